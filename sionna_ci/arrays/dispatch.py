"""From an array to its adapter. A framework's adapter is loaded by its package, and never here."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from . import on_numpy

Array: TypeAlias = Any
Namespace: TypeAlias = Any

_FRAMEWORKS: list[Namespace] = []


@dataclass(frozen=True)
class Spec:
    """An array's shape, with None for a size that may change from call to call, and its type."""

    shape: tuple[int | None, ...]
    dtype: str


def register(adapter: Namespace) -> None:
    """Make a framework's arrays known."""
    _FRAMEWORKS.append(adapter)


def namespace(*arrays: Array) -> Namespace:
    """The adapter of the first tensor among these, and NumPy's if there is none."""
    for adapter in _FRAMEWORKS:
        for array in arrays:
            if adapter.is_array(array):
                return adapter
    return on_numpy
