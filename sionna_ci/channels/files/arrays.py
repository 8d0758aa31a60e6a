"""The arrays in a file of any kind, judged by its content and not its ending."""

import contextlib
import errno
import importlib
import math
import os
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import matlab

from ... import requirements
from . import formats
from .entry import Entry, Unreadable

# As complex doubles, this is 2 GiB.
MAX_ENTRIES = 2**27
_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError, SyntaxError),
    *(struct.error, tokenize.TokenError, zipfile.BadZipFile, zlib.error, matlab.MatReadError),
)


def check_readable(path: Path) -> None:
    """Raise unless this is a file that can be read, and read again."""
    try:
        if path.exists() and not path.is_file():
            raise ValueError(f"Cannot read {path}: it is not a regular file.")
        path.open("rb").close()
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None


def entries(path: Path) -> dict[str, Entry]:
    """What a NumPy, MATLAB or HDF5 file holds."""
    check_readable(path)
    with _blaming(path), path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"\x93NUMPY"):
        reader = formats.npy
    elif head.startswith(b"PK"):
        reader = formats.npz
    elif head.startswith(b"MATLAB 7.3") or _has_hdf5_signature(path):
        requirements.require("hdf5")
        reader = importlib.import_module(".hdf5_files", __package__).hdf5
    elif head.startswith(b"MATLAB"):
        reader = formats.mat
    else:
        raise ValueError(
            f"{path} is not a .npy, .npz, HDF5 or MATLAB .mat (v5 to v7.3) file, or is truncated."
        )
    with _blaming(path):
        return reader(path)


def _has_hdf5_signature(path: Path) -> bool:
    """It stands at 0 or after a user block. HDF5's own test fails on a file that is locked."""
    with _blaming(path), path.open("rb") as file:
        for start in (0, *(2**n for n in range(9, path.stat().st_size.bit_length()))):
            file.seek(start)
            if file.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False


def check_size(path: Path, name: str, entry: Entry) -> None:
    """Raise if the entry is too large to read."""
    if math.prod(entry.shape) > MAX_ENTRIES:
        raise ValueError(
            f"{name} in {path} is too large: it has {math.prod(entry.shape):,} entries, and the "
            f"limit is {MAX_ENTRIES:,}. Save fewer channels."
        )


def values(path: Path, name: str, entry: Entry) -> np.ndarray:
    """The values of an entry. There are some, and they are finite."""
    if not entry.numeric:
        raise ValueError(f"{name} in {path} has {entry.kind}. Choose one of them.")
    check_size(path, name, entry)
    with _blaming(path):
        array = entry.read()
    if not array.size:
        raise ValueError(f"{name} in {path} has shape {list(array.shape)}, so it is empty.")
    finite = np.isfinite(array)
    if not finite.all():
        place = [int(index) for index in np.unravel_index(finite.argmin(), array.shape)]
        raise ValueError(
            f"{name} in {path} is not finite (NaN or Inf) at index {place}, counted from 0."
        )
    return array


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except Unreadable:
        raise
    except _DAMAGE as error:
        # An offset that is out of range comes from the file. Other numbers come from the system.
        number = getattr(error, "errno", None)
        if number and number not in (errno.EINVAL, errno.EOVERFLOW):
            raise ValueError(f"Cannot read {path}: {os.strerror(number)}.") from None
        cause = " ".join(str(error).split())
        raise ValueError(f"{path} is truncated or damaged ({cause}).") from None
    except MemoryError:
        raise MemoryError(f"{path} does not fit into memory. Save fewer channels.") from None
