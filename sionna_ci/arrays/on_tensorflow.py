"""The namespace on TensorFlow. ``on_numpy`` says what each function does."""

import builtins
import contextlib
import functools
import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import tensorflow as tf

from . import on_numpy
from . import tensorflow_internals as internals
from .dispatch import register
from .xla_padding import cut, open_size, padded  # noqa: F401

MEMORY_ERRORS = (MemoryError, tf.errors.ResourceExhaustedError)
_SHORTEST_ROW = 4

abs, sign, floor, round, sqrt = tf.abs, tf.sign, tf.floor, tf.round, tf.sqrt
exp, log, cos, sin, atan2 = tf.exp, tf.math.log, tf.cos, tf.sin, tf.atan2
real, imag, conj, isfinite = tf.math.real, tf.math.imag, tf.math.conj, tf.math.is_finite
log_sigmoid, logsumexp = tf.math.log_sigmoid, tf.reduce_logsumexp
sum, max, min, any, all = tf.reduce_sum, tf.reduce_max, tf.reduce_min, tf.reduce_any, tf.reduce_all
concat, stack, permute, transpose = tf.concat, tf.stack, tf.transpose, tf.linalg.matrix_transpose
zeros_like, ones_like, complex, bitcast = tf.zeros_like, tf.ones_like, tf.complex, tf.bitcast
diagonal, diagonal_matrix = tf.linalg.diag_part, tf.linalg.diag
cholesky, cholesky_solve = tf.linalg.cholesky, tf.linalg.cholesky_solve
pick, put, add_at = tf.gather_nd, tf.tensor_scatter_nd_update, tf.tensor_scatter_nd_add
is_array, is_eager, stop_gradient, cond = (
    tf.is_tensor,
    tf.executing_eagerly,
    tf.stop_gradient,
    tf.cond,
)
fft, ifft, argsort = tf.signal.fft, tf.signal.ifft, tf.argsort
quietly = contextlib.nullcontext
matmul_transposed = functools.partial(tf.matmul, transpose_b=True)


def by_rows(function: Callable, *arrays: tf.Tensor) -> tuple:
    return function(*arrays)


def asarray(value: Any, device: Any = None) -> tf.Tensor:
    if not builtins.any(map(tf.is_tensor, tf.nest.flatten(value))):
        value = on_numpy.asarray(value)
        value = value.astype(value.dtype.newbyteorder("="), copy=False)
    return tf.convert_to_tensor(value)


def to_numpy(x: tf.Tensor) -> np.ndarray:
    return np.asarray(x)


def evaluated(read: Callable[[], Any]) -> np.ndarray | None:
    with contextlib.suppress(TypeError, NotImplementedError), tf.init_scope():
        return np.asarray(read())
    return None


def dtype(x: tf.Tensor) -> str:
    return str(x.dtype.name)


def shape(x: tf.Tensor) -> tuple:
    sizes = tuple(x.shape)
    if None not in sizes:
        return sizes
    traced = tf.shape(x)
    return tuple(traced[axis] if size is None else size for axis, size in enumerate(sizes))


def astype(x: Any, dtype: str) -> tf.Tensor:
    return tf.cast(x if tf.is_tensor(x) else np.asarray(x), dtype)


def as_factor(x: tf.Tensor) -> tf.Tensor:
    return tf.complex(x, tf.zeros_like(x))


def copy(x: tf.Tensor) -> tf.Tensor:
    return x


def stored(x: tf.Tensor) -> tf.Tensor:
    # XLA would fuse it into loops that it then fails to vectorise.
    if not (x.shape.is_fully_defined() and internals.under_xla()):
        return x
    return tf.custom_gradient(lambda x: (internals.barrier(x), tf.identity))(x)


def constant(values: Any, like: tf.Tensor, dtype: str | None = None) -> tf.Tensor:
    return tf.constant(np.asarray(values, dtype or like.dtype.name))


def zeros(sizes: Sequence, like: tf.Tensor, dtype: str | None = None) -> tf.Tensor:
    return tf.zeros(sizes, dtype or like.dtype)


def eye(size: int, like: tf.Tensor) -> tf.Tensor:
    return tf.eye(size, dtype=like.dtype)


def arange(count: Any, like: tf.Tensor) -> tf.Tensor:
    return tf.range(count)


def _alike(first: Any, second: Any) -> list[Any]:
    """TensorFlow would take a Python number for float32 or int32."""
    tensors = [part for part in (first, second) if tf.is_tensor(part)]
    if not tensors:
        return [first, second]
    return [part if tf.is_tensor(part) else constant(part, tensors[0]) for part in (first, second)]


def where(mask: tf.Tensor, first: Any, second: Any) -> tf.Tensor:
    return tf.where(mask, *_alike(first, second))


def minimum(first: Any, second: Any) -> tf.Tensor:
    return tf.minimum(*_alike(first, second))


def maximum(first: Any, second: Any) -> tf.Tensor:
    return tf.maximum(*_alike(first, second))


def argmin(x: tf.Tensor, axis: int) -> tf.Tensor:
    return tf.argmin(x, axis, tf.int32)


def take(x: tf.Tensor, index: Any, axis: int) -> tf.Tensor:
    known = isinstance(index, np.ndarray) and index.size and x.shape.is_fully_defined()
    if not (known and internals.under_xla()) or 0 in x.shape:
        return tf.gather(x, index, axis=axis)
    # XLA gathers fast only whole rows. So each run of neighbouring indices becomes one.
    axis, flat = axis % x.ndim, index.ravel()
    before, length, after = x.shape[:axis], x.shape[axis], x.shape[axis + 1 :]
    starts = np.flatnonzero(np.diff(flat, prepend=-2) != 1)
    run = int(np.gcd.reduce([length, len(flat), *starts, *flat[starts]]))
    if run * math.prod(after) < _SHORTEST_ROW:
        return tf.gather(x, index, axis=axis)
    rows = tf.reshape(x, [-1, run * math.prod(after)])
    first = tf.range(math.prod(before))[:, None] * (length // run)
    found = rows if run == length == len(flat) else tf.gather(rows, first + flat[::run] // run)
    return tf.reshape(found, [*before, *index.shape, *after])


def _resized(resize: Callable, x: tf.Tensor, sizes: Sequence) -> tf.Tensor:
    """Spares eager calls what they need not do, since each operation costs them 0.1 ms."""
    if builtins.any(map(tf.is_tensor, sizes)):
        known = [None if tf.is_tensor(size) or size < 0 else size for size in sizes]
        return tf.ensure_shape(resize(x, list(sizes)), known)
    return x if tuple(x.shape) == tuple(sizes) else resize(x, np.array(sizes, np.int32))


reshape = functools.partial(_resized, tf.reshape)
broadcast_to = functools.partial(_resized, tf.broadcast_to)


def true_indices(flags: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    # Unlike tf.where, this gives XLA a size that does not depend on the data.
    flags, size = tf.cast(flags, tf.int32), tf.size(flags)
    slots = tf.cumsum(flags, exclusive=True)
    return tf.math.unsorted_segment_sum(flags * tf.range(size), slots, size), tf.reduce_sum(flags)


def while_loop(
    condition: Callable, body: Callable, state: tuple, loose: bool = False, **options: Any
) -> tuple:
    state = tf.nest.map_structure(tf.convert_to_tensor, state) if loose else state
    if loose and not builtins.all(part.shape.is_fully_defined() for part in tf.nest.flatten(state)):
        ranks = tf.nest.map_structure(lambda part: tf.TensorShape([None] * part.shape.rank), state)
        options["shape_invariants"] = ranks
    return tuple(tf.while_loop(condition, body, state, **options))


def repeat(count: Any, body: Callable, state: tuple, loose: bool = False) -> tuple:
    def counted(step: tf.Tensor, *parts: Any) -> tuple:
        return step + 1, *body(step, *parts)

    # XLA needs the limit for a gradient.
    return while_loop(lambda *_: True, counted, (0, *state), loose, maximum_iterations=count)[1:]


def tensor_specs(specs: Any) -> Any:
    """A structure of ``Spec`` in TensorFlow's terms."""
    return tf.nest.map_structure(lambda spec: tf.TensorSpec(spec.shape, spec.dtype), specs)


@functools.cache
def traced(function: Callable, settings: tuple, specs: tuple, xla: bool = False) -> Callable:
    # Unlike a lambda, a partial keeps TensorFlow from taking different settings for one retraced.
    bound = functools.partial(function, *settings)
    return tf.function(bound, tensor_specs(specs), autograph=False, jit_compile=xla or None)


@functools.cache
def compiled(function: Callable, settings: tuple, specs: tuple) -> Callable:
    with tf.init_scope():
        return traced(function, settings, specs, xla=True).get_concrete_function()  # type: ignore[attr-defined]


register(sys.modules[__name__])
