"""An array in a file, before its values are read."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# What real and imaginary parts are called, in the names of fields and of variables.
PARTS = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))
MOST_ARRAYS = 1_000_000
# Ends the origin of an entry that is put together from several arrays.
FIRST_AXIS = "along the first axis"
SAVES, UNTURNED = f"all np.save calls {FIRST_AXIS}", "axes as h5py shows them"


class Unreadable(ValueError):
    """The values cannot be had, but the file is not damaged."""


class Entry(NamedTuple):
    """A variable, with its axes in the order that its author saw.

    Attributes:
        shape: of the values.
        kind: "real", "complex", "number" for either, or what else it is.
        read: gives the values, if it is numeric.
        origin: how they are put together or turned, where that needs saying.
        elements: those of the cell or struct array that it is put together from. If they differ
            in shape, it is not numeric, and has their largest sizes.
        arrangement: the shape of that array.
        separate: whether the elements are variables of their own, such as h1 and h2.
    """

    shape: tuple[int, ...]
    kind: str
    read: Callable[[], np.ndarray] = lambda: np.empty(0)
    origin: str = ""
    elements: tuple["Entry", ...] = ()
    arrangement: tuple[int, ...] = ()
    separate: bool = False

    @property
    def numeric(self) -> bool:
        return self.kind in ("real", "complex", "number")


def _fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The fields of a record type that are a real and an imaginary part."""
    fields = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in PARTS:
        if set(fields) == {real, imaginary} and all(dtype[n].kind in "fiu" for n in (0, 1)):
            return fields[real], fields[imaginary]
    return None


def described(
    shape: tuple[int, ...], dtype: np.dtype, load: Callable[[], np.ndarray], origin: str = ""
) -> Entry:
    """The entry for an array of this type."""
    if fields := _fields(dtype):

        def joined() -> np.ndarray:
            values = load()
            return values[fields[0]] + 1j * values[fields[1]]

        return Entry(shape, "complex", joined, origin)
    if dtype.kind in "cfiu":
        return Entry(shape, "complex" if dtype.kind == "c" else "real", load, origin)
    return Entry(
        shape, "pickled objects, which are never loaded" if dtype.hasobject else dtype.name
    )


def common_kind(parts: Sequence[Entry]) -> str:
    """The kind of numeric entries when they are put together."""
    kinds = {part.kind for part in parts}
    return next(kind for kind in ("complex", "number", "real") if kind in kinds)


def stacked(parts: Sequence[Entry], origin: str) -> Entry:
    """Numeric entries along a new first axis. It is numeric if they have one shape."""
    largest = map(max, itertools.zip_longest(*(part.shape for part in parts), fillvalue=1))
    shape = (len(parts), *largest)
    if any(part.shape != shape[1:] for part in parts):
        return Entry(shape, "elements of different shapes", origin=origin)
    return Entry(shape, common_kind(parts), lambda: np.stack([p.read() for p in parts]), origin)


def gathered(
    brackets: str, items: Sequence[dict[str, Entry]], shape: tuple[int, ...]
) -> dict[str, Entry]:
    """The arrays in a cell or struct array of this shape, keyed by what follows its name."""
    if len(items) == 1:
        return items[0]
    found = {}
    for rest in dict.fromkeys(rest for item in items for rest in item):
        parts = {n: item[rest] for n, item in enumerate(items, 1) if rest in item}
        elements, origin = tuple(parts.values()), f"its {len(parts)} elements {FIRST_AXIS}"
        if len(parts) == len(items) and all(part.numeric for part in elements):
            found[rest] = stacked(elements, origin)._replace(elements=elements, arrangement=shape)
        if not (rest in found and found[rest].numeric):
            for n, part in parts.items():
                found[f"{brackets[0]}{n}{brackets[1]}{rest}"] = part
    return found
