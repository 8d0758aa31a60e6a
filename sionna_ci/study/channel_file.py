"""Users' own channels: which variable of a file, and which axis is which."""

import itertools
import os
import warnings
from pathlib import Path

import numpy as np

from .. import names
from . import array_files
from .array_files import Entry

_ROLES = ("draws", "users", "antennas", "symbols", "subcarriers")


def read_channels(
    path: str | os.PathLike,
    *,
    variable: str | None = None,
    axes: str | None = None,
    users: int | None = None,
    antennas: int | None = None,
    symbols: int | None = None,
    subcarriers: int | None = None,
) -> np.ndarray:
    """Read channels from a .npy, .npz or MATLAB .mat file (v5 to v7.3).

    Without ``axes``, the axes are told apart by the sizes given. [N, K, K] is taken as draws,
    users, antennas. Any other doubt is an error that lists what the file holds.

    Args:
        path: the file.
        variable: the array's name, if the file has several.
        axes: its axes in order, such as "users,antennas,draws". They may include "symbols" and
            "subcarriers". Several "draws" are merged.
        users: K, if known.
        antennas: Nt, if known.
        symbols: T, if the array may have such an axis.
        subcarriers: F, likewise.

    Returns:
        [N, K, Nt], or [N, K, Nt, T, F] if the file has one of the last two axes.
    """
    path = Path(path)
    name, entry = _chosen(path, variable)
    given = zip(_ROLES[1:], (users, antennas, symbols, subcarriers), strict=True)
    sizes = {role: size for role, size in given if size is not None}
    h = array_files.read(path, name, entry)
    seen = f"{name} in {path} has shape {list(h.shape)}"
    if not h.size:
        raise ValueError(f"{seen}, so it is empty.")
    if not np.isfinite(h).all():
        place = np.argwhere(~np.isfinite(h))[0].tolist()
        raise ValueError(
            f"{name} in {path} is not finite (NaN or Inf) at index {place}, counted from 0."
        )
    roles = _inferred(h.shape, sizes, seen) if axes is None else _parsed(axes, h.shape, sizes, seen)
    if h.dtype.kind != "c":
        warnings.warn(
            f"{name} in {path} is real, so the channels have no imaginary part. If that is stored "
            "apart, save one complex array.",
            stacklevel=2,
        )
    order = sorted(range(h.ndim), key=lambda axis: _ROLES.index(roles[axis]))
    h = h.transpose(order).astype(complex)
    kept = [role for role in _ROLES[1:] if role in roles]
    size = dict(zip(kept, h.shape[-len(kept) :], strict=True))
    wanted = _ROLES[1:] if len(kept) > 2 else kept
    return np.ascontiguousarray(h.reshape(-1, *(size.get(role, 1) for role in wanted)))


def _chosen(path: Path, variable: str | None) -> tuple[str, Entry]:
    found = array_files.entries(path)
    holds = ", ".join(f"{name} {list(entry.shape)} ({entry.kind})" for name, entry in found.items())
    holds = f"It holds {holds or 'nothing'}."
    if variable is not None:
        if variable not in found or not found[variable].numeric:
            raise ValueError(f"{path} has no numeric array {variable!r}. {holds}")
        return variable, found[variable]
    # MATLAB stores scalars and vectors as matrices too.
    arrays = [name for name, entry in found.items() if entry.numeric and len(entry.shape) >= 2]
    arrays = [name for name in arrays if sum(size > 1 for size in found[name].shape) > 1] or arrays
    if not arrays:
        raise ValueError(f"{path} has no numeric array with axes for users and antennas. {holds}")
    if len(arrays) > 1:
        raise ValueError(f"{path} has several arrays. {holds} Choose one with --channel-variable.")
    return arrays[0], found[arrays[0]]


def _parsed(axes: str, shape: tuple[int, ...], sizes: dict[str, int], seen: str) -> list[str]:
    roles = [names.canonical("a channel axis", role, _ROLES) for role in axes.split(",")]
    counts = [roles.count(role) for role in _ROLES[1:]]
    if len(roles) != len(shape) or counts[:2] != [1, 1] or max(counts) > 1:
        raise ValueError(
            f"{seen}, so --channel-axes needs {len(shape)} names, with users and antennas "
            "once each."
        )
    for role, size in zip(roles, shape, strict=True):
        if size != sizes.get(role, size) and (size > 1 or role in ("users", "antennas")):
            raise ValueError(f"{seen}, which makes {size} {role}, but the link has {sizes[role]}.")
    return roles


def _inferred(shape: tuple[int, ...], sizes: dict[str, int], seen: str) -> list[str]:
    grid = [role for role in _ROLES[3:] if role in sizes]
    readings: dict[tuple[str, ...], list[str]] = {}
    for extra in {(), tuple(grid[-1:]), tuple(grid)}:
        named = ("users", "antennas", *extra)
        for places in itertools.permutations(range(len(shape)), len(named)):
            roles = ["draws"] * len(shape)
            for role, axis in zip(named, places, strict=True):
                roles[axis] = role
            fits = all(
                size == sizes.get(role, size) for role, size in zip(roles, shape, strict=True)
            )
            telling = tuple(role for role, size in zip(roles, shape, strict=True) if size > 1)
            if fits and telling.count("draws") <= 1:
                readings.setdefault(telling, roles)
    usual = [reading for reading in readings if reading == tuple(sorted(reading, key=_ROLES.index))]
    only_square = len(readings) == 2 and len(sizes) >= 2 and sizes["users"] == sizes["antennas"]
    if len(readings) == 1 or (only_square and usual):
        return readings[usual[0] if usual else next(iter(readings))]
    if readings:
        options = " or ".join(",".join(roles) for roles in sorted(readings.values())[:6])
        raise ValueError(
            f"{seen}, whose axis order is ambiguous. Give --channel-axes as {options}."
        )
    wanted = ", ".join(f"{size} {role}" for role, size in sizes.items())
    check = "the sizes and --fft-size" if grid else "the sizes"
    raise ValueError(
        f"{seen}, which does not fit one axis of draws and {wanted or 'users and antennas'}. Check "
        f"{check}, or name each axis with --channel-axes, from {', '.join(_ROLES)}."
    )
