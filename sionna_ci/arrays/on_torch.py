"""The namespace on PyTorch. ``on_numpy`` says what each function does."""

import builtins
import contextlib
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from . import on_numpy
from .dispatch import register
from .python_loops import compiled, cond, repeat, traced, while_loop  # noqa: F401

MEMORY_ERRORS = (MemoryError, torch.OutOfMemoryError)

abs, sign, floor, round, sqrt = torch.abs, torch.sign, torch.floor, torch.round, torch.sqrt
exp, log, cos, sin, atan2 = torch.exp, torch.log, torch.cos, torch.sin, torch.atan2
real, imag, isfinite = torch.real, torch.imag, torch.isfinite
log_sigmoid, logsumexp = torch.nn.functional.logsigmoid, torch.logsumexp
concat, stack, permute, argmin = torch.cat, torch.stack, torch.permute, torch.argmin
reshape, broadcast_to, complex = torch.reshape, torch.broadcast_to, torch.complex
diagonal, diagonal_matrix, stop_gradient = torch.linalg.diagonal, torch.diag_embed, torch.detach
fft, ifft, argsort = torch.fft.fft, torch.fft.ifft, torch.argsort
quietly = contextlib.nullcontext


def is_array(value: Any) -> bool:
    return isinstance(value, Tensor)


def is_eager() -> bool:
    # The transforms of torch.func hide values too. PyTorch has no public name for this question.
    return not (torch.compiler.is_compiling() or torch._C._are_functorch_transforms_active())


class ByRows(torch.autograd.Function):
    """``apply(function, *arguments)``, for a function that treats each row of axis 0 by itself.

    The function gets plain tensors, also under ``torch.func``: ``vmap`` just gives it more rows.
    """

    @staticmethod
    def forward(function: Callable, *arguments: Any) -> tuple:
        return tuple(function(*arguments))

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: tuple) -> None:
        pass

    @classmethod
    def vmap(cls, info: Any, axes: tuple, *arguments: Any) -> tuple:  # type: ignore[override]
        count = info.batch_size

        def rows(value: Any, axis: int | None) -> Any:
            if not is_array(value):
                return value
            stacked = value.expand(count, *value.shape) if axis is None else value.movedim(axis, 0)
            return stacked.flatten(0, 1)

        results = cls.apply(*map(rows, arguments, axes))
        return tuple(part.unflatten(0, (count, -1)) for part in results), 0


def by_rows(function: Callable, *arrays: Tensor) -> tuple:
    if is_eager() or torch.compiler.is_compiling():
        return function(*arrays)
    return ByRows.apply(function, *arrays)


def asarray(value: Any, device: Any = None) -> Tensor:
    if isinstance(value, Tensor):
        return value if device is None else value.to(device)
    if isinstance(value, float):
        return torch.tensor(value, dtype=torch.float64, device=device)
    if isinstance(value, list | tuple) and builtins.any(map(is_array, value)):
        return torch.stack([asarray(part, device) for part in value])
    if not is_eager():
        return torch.as_tensor(np.asarray(value), device=device)
    array = on_numpy.asarray(value)
    # PyTorch takes no negative strides and no foreign byte order, and warns of read-only arrays.
    if not (array.flags.carray and array.dtype.isnative) or builtins.min((0, *array.strides)) < 0:
        array = np.array(array, array.dtype.newbyteorder("="), order="C")
    return torch.as_tensor(array, device=device)


def to_numpy(x: Tensor) -> np.ndarray:
    return x.numpy(force=True)


def evaluated(read: Callable[[], Any]) -> np.ndarray | None:
    return to_numpy(asarray(read())) if is_eager() else None


def dtype(x: Tensor) -> str:
    return str(x.dtype).removeprefix("torch.")


def shape(x: Tensor) -> tuple:
    return tuple(x.shape)


def _type(name: str | None, like: Tensor) -> torch.dtype:
    return like.dtype if name is None else getattr(torch, name)


def astype(x: Tensor, dtype: str) -> Tensor:
    return x.to(_type(dtype, x))


def bitcast(x: Tensor, dtype: str) -> Tensor:
    return x.view(_type(dtype, x))


def conj(x: Tensor) -> Tensor:
    # conj_physical has no rule for vmap.
    return torch.conj(x).resolve_conj()


def as_factor(x: Tensor) -> Tensor:
    return x


def copy(x: Tensor) -> Tensor:
    return x.clone(memory_format=torch.contiguous_format)


def stored(x: Tensor) -> Tensor:
    return x


def constant(values: Any, like: Tensor, dtype: str | None = None) -> Tensor:
    return torch.as_tensor(values, dtype=_type(dtype, like), device=like.device)


def zeros(sizes: Sequence, like: Tensor, dtype: str | None = None) -> Tensor:
    return like.new_zeros(sizes, dtype=_type(dtype, like))


def zeros_like(x: Tensor, dtype: str | None = None) -> Tensor:
    return torch.zeros_like(x, dtype=_type(dtype, x))


def ones_like(x: Tensor, dtype: str | None = None) -> Tensor:
    return torch.ones_like(x, dtype=_type(dtype, x))


def eye(size: int, like: Tensor) -> Tensor:
    return torch.eye(size, dtype=like.dtype, device=like.device)


def arange(count: Any, like: Tensor) -> Tensor:
    return torch.arange(count, dtype=torch.int32, device=like.device)


def where(mask: Any, first: Any, second: Any) -> Tensor:
    if not is_array(first) and not is_array(second):
        return torch.where(mask, first, second).to(torch.int32)
    like = first if is_array(first) else second
    first, second = (part if is_array(part) else constant(part, like) for part in (first, second))
    return torch.where(constant(mask, like, "bool"), first, second)


def minimum(first: Any, second: Any) -> Any:
    return torch.clamp(first, max=second) if is_array(first) else builtins.min(first, second)


def maximum(first: Any, second: Any) -> Any:
    return torch.clamp(first, min=second) if is_array(first) else builtins.max(first, second)


def sum(x: Tensor, axis: Any = None, keepdims: bool = False) -> Tensor:
    return torch.sum(x, axis, keepdims, dtype=x.dtype)


def max(x: Tensor, axis: Any = (), keepdims: bool = False) -> Tensor:
    return torch.amax(x, axis, keepdims)


def min(x: Tensor, axis: Any = (), keepdims: bool = False) -> Tensor:
    return torch.amin(x, axis, keepdims)


def any(x: Tensor, axis: Any = None, keepdims: bool = False) -> Tensor:
    return torch.any(x) if axis is None else torch.any(x, axis, keepdims)


def all(x: Tensor, axis: Any = None, keepdims: bool = False) -> Tensor:
    return torch.all(x) if axis is None else torch.all(x, axis, keepdims)


def take(x: Tensor, index: Any, axis: int) -> Tensor:
    index = index if isinstance(index, int) else constant(index, x, "int64")
    return x[(slice(None),) * (axis % x.ndim) + (index,)]


def transpose(x: Tensor) -> Tensor:
    return x.transpose(-1, -2)


def matmul_transposed(first: Tensor, second: Tensor) -> Tensor:
    return first @ transpose(second)


def cholesky(matrix: Tensor) -> Tensor:
    factor, failed = torch.linalg.cholesky_ex(matrix)
    return where(failed[..., None, None] == 0, factor, float("nan"))


def cholesky_solve(factor: Tensor, right: Tensor) -> Tensor:
    return torch.cholesky_solve(right, factor)


def true_indices(flags: Tensor) -> tuple[Tensor, int]:
    found = torch.nonzero(flags)[:, 0]
    return found, len(found)


def pick(x: Tensor, place: Tensor) -> Tensor:
    return x[place.unbind(-1)]


def put(x: Tensor, place: Tensor, values: Tensor) -> Tensor:
    return x.index_put_(place.unbind(-1), values.to(x.dtype))


def add_at(x: Tensor, place: Tensor, values: Tensor) -> Tensor:
    return x.index_put_(place.unbind(-1), values.to(x.dtype), accumulate=True)


register(sys.modules[__name__])
