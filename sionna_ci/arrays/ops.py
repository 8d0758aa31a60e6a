"""Operations that are the same few lines on every adapter."""

from collections.abc import Callable
from typing import Any

from .dispatch import Array, namespace


def keep(mask: Array, values: Array) -> Array:
    """``values`` where ``mask`` is true and zero elsewhere, even in place of a NaN."""
    return namespace(values, mask).where(mask, values, 0)


def quotient(above: Array, below: Array) -> Array:
    """``above / below``, and 0 where ``below`` is 0, with a finite gradient."""
    usable = below != 0
    return keep(usable, above / namespace(below).where(usable, below, 1))


def real_type(x: Array) -> str:
    """The type of x's real part."""
    return "float32" if namespace(x).dtype(x) in ("complex64", "float32") else "float64"


def scaled(x: Array, factor: Array) -> Array:
    """Complex x times a real factor of any precision."""
    xp = namespace(x, factor)
    return x * xp.as_factor(xp.astype(factor, real_type(x)))


def squared(x: Array) -> Array:
    """``|x|^2`` of a complex x. ``abs`` takes several times as long."""
    xp = namespace(x)
    return xp.real(x) ** 2 + xp.imag(x) ** 2


def finite(x: Array) -> Array:
    """Where a complex x is a number whose square does not overflow."""
    xp = namespace(x)
    return xp.isfinite(squared(xp.stop_gradient(x)))


def with_rank(x: Array, rank: int) -> Array:
    """x with leading axes of size 1, up to this many axes."""
    return x if len(x.shape) == rank else x[(None,) * (rank - len(x.shape))]


def each(function: Callable[..., Array], *structures: Any) -> Any:
    """Apply a function to each array in nested tuples, named ones too."""
    first = structures[0]
    if not isinstance(first, tuple):
        return function(*structures)
    parts = [each(function, *members) for members in zip(*structures, strict=True)]
    return type(first)(*parts) if hasattr(first, "_fields") else tuple(parts)
