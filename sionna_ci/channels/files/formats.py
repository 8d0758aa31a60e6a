"""NumPy's .npy and .npz files, and MATLAB's of versions 5 to 7."""

import functools
import io
import math
import struct
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.io import matlab

from .entry import MOST_ARRAYS, SAVES, Entry, Unreadable, common_kind, described, gathered, stacked

NUMBERS = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def npy(path: Path) -> dict[str, Entry]:
    """The array of a .npy file, or all of them if ``np.save`` was called on it again and again."""

    def load(start: int) -> np.ndarray:
        with path.open("rb") as again:
            again.seek(start)
            return np.lib.format.read_array(again, allow_pickle=False)

    parts: list[Entry] = []
    start, end = 0, path.stat().st_size
    with path.open("rb") as file:
        while start < end:
            if len(parts) == MOST_ARRAYS:
                return {"array": Entry((), f"over {MOST_ARRAYS:,} np.save calls; save one array")}
            file.seek(start)
            shape, _, dtype = _header(file)
            parts.append(described(shape, dtype, functools.partial(load, start)))
            if dtype.hasobject:
                break  # A pickle does not say where it ends.
            start = file.tell() + abs(math.prod(shape)) * dtype.itemsize
    if len(parts) == 1:
        return {"array": parts[0]}
    if all(part.numeric for part in parts):
        if (whole := stacked(parts, SAVES)).numeric:
            return {"array": whole}
        rest = parts[0].shape[1:]
        if len(rest) >= 2 and all(part.shape[1:] == rest for part in parts):
            # These are batches of draws that differ in their length.
            shape, kind = (sum(part.shape[0] for part in parts), *rest), common_kind(parts)
            whole = Entry(shape, kind, lambda: np.concatenate([p.read() for p in parts]), SAVES)
            return {"array": whole}
    return {f"arr_{n}": part for n, part in enumerate(parts)}


def npz(path: Path) -> dict[str, Entry]:
    """The arrays of a .npz file."""

    def load(member: str) -> np.ndarray:
        with zipfile.ZipFile(path) as again, again.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    found = {}
    with zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            try:
                with archive.open(member) as file:
                    shape, _, dtype = _header(file)
            except RuntimeError as error:  # a password, or a compression that Python lacks
                raise Unreadable(f"Cannot read {path}: {error}.") from None
            found[member[:-4]] = described(shape, dtype, functools.partial(load, member))
    return found


def mat(path: Path) -> dict[str, Entry]:
    """The variables, and the arrays in those that are structs or cell arrays."""

    def load(name: str) -> np.ndarray:
        return matlab.loadmat(path, appendmat=False, variable_names=[name])[name]

    found = {}
    for name, shape, kind in _variables(path):
        if kind in NUMBERS:
            found[name] = Entry(shape, "number", functools.partial(load, name))
        elif kind in ("struct", "cell") and math.prod(shape) <= MOST_ARRAYS:
            found.update({name + rest: entry for rest, entry in _inside(load(name)).items()})
        else:
            found[name] = Entry(shape, kind)
    return found


def _variables(path: Path) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """Name, shape and class of each. SciPy cannot list objects, so it gets them one by one."""
    with path.open("rb") as file:
        head, end = file.read(128), path.stat().st_size
        order = {b"IM": "<", b"MI": ">"}[head[126:]]
        while (start := file.tell()) < end:
            beginning = file.read(4096)
            length = 8 + struct.unpack_from(f"{order}I", beginning, 4)[0]
            if file.seek(start + length) > end:
                raise EOFError("it ends inside a variable")
            one = io.BytesIO(head + beginning[:length])
            try:
                name, shape, kind = matlab.whosmat(one)[0]
            except TypeError:
                if matlab.varmats_from_mat(one):  # This raises if the cause is damage.
                    yield "an object", (), "not readable outside MATLAB"
                continue
            if not name.startswith("__"):
                yield name, shape, kind


def _inside(value: Any) -> dict[str, Entry]:
    """The arrays in a loaded value, keyed by what follows its name."""
    if type(value) is not np.ndarray:
        return {"": Entry((), "object or sparse")}
    if value.dtype.names:
        fields = value.dtype.names
        items = [
            {
                f".{name}{rest}": entry
                for name in fields
                for rest, entry in _inside(one[name]).items()
            }
            for one in value.ravel("F")
        ]
        return gathered("()", items, value.shape)
    if value.dtype.hasobject:
        return gathered("{}", [_inside(one) for one in value.ravel("F")], value.shape)
    return {"": described(value.shape, value.dtype, lambda: value)}
