"""HDF5 files, among them MATLAB's of version 7.3."""

import errno
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .entry import MOST_ARRAYS, UNTURNED, Entry, Unreadable, described, gathered
from .formats import NUMBERS


def hdf5(path: Path) -> dict[str, Entry]:
    """The datasets in all groups. Links to other files are not followed."""
    with path.open("rb") as raw:
        from_matlab = raw.read(6) == b"MATLAB"
    with _opened(path) as file:
        found = _Walk(path, from_matlab).inside(file, ())
    return {name[1:]: entry for name, entry in found.items()}


def _opened(path: Path) -> h5py.File:
    """Other readers do no harm. A program that writes may have put only a part on the disk."""
    try:
        try:
            return h5py.File(path)
        except BlockingIOError:
            raise
        except OSError:
            # Some file systems have no locks. Any other cause comes up again.
            return h5py.File(path, locking=False)
    except OSError as error:
        if error.errno != errno.EAGAIN and "already open for write" not in str(error):
            raise
        raise Unreadable(
            f"Cannot read {path}: another program has it open for writing, so it may be "
            "incomplete. Close it there. If that program has crashed, run h5clear -s on the file."
        ) from None


def _check_filters(path: Path, item: h5py.Dataset) -> None:
    properties = item.id.get_create_plist()
    for code, _, _, name in map(properties.get_filter, range(properties.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise Unreadable(
                f"Cannot read {path}: it is compressed with the HDF5 filter {code} "
                f"{name.decode(errors='replace')!r}, which is not installed. Save it with gzip."
            )


def _class(item: Any) -> str:
    kind = item.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _holds_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


class _Walk:
    """Finds the arrays in an item, keyed by what follows its name."""

    def __init__(self, path: Path, from_matlab: bool) -> None:
        self._path, self._from_matlab = path, from_matlab

    def inside(self, item: Any, above: tuple) -> dict[str, Entry]:
        if item in above or isinstance(item, h5py.Datatype):
            return {}
        above, kind = (*above, item), _class(item)
        if "MATLAB_sparse" in item.attrs or kind not in ("", "struct", "cell", *NUMBERS):
            return {"": Entry((), "sparse" if kind in NUMBERS else kind)}
        if isinstance(item, h5py.Group):
            return self._group(item, above)
        if item.external or item.is_virtual or "MATLAB_empty" in item.attrs or not item.size:
            return {"": Entry((), "empty, or a link")}
        if not _holds_references(item):
            return {"": self._dataset(item)}
        if not self._from_matlab or item.size > MOST_ARRAYS:
            return {"": Entry(item.shape, "references")}
        # A field of a struct array is stored like a cell array.
        items = [self.inside(item.file[reference], above) for reference in item[()].ravel()]
        return gathered("{}", items, item.shape[::-1])

    def _group(self, group: h5py.Group, above: tuple) -> dict[str, Entry]:
        joint, found = "." if self._from_matlab else "/", {}
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                found[joint + name] = Entry((), "link")
            elif not name.startswith("#"):
                for rest, entry in self.inside(group[name], above).items():
                    found[joint + name + rest] = entry
        return found

    def _dataset(self, item: h5py.Dataset) -> Entry:
        # MATLAB and Octave store their arrays with the axes reversed.
        turned = self._from_matlab or _class(item) or "OCTAVE_NEW_FORMAT" in item.parent.attrs
        reference = item.ref

        def load() -> np.ndarray:
            with _opened(self._path) as again:
                _check_filters(self._path, again[reference])
                values = np.asarray(again[reference][()])
            return values.T if turned else values

        if turned:
            return described(item.shape[::-1], item.dtype, load, "axes as MATLAB shows them")
        return described(item.shape, item.dtype, load, UNTURNED)
