"""The paper's generic quadratic programme, P13."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf

from ..status import Status
from .active_set import search
from .ops import MAX_COORDINATES, fitted, identity, keep, mirror
from .tableau import sweep
from .tiling import map_tiles

_TILE = 24


class QPSolution(NamedTuple):
    """The result of ``solve_qp``.

    Attributes:
        u: [..., M], the minimiser; 0 unless the status is ``OK``.
        status: [...] int32, ``OK``, ``MAX_ITERATIONS`` or ``INVALID_INPUT``.
        iterations: [...] int32, the number of pivots.
    """

    u: tf.Tensor
    status: tf.Tensor
    iterations: tf.Tensor


def solve_qp(q: Any, num_nonnegative: Any) -> QPSolution:
    """Minimise ``u @ q @ u`` subject to ``sum(u) == 1`` and ``u[:num_nonnegative] >= 0``.

    The minimum is 0 exactly where the precoding problem behind ``q`` is infeasible.

    Args:
        q: [..., M, M] real, symmetric and positive semi-definite, with M <= 512. Any other
            raises an error in eager mode and has the status ``INVALID_INPUT`` in compiled code.
        num_nonnegative: the paper's N, an integer or [...].

    >>> solve_qp([[1.0, 2.0], [2.0, 5.0]], 2).u.numpy().round(6).tolist()
    [1.0, 0.0]
    """
    q = tf.convert_to_tensor(q, dtype_hint=tf.float64 if isinstance(q, list) else None)
    bounded = tf.convert_to_tensor(num_nonnegative)
    if not q.dtype.is_floating or not bounded.dtype.is_integer:
        raise TypeError(
            f"q must be real and num_nonnegative an integer, not {q.dtype.name} and "
            f"{bounded.dtype.name}."
        )
    size = q.shape[-1] if q.shape.rank and q.shape.rank >= 2 else None
    if not size or q.shape[-2] != size or size > MAX_COORDINATES:
        raise ValueError(f"q must be [..., M, M] with 1 <= M <= {MAX_COORDINATES}, not {q.shape}.")
    leading = tf.shape(q)[:-2]
    found = _compiled(size, 1e-9 if q.dtype == tf.float64 else 1e-4)(
        tf.reshape(tf.cast(q, tf.float64), [-1, size, size]),
        tf.reshape(tf.broadcast_to(tf.cast(bounded, tf.int32), leading), [-1]),
    )
    if tf.executing_eagerly() and tf.reduce_any(found.status == int(Status.INVALID_INPUT)):
        raise ValueError(
            "q must be finite, symmetric and positive semi-definite, and num_nonnegative between "
            f"0 and M = {size}."
        )
    u = tf.reshape(tf.cast(found.u, q.dtype), tf.shape(q)[:-1])
    return QPSolution(u, tf.reshape(found.status, leading), tf.reshape(found.iterations, leading))


def _solve_tile(q: tf.Tensor, bounded: tf.Tensor, tolerance: float) -> QPSolution:
    """u holds the multipliers of the precoding problem with Gram matrix q and target 1."""
    size, q = q.shape[-1], tf.transpose(q, [1, 2, 0])
    skew = tf.abs(q - mirror(q)) <= tolerance * tf.reduce_max(tf.abs(q), [0, 1])
    valid = tf.reduce_all(skew & tf.math.is_finite(q), [0, 1]) & (bounded >= 0) & (bounded <= size)
    table, basis, scale = sweep(tf.where(valid, (q + mirror(q)) / 2, identity(size)), size)
    # Of a semi-definite matrix, nothing is left once its independent rows are eliminated.
    valid &= tf.reduce_all(basis[:, None] | basis | (tf.abs(table) < tolerance), [0, 1])
    outward = keep(tf.range(size)[:, None] < bounded, scale)
    found = search(table, basis, scale[..., None], outward[..., None], size // 2 + 1, True)
    status = keep(tf.not_equal(found.status, int(Status.FALLBACK)), found.status)
    status = tf.where(valid, status, int(Status.INVALID_INPUT))
    u = found.multipliers * scale
    u = keep(tf.equal(status, int(Status.OK)) & tf.not_equal(u, 0), u / tf.reduce_sum(u, 0))
    return QPSolution(tf.transpose(u), status, found.iterations)


@functools.cache
def _compiled(size: int, tolerance: float) -> Callable[[tf.Tensor, tf.Tensor], QPSolution]:
    on_tile = tf.function(_solve_tile, jit_compile=True, autograph=False)
    counts = tf.TensorSpec([None], tf.int32)
    specs = QPSolution(tf.TensorSpec([None, size], tf.float64), counts, counts)

    def solve(q: tf.Tensor, bounded: tf.Tensor) -> QPSolution:
        def on_indices(index: tf.Tensor) -> QPSolution:
            return on_tile(tf.gather(q, index), tf.gather(bounded, index), tolerance)

        return map_tiles(on_indices, tf.shape(q)[0], fitted(_TILE, tf.shape(q)[0]), specs)

    signature = [tf.TensorSpec([None, size, size], tf.float64), counts]
    return tf.function(solve, input_signature=signature, autograph=False)
