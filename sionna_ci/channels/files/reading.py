"""A file's channels for a link, and how they were read."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import arrays, paths
from . import axes as axis_roles
from .axes import ROLES, Sizes
from .choice import SIONNA, Choice, choose, program
from .entry import FIRST_AXIS, SAVES, UNTURNED

# The settings that `read_for` looks at.
READING_SETTINGS = (
    *("channel_file", "channel_variable", "channel_axes", "user_pool"),
    *("chain", "users", "antennas", "num_ofdm_symbols", "fft_size"),
)


class Reading(NamedTuple):
    """What a file gave.

    Attributes:
        channel: an array or ``(a, tau)``, as the links take it.
        receivers: how many it holds.
        antennas: Nt.
        account: a line that says what was read and how.
        misread_in_format_1: whether such a study may have simulated other channels.
        paths_misread: whether its paths were once taken for draws or subcarriers.
    """

    channel: Any
    receivers: int
    antennas: int
    account: str
    misread_in_format_1: bool
    paths_misread: bool = False


def read_channels(
    path: str | os.PathLike,
    *,
    variable: str | None = None,
    axes: str | None = None,
    users: int | None = None,
    antennas: int | None = None,
    symbols: int | None = None,
    subcarriers: int | None = None,
    quiet: bool = False,
) -> Any:
    """Read channels from a .npy, .npz, HDF5 or MATLAB .mat file (v5 to v7.3), and print how.

    Without ``axes``, the axes are told apart by the sizes given. [N, K, K] is taken as draws,
    users, antennas. Any other doubt is an error that lists what the file holds.

    Args:
        path: the file.
        variable: the array's name, if the file has several: "H", "s.H", "group/H", or "h#" for h1,
            h2 and so on. "x,y" is a real and an imaginary part, path gains and their delays, or
            one complex array for each user.
        axes: its axes in order, such as "users,antennas,draws". They may include "symbols",
            "subcarriers", "paths", and "parts" for real and imaginary. Several "draws" are merged.
        users: K, if known.
        antennas: Nt, if known.
        symbols: T, if the array may have such an axis.
        subcarriers: F, likewise.
        quiet: do not print what was read.

    Returns:
        [N, K, Nt], or [N, K, Nt, T, F] if the file has one of the last two axes. Path gains and
        delays, from Sionna RT, QuaDRiGa or MATLAB's 5G Toolbox, give Sionna's ``(a, tau)``.
    """
    given = zip(ROLES[1:5], (users, antennas, symbols, subcarriers), strict=True)
    sizes = Sizes((role, size) for role, size in given if size is not None)
    reading = _read(Path(path), variable, axes, sizes, halves=True)
    if not quiet:
        print(reading.account)
    return reading.channel


def read_for(link: Mapping[str, Any]) -> Reading:
    """The channel file of a link's settings."""
    sizes = Sizes((role, link[role]) for role in ("users", "antennas") if role in link)
    sizes.pool = bool(link.get("user_pool"))
    if link.get("chain", "flat") != "flat":
        sizes.update(symbols=link.get("num_ofdm_symbols", 14), subcarriers=link.get("fft_size", 24))
    path = Path(link["channel_file"])
    return _read(path, link.get("channel_variable"), link.get("channel_axes"), sizes)


def _read(
    path: Path, variable: str | None, axes: str | None, sizes: Sizes, halves: bool = False
) -> Reading:
    given = None if axes is None else axis_roles.split(axes)
    choice = choose(path, variable, "paths" in (given or ()))
    name, origin = choice.name, choice.entry.origin
    seen = f"{name} in {path} has shape {list(choice.entry.shape)}"
    seen += f" ({origin}; --channel-variable picks one)" if choice.entry.separate else ""
    account = f"Read {name} from {path}: {list(choice.entry.shape)}"
    account += f" ({origin})" if origin else ""
    if _holds_paths(choice, variable, given, seen):
        return _read_paths(path, choice, given, sizes, seen, account)

    h = arrays.values(path, name, choice.entry)
    roles = _roles(choice, h, given, sizes, seen)
    real = h.dtype.kind != "c" and "parts" not in roles
    if real and choice.whole and not halves:
        raise ValueError(
            f"{name} in {path} is half of a channel. Give --channel-variable {choice.whole}."
        )
    if real:
        whole = choice.whole or "REAL,IMAGINARY"
        warnings.warn(
            f"{name} in {path} is real, so the channels have no imaginary part. If that is stored "
            f"apart, name both, as in --channel-variable {whole}.",
            stacklevel=3,
        )
    h = axis_roles.arranged(h, roles)
    counts = ", ".join(f"{role} {size}" for role, size in zip(ROLES, h.shape, strict=False))
    counts = counts.replace("users", "receivers in the pool") if sizes.pool else counts
    counts += ", all real" if real else ""
    account += f" as {','.join(roles)}. That makes {counts}."
    # Format 1 turned all HDF5 axes round, which sizes undo unless they are equal.
    turned = origin == UNTURNED and (axes is not None or h.shape[1] == h.shape[2])
    # It saw neither nested arrays nor parts, so it took something else.
    unseen = "parts" in roles or (variable is None and re.search(r"[,./{(]", name))
    misread = bool(turned or unseen or FIRST_AXIS in origin)
    return Reading(h, h.shape[1], h.shape[2], account, misread)


def _holds_paths(choice: Choice, variable: str | None, given: list[str] | None, seen: str) -> bool:
    """Whether these are path gains. Where delays stand beside an array, no size decides that."""
    named_paths = "paths" in (given or ())
    pair = "," in (variable or "") and "," not in choice.name
    if not choice.delays:
        if named_paths or (given is None and paths.lacks_delays(choice)):
            raise ValueError(
                f"{seen}, which are path gains without their delays. Save both, and if need be "
                "name both, as in --channel-variable GAINS,DELAYS."
            )
        return False
    maker = program(choice.name)
    known = pair or maker in paths.LAYOUTS or (maker == SIONNA and len(choice.entry.shape) >= 4)
    if named_paths or (given is None and known):
        return True
    # Who names one array and all its axes gets just that.
    if given and not pair and (variable or not known):
        return False
    raise ValueError(
        f"{seen}, and the delays {choice.delays[0]} stand beside it. Name each axis with "
        "--channel-axes: one of them as paths, or if it has none, with --channel-variable too."
    )


def _read_paths(
    path: Path, choice: Choice, roles: list[str] | None, sizes: Sizes, seen: str, account: str
) -> Reading:
    assert choice.delays
    if roles is None and program(choice.name) in paths.LAYOUTS:
        roles = paths.layout(choice, seen)
    if roles is None:
        a, tau = paths.traced(path, choice, sizes, seen)
    else:
        a, tau = paths.read(path, choice, roles, sizes, seen)
    receivers, _, _, antennas, count, steps = a.shape[-6:]
    how = ",".join(roles) if roles else "Sionna's path gains"
    draws = f"draws {len(a)}, " if a.ndim == 7 else ""
    account += (
        f" as {how}, with the delays {choice.delays[0]}. That makes {draws}receivers {receivers}, "
        f"antennas {antennas}, paths {count}, time steps {steps}."
    )
    return Reading((a, tau), receivers, antennas, account, True, roles is not None)


def _roles(
    choice: Choice, h: np.ndarray, given: list[str] | None, sizes: Sizes, seen: str
) -> list[str]:
    real, saves = h.dtype.kind != "c", choice.entry.origin == SAVES
    if given is not None:
        if saves and len(given) == h.ndim - 1:
            given = ["draws", *given]
        return axis_roles.named(given, h.shape, real, sizes, seen)
    if real and len(h) == 2 and h.ndim > 2 and FIRST_AXIS in choice.entry.origin:
        raise ValueError(
            f"{seen}: two real arrays, which may be the parts of one. Name each axis with "
            "--channel-axes, the first as parts or as draws."
        )
    if response := paths.response(choice.name, h, sizes, seen):
        return response
    found = axis_roles.readings(h.shape, real, sizes)
    if saves and len(found) != 1:
        # Each call may have saved several draws.
        found = [["draws", *r] for r in axis_roles.readings(h.shape[1:], real, sizes)] or found
    if choice.entry.separate and not re.search("(?i)ant|tx", choice.name):
        # With as many users as antennas, h1 and h2 are the users.
        found = [roles for roles in found if roles[0] != "antennas"] or found
    return axis_roles.only(found, sizes, seen)
