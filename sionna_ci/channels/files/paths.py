"""Paths and their responses, as QuaDRiGa, the 5G Toolbox and Sionna RT save them."""

from pathlib import Path

import numpy as np

from . import arrays, axes
from .axes import Shape, Sizes
from .choice import QUADRIGA, SIONNA, TOOLBOX, Choice, program
from .entry import Entry

# Each receive antenna is a user, and each snapshot or sample a draw.
LAYOUTS = {
    QUADRIGA: ["users", "antennas", "paths", "draws"],
    TOOLBOX: ["draws", "paths", "antennas", "users"],
}
_ORDER = ("draws", "users", "antennas", "paths", "symbols")


def lacks_delays(choice: Choice) -> bool:
    """Whether an array without delays has the name and the shape of several paths' gains."""
    maker, shape = program(choice.name), (*choice.entry.elements, choice.entry)[0].shape
    if maker not in LAYOUTS or (maker == QUADRIGA and len(shape) != 4):
        return False
    return (*shape, 1, 1, 1)[LAYOUTS[maker].index("paths")] > 1


def layout(choice: Choice, seen: str) -> list[str]:
    """The roles of the axes that the gains' name stands for. Elements of an array are users."""
    maker, entry = program(choice.name) or "", choice.entry
    roles = LAYOUTS[maker]
    advice = "Name each axis with --channel-axes, one of them as paths."
    if len(entry.shape) > len(roles) + bool(entry.elements):
        raise ValueError(f"{seen}, but {maker} has the axes {','.join(roles)}. {advice}")
    if not entry.elements:
        return roles
    if sum(size > 1 for size in entry.arrangement) > 1:
        raise ValueError(
            f"{seen} from an array of {' x '.join(map(str, entry.arrangement))} elements, as for "
            "several transmitters, but the link has one. Save one column."
        )
    if (*entry.shape, 1, 1, 1)[1 + roles.index("users")] > 1:
        each = ",".join(roles)
        raise ValueError(
            f"{seen}: elements with several receive antennas each, but a user has one. Save one "
            f"antenna of each, or if each element is a drop, give --channel-axes draws,{each}."
        )
    return ["users", *("draws" if role == "users" else role for role in roles)]


def read(
    path: Path, choice: Choice, roles: list[str], sizes: Sizes, seen: str
) -> tuple[np.ndarray, np.ndarray]:
    """Sionna's gains [N, rx, 1, 1, Nt, paths, T] and their delays, from axes with these roles."""
    assert choice.delays
    if "subcarriers" in roles or "parts" in roles:
        raise ValueError(f"{seen}, and the axes of path gains can be {', '.join(_ORDER)}.")
    roles = axes.named(roles, choice.entry.shape, False, sizes, seen)
    name, entry = choice.delays
    if choice.entry.elements and roles[0] != "paths":
        elements = choice.entry.elements
        delays = entry.elements if len(entry.elements) == len(elements) else [entry] * len(elements)
        pairs = [
            _pair(path, (choice.name, one), (name, other), roles[1:])
            for one, other in zip(elements, delays, strict=True)
        ]
        gains, tau = (
            _stacked(each, roles.index("paths") - 1, seen) for each in zip(*pairs, strict=True)
        )
    else:
        gains, tau = _pair(path, (choice.name, choice.entry), choice.delays, roles)
    gains, tau = (_arranged(each, roles) for each in (gains, tau))
    if (tau != tau[..., :1]).any():
        raise ValueError(
            f"{name} in {path} changes from symbol to symbol, but a slot has one delay for each "
            "path. Name that axis draws."
        )
    tau = tau[..., 0].astype(float)
    # Delays that all antennas share take a fraction of the work.
    tau = tau[:, :, :1] if (tau == tau[:, :, :1]).all() else tau[:, :, None, None]
    return gains[:, :, None, None].astype(complex), tau


def _pair(
    path: Path, gains: tuple[str, Entry], delays: tuple[str, Entry], roles: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The gains with an axis for each role, and a delay for each of them."""
    a, tau = axes.padded(arrays.values(path, *gains), len(roles)), arrays.values(path, *delays)
    shared = [
        1 if role in ("users", "antennas") else n for role, n in zip(roles, a.shape, strict=True)
    ]
    per_path = [n if role == "paths" else 1 for role, n in zip(roles, a.shape, strict=True)]
    # MATLAB drops axes of size 1, so only the others are compared.
    for shape in (a.shape, shared, per_path):
        if tau.dtype.kind != "c" and [n for n in shape if n > 1] == [n for n in tau.shape if n > 1]:
            return a, np.broadcast_to(tau.reshape(shape), a.shape)
    raise ValueError(
        f"{gains[0]} in {path} has shape {list(a.shape)} as {','.join(roles)}, and its delays "
        f"{delays[0]} have {list(tau.shape)}. Expected a real delay for each path, for each path "
        "and draw, or for each gain. If the axes have another order, give --channel-axes."
    )


def _stacked(parts: tuple[np.ndarray, ...], axis: int, seen: str) -> np.ndarray:
    """Along a new first axis. Those with fewer paths along ``axis`` get some of no gain."""
    if len({part.shape[:axis] + part.shape[axis + 1 :] for part in parts}) > 1:
        raise ValueError(f"{seen} at most, but its elements differ in more than their paths.")
    most, ends = max(part.shape[axis] for part in parts), np.eye(parts[0].ndim, dtype=int)[axis]
    return np.stack([np.pad(p, np.outer(ends, [0, most - p.shape[axis]])) for p in parts])


def _arranged(values: np.ndarray, roles: list[str]) -> np.ndarray:
    """[N, rx, Nt, paths, T]."""
    size = dict(zip(roles, values.shape, strict=True))
    values = values.transpose(sorted(range(len(roles)), key=lambda n: _ORDER.index(roles[n])))
    return values.reshape(-1, *(size.get(role, 1) for role in _ORDER[1:]))


def _check_links(shape: Shape, sizes: Sizes, seen: str) -> None:
    receivers, per_receiver, transmitters, antennas = shape[:4]
    seen += ", which is Sionna RT's layout (receivers, their antennas, transmitters, antennas, ...)"
    if (per_receiver, transmitters) != (1, 1):
        raise ValueError(
            f"{seen}, but the link has one transmitter and one antenna for each user. Save only "
            "those, as in [:, :1, :1], or name each axis with --channel-axes."
        )
    if not sizes.allow("antennas", antennas):
        raise ValueError(f"{seen} with {antennas} antennas, but the link has {sizes['antennas']}.")
    if not sizes.allow("users", receivers):
        hint = sizes.pool_hint(receivers)
        raise ValueError(
            f"{seen} with {receivers} receivers, but the link has {sizes['users']} users.{hint}"
        )


def traced(path: Path, choice: Choice, sizes: Sizes, seen: str) -> tuple[np.ndarray, np.ndarray]:
    """Sionna RT's gains [rx, 1, 1, Nt, paths, T] and delays, perhaps after an axis of draws."""
    assert choice.delays
    a, tau = arrays.values(path, choice.name, choice.entry), arrays.values(path, *choice.delays)
    if a.ndim >= 7 and len(a) == 2 and a.dtype.kind != "c":
        a = a[0] + 1j * a[1]  # the pair of parts that is Sionna RT's default
    fitting = [
        (gains, shape)
        for gains in (axes.padded(a, count) for count in (6, 7) if count >= a.ndim)
        for shape in ((*gains.shape[:-6], *gains.shape[-6:-1:2]), gains.shape[:-1])
        if axes.padded(tau, len(shape)).shape == shape
    ]
    if not fitting or tau.dtype.kind == "c":
        raise ValueError(
            f"{seen} and its delays {list(tau.shape)}, but Sionna RT's paths.cir() gives [rx, "
            "rx_ant, tx, tx_ant, paths, T] and real delays [rx, tx, paths] or [rx, rx_ant, tx, "
            "tx_ant, paths]."
        )
    a, shape = fitting[0]
    _check_links(a.shape[-6:], sizes, seen)
    return a.astype(complex), tau.reshape(shape)


def response(name: str, h: np.ndarray, sizes: Sizes, seen: str) -> list[str] | None:
    """The roles of the axes, if this is a frequency response [rx, rx_ant, tx, tx_ant, T, F]."""
    parts = ["parts"] if h.ndim == 7 and len(h) == 2 and h.dtype.kind != "c" else []
    shape = h.shape[len(parts) :]
    as_traced = len(shape) >= 6 or (len(shape) == 5 and shape[1:3] == (1, 1))
    if as_traced and program(name) == SIONNA and "arr_0" not in name:
        raise ValueError(
            f"{seen}, so it looks like path gains without their delays. Save both, as in "
            "np.savez(file, a=a, tau=tau), or name each axis with --channel-axes."
        )
    if len(shape) != 6:
        return None
    others = axes.readings(shape, False, sizes)
    plain = shape[1:3] == (1, 1) and sizes.allow("antennas", shape[3])
    alike = all(roles[0] == "users" and roles[3] == "antennas" for roles in others)
    if not (alike or (plain and (sizes.allow("users", shape[0]) or sizes["users"] > 1))):
        return None
    _check_links(shape, sizes, seen)
    steps, frequencies = shape[4:]
    if steps > 1 and frequencies == 1:
        raise ValueError(
            f"{seen}: one frequency and {steps} time steps, or path gains without their delays. "
            "Save paths as in np.savez(file, a=a, tau=tau), or name each axis with --channel-axes."
        )
    roles = [*parts, "users", "draws", "draws", "antennas"]
    for role, size in (("symbols", steps), ("subcarriers", frequencies)):
        if size > 1 and not sizes.allow(role, size):
            raise ValueError(
                f"{seen}, which is Sionna RT's frequency response for {size} {role}, but the link "
                f"has {sizes[role]}. Trace the link's grid, set --fft-size, or save (a, tau)."
            )
        # A flat link has no grid, so each time and frequency is a draw.
        roles.append(role if role in sizes and size > 1 else "draws")
    return roles
