"""Numeric arrays in NumPy and MATLAB files. Nothing is unpickled, and sizes are checked first."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, NamedTuple

import h5py
import numpy as np
from scipy.io import matlab

# As complex doubles, this is 2 GiB.
MAX_ENTRIES = 2**27
_MATLAB_NUMBERS = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    KeyError,
    IndexError,
    TypeError,
    RuntimeError,
    SyntaxError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
    matlab.MatReadError,
)


class Entry(NamedTuple):
    """A variable in a file, with its axes in the order that its author saw."""

    shape: tuple[int, ...]
    kind: str
    numeric: bool
    read: Callable[[], np.ndarray]


def entries(path: Path) -> dict[str, Entry]:
    """What a .npy, .npz or .mat file holds, judged by its content and not its ending."""
    try:
        with path.open("rb") as file:
            head = file.read(128)
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    if head.startswith(b"\x93NUMPY"):
        reader = _npy
    elif head.startswith(b"PK"):
        reader = _npz
    elif head.startswith(b"MATLAB 7.3") or h5py.is_hdf5(path):
        reader = _mat_hdf5
    elif head.startswith(b"MATLAB"):
        reader = _mat
    else:
        raise ValueError(
            f"{path} is not a .npy, .npz or MATLAB .mat (v5 to v7.3) file, or is truncated."
        )
    try:
        return reader(path)
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def read(path: Path, name: str, entry: Entry) -> np.ndarray:
    """The values of a numeric entry."""
    if math.prod(entry.shape) > MAX_ENTRIES:
        raise ValueError(
            f"{name} in {path} is too large: it has {math.prod(entry.shape):,} entries, and the "
            f"limit is {MAX_ENTRIES:,}. Save fewer channels."
        )
    try:
        return entry.read()
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path} is truncated or damaged ({' '.join(str(error).split())}).")


def _described(file: IO[bytes], load: Callable[[], np.ndarray]) -> Entry:
    old = np.lib.format.read_magic(file) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(file)
    kind = "pickled objects, which are never loaded" if dtype.hasobject else dtype.name
    return Entry(shape, kind, dtype.kind in "cfiu", load)


def _npy(path: Path) -> dict[str, Entry]:
    with path.open("rb") as file:
        return {"array": _described(file, lambda: np.load(path, allow_pickle=False))}


def _npz(path: Path) -> dict[str, Entry]:
    def describe(archive: zipfile.ZipFile, member: str) -> Entry:
        def load() -> np.ndarray:
            with zipfile.ZipFile(path) as again, again.open(member) as file:
                return np.lib.format.read_array(file, allow_pickle=False)

        with archive.open(member) as file:
            return _described(file, load)

    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        return {member.removesuffix(".npy"): describe(archive, member) for member in members}


def _mat(path: Path) -> dict[str, Entry]:
    def describe(name: str, shape: tuple[int, ...], kind: str) -> Entry:
        def load() -> np.ndarray:
            return matlab.loadmat(path, appendmat=False, variable_names=[name])[name]

        return Entry(shape, kind, kind in _MATLAB_NUMBERS, load)

    return {found[0]: describe(*found) for found in matlab.whosmat(path, appendmat=False)}


def _mat_hdf5(path: Path) -> dict[str, Entry]:
    def describe(name: str, item: h5py.Dataset | h5py.Group) -> Entry:
        def load() -> np.ndarray:
            with h5py.File(path) as again:
                values = again[name][()]
            # MATLAB stores its arrays with the axes reversed.
            return (values["real"] + 1j * values["imag"] if values.dtype.names else values).T

        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            return Entry((), "struct or link", False, load)
        numeric = item.dtype.names == ("real", "imag") or item.dtype.kind in "cfiu"
        return Entry((item.shape or ())[::-1], kind, numeric and kind in _MATLAB_NUMBERS, load)

    with h5py.File(path) as file:
        own = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        return {name: describe(name, file[name]) for name in own if not name.startswith("#")}
