"""The namespace on NumPy. A function without a docstring does what NumPy's own does."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .python_loops import compiled, cond, repeat, traced, while_loop  # noqa: F401

MEMORY_ERRORS: tuple[type[Exception], ...] = (MemoryError,)
# `dtype.name` takes as long as a small operation.
_NAMES = {np.dtype(n): n for n in ("complex64", "complex128", "float32", "float64", "int32")}

abs, sign, floor, round, sqrt = np.abs, np.sign, np.floor, np.rint, np.sqrt
exp, log, cos, sin, atan2 = np.exp, np.log, np.cos, np.sin, np.arctan2
real, imag, conj, isfinite = np.real, np.imag, np.conj, np.isfinite
minimum, maximum, argmin, take = np.minimum, np.maximum, np.argmin, np.take
concat, stack, permute, argsort = np.concatenate, np.stack, np.transpose, np.argsort
zeros_like, ones_like, copy = np.zeros_like, np.ones_like, np.array


def is_array(value: Any) -> bool:
    """Whether this is an array of the framework."""
    return isinstance(value, np.ndarray | np.generic)


def by_rows(function: Callable, *arrays: Any) -> tuple:
    """``function(*arrays)``, which treats each row of axis 0 by itself and passes no gradient.

    Such a function may branch on values even under ``torch.vmap``.
    """
    return function(*arrays)


def is_eager() -> bool:
    """Whether values can be looked at, so that bad ones can raise an error."""
    return True


def quietly() -> Any:
    """A context without warnings of overflow or NaN. The maths masks those itself."""
    return np.errstate(all="ignore")


def asarray(value: Any, device: Any = None) -> NDArray:
    """A user's argument as an array with all its digits. Raises TypeError or ValueError."""
    array = np.asarray(value)
    if array.dtype.kind not in "cfiub":
        raise TypeError("It does not hold numbers.")
    return array


def to_numpy(x: NDArray) -> NDArray:
    """The values of an eager array."""
    return np.asarray(x)


def evaluated(read: Callable[[], Any]) -> NDArray | None:
    """The values of ``read()``, also during a trace, or None if it has none then."""
    return np.asarray(read())


def dtype(x: NDArray) -> str:
    """The name of x's type."""
    return _NAMES.get(x.dtype) or x.dtype.name


def shape(x: NDArray) -> tuple:
    """x's sizes. In a trace, those that ``x.shape`` gives as None are scalar arrays."""
    return x.shape


def astype(x: Any, dtype: str) -> NDArray:
    return np.asarray(x, dtype)


def bitcast(x: NDArray, dtype: str) -> NDArray:
    """The same bits as another type of the same size."""
    return x.view(dtype)


def as_factor(x: NDArray) -> NDArray:
    """A real array in the form in which it may multiply a complex one."""
    return x


def complex(real: NDArray, imag: NDArray) -> NDArray:
    """From two parts of one shape and type."""
    result = np.empty(np.shape(real), np.result_type(real, np.complex64))
    result.real, result.imag = real, imag
    return result


def stop_gradient(x: NDArray) -> NDArray:
    """x as a constant."""
    return x


def stored(x: NDArray) -> NDArray:
    """x, which a compiler works out once and keeps in memory."""
    return x


def constant(values: Any, like: NDArray, dtype: str | None = None) -> NDArray:
    """Numbers on the device of ``like``, and by default of its type. So are the next three."""
    return np.asarray(values, dtype or like.dtype)


def zeros(sizes: Sequence, like: NDArray, dtype: str | None = None) -> NDArray:
    return np.zeros(sizes, dtype or like.dtype)


def eye(size: int, like: NDArray) -> NDArray:
    return np.eye(size, dtype=like.dtype)


def arange(count: Any, like: NDArray) -> NDArray:
    """Always int32."""
    return np.arange(count, dtype=np.int32)


def where(mask: NDArray, first: Any, second: Any) -> NDArray:
    """A number takes the type of the other array. Two integers give int32."""
    if type(first) is int and type(second) is int:
        first, second = np.int32(first), np.int32(second)
    elif type(second) is int:
        second = first.dtype.type(second)
    return np.where(mask, first, second)


def sum(x: NDArray, axis: Any = None, keepdims: Any = False) -> NDArray:
    return np.add.reduce(x, axis, x.dtype, keepdims=keepdims)


def max(x: NDArray, axis: Any = None, keepdims: Any = False) -> NDArray:
    return x.max(axis, keepdims=keepdims)


def min(x: NDArray, axis: Any = None, keepdims: Any = False) -> NDArray:
    return x.min(axis, keepdims=keepdims)


def any(x: NDArray, axis: Any = None, keepdims: Any = False) -> NDArray:
    return np.logical_or.reduce(x, axis, keepdims=keepdims)


def all(x: NDArray, axis: Any = None, keepdims: Any = False) -> NDArray:
    return np.logical_and.reduce(x, axis, keepdims=keepdims)


def logsumexp(x: NDArray, axis: Any) -> NDArray:
    """``log(sum(exp(x)))`` without overflow."""
    largest = x.max(axis, keepdims=True)
    largest = np.where(np.isfinite(largest), largest, 0)
    return np.log(np.exp(x - largest).sum(axis)) + largest.squeeze(axis)


def log_sigmoid(x: NDArray) -> NDArray:
    """``-log(1 + exp(-x))`` without overflow."""
    return -np.logaddexp(0, -x)


def fft(x: NDArray) -> NDArray:
    """Along the last axis, like the next."""
    return np.fft.fft(x).astype(x.dtype, copy=False)


def ifft(x: NDArray) -> NDArray:
    return np.fft.ifft(x).astype(x.dtype, copy=False)


def reshape(x: NDArray, sizes: Sequence) -> NDArray:
    return x.reshape(sizes)


def broadcast_to(x: NDArray, sizes: Sequence) -> NDArray:
    return x if x.shape == tuple(sizes) else np.broadcast_to(x, sizes)


def transpose(x: NDArray) -> NDArray:
    """With the last two axes swapped."""
    return x.swapaxes(-1, -2)


def matmul_transposed(first: NDArray, second: NDArray) -> NDArray:
    """``first @ transpose(second)``."""
    return first @ transpose(second)


def diagonal(x: NDArray) -> NDArray:
    """[..., n] of matrices [..., n, n]."""
    return np.diagonal(x, 0, -2, -1)


def diagonal_matrix(x: NDArray) -> NDArray:
    """[..., n, n] with this diagonal [..., n]."""
    return np.where(np.eye(x.shape[-1], dtype=bool), x[..., None], 0)


def cholesky(matrix: NDArray) -> NDArray:
    """Lower factors, with NaN for each matrix that is not positive definite."""
    with contextlib.suppress(np.linalg.LinAlgError):
        return np.linalg.cholesky(matrix)
    if matrix.ndim == 2:
        return np.full_like(matrix, np.nan)
    return np.stack([cholesky(part) for part in matrix])


def cholesky_solve(factor: NDArray, right: NDArray) -> NDArray:
    """Solve for the columns of ``right`` [..., n, L], given a factor [..., n, n]."""
    size, x = factor.shape[-1], right.copy()
    for matrix, order in ((factor, range(size)), (transpose(factor).conj(), range(size)[::-1])):
        for i in order:
            row, done = np.s_[i : i + 1], np.s_[:i] if matrix is factor else np.s_[i + 1 :]
            x[..., row, :] -= matrix[..., row, done] @ x[..., done, :]
            x[..., row, :] /= matrix[..., row, row]
    return x


def true_indices(flags: NDArray) -> tuple[NDArray, Any]:
    """The positions of the true entries of [n], perhaps padded, and how many there are."""
    found = np.flatnonzero(flags)
    return found, len(found)


def pick(x: NDArray, place: NDArray) -> NDArray:
    """The entries whose first d indices are ``place`` [..., d]."""
    return x[tuple(np.moveaxis(place, -1, 0))]


def put(x: NDArray, place: NDArray, values: NDArray) -> NDArray:
    """x with these entries replaced. It may happen in place, so pass a ``copy``."""
    x[tuple(np.moveaxis(place, -1, 0))] = values
    return x


def add_at(x: NDArray, place: NDArray, values: NDArray) -> NDArray:
    """Like ``put``, but the values are added, also where a place repeats."""
    np.add.at(x, tuple(np.moveaxis(place, -1, 0)), values)
    return x
