"""Small batched operations, in the forms that XLA compiles best."""

import contextlib

import numpy as np
import tensorflow as tf
from tensorflow.compiler.tf2xla.python import xla

MAX_COORDINATES = 512

# Up to this inner size a fused sum beats one library call per matrix.
_UNROLLED_SIZE = 32

# The barrier in `stored` is an identity, but TensorFlow has no gradient for it yet.
with contextlib.suppress(KeyError):
    tf.RegisterGradient("XlaOptimizationBarrier")(lambda _, *upstream: list(upstream))


def stored(values: tf.Tensor) -> tf.Tensor:
    """The same values, written to memory once.

    XLA would otherwise fuse their computation into every reader, and repeat it there.
    """
    return values if tf.executing_eagerly() else xla.optimization_barrier(values)[0]


def fitted(size: tf.Tensor | int, total: tf.Tensor) -> tf.Tensor | int:
    """How many of ``total`` items to take at once, where compiled code takes ``size``.

    Under ``tf.config.run_functions_eagerly`` the cost is per operation, so more is better.
    """
    return max(1, min(128 * int(size), int(total))) if tf.executing_eagerly() else size


def product(matrix: tf.Tensor, vectors: tf.Tensor) -> tf.Tensor:
    """Transposed matrices [n, m, C] times vectors [n, C, L]: [m, C, L]."""
    if matrix.shape[0] > _UNROLLED_SIZE or tf.executing_eagerly():
        return tf.einsum("ijc,icl->jcl", matrix, vectors)
    pairs = zip(tf.unstack(stored(matrix)[..., None]), tf.unstack(stored(vectors)), strict=True)
    return stored(tf.add_n([row * entry for row, entry in pairs]))


def inner_products(left: tf.Tensor, right: tf.Tensor) -> tf.Tensor:
    """Each row of left [n, m, C] with each row of right [n, m, C]: [n, n, C]."""
    if left.shape[1] > _UNROLLED_SIZE or tf.executing_eagerly():
        return tf.einsum("itc,jtc->ijc", left, right)
    pairs = zip(tf.unstack(stored(left), axis=1), tf.unstack(right, axis=1), strict=True)
    return stored(tf.add_n([column[:, None] * row for column, row in pairs]))


def energy(values: tf.Tensor, axis: int) -> tf.Tensor:
    """The sum of squares along an axis."""
    if values.shape[axis] > _UNROLLED_SIZE:
        return tf.reduce_sum(values * values, axis)
    return stored(tf.add_n([part * part for part in tf.unstack(values, axis=axis)]))


def mirror(matrix: tf.Tensor) -> tf.Tensor:
    """Transposes of matrices [n, m, C]."""
    return tf.transpose(matrix, [1, 0, 2])


def identity(size: int) -> tf.Tensor:
    """[size, size, 1]."""
    return tf.eye(size, dtype=tf.float64)[..., None]


def diagonal(matrix: tf.Tensor) -> tf.Tensor:
    """Diagonals [n, C] of matrices [n, n, C]."""
    size = matrix.shape[0]
    return tf.reshape(matrix, [size * size, -1])[:: size + 1]


def largest(score: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Position [V] and size [V] of the largest entries of [n, V]; size 0 if none is positive.

    Positive floats sort like their bit patterns, so the position can ride in the lowest bits
    of one integer maximum. That vectorises, and ``argmax`` does not.
    """
    low = MAX_COORDINATES - 1
    positions = tf.range(score.shape[0], dtype=tf.int64)[:, None]
    best = tf.maximum(tf.reduce_max((tf.bitcast(score, tf.int64) & ~low) | positions, 0), 0)
    return tf.cast(best & low, tf.int32), tf.bitcast(best & ~low, tf.float64)


def peak(values: tf.Tensor) -> tf.Tensor:
    """The maximum over the first axis, but at least 0. Several times faster than on floats."""
    return tf.bitcast(tf.maximum(tf.reduce_max(tf.bitcast(values, tf.int64), 0), 0), tf.float64)


def take(values: tf.Tensor, index: tf.Tensor) -> tf.Tensor:
    """``values[index[v], v]`` for values [n, V] and index [..., V]."""
    count = tf.shape(values)[1]
    return tf.gather(tf.reshape(values, [-1]), index * count + tf.range(count))


def column_of(table: tf.Tensor, index: tf.Tensor, owner: tf.Tensor) -> tf.Tensor:
    """``table[:, index[v], owner[v]]`` [n, V] of tables [n, n, C]."""
    size, count = table.shape[0], tf.shape(table)[2]
    places = tf.range(size)[:, None] * (size * count) + stored(index * count + owner)
    return tf.gather(tf.reshape(table, [-1]), stored(places))


def pick(values: tf.Tensor, chosen: tf.Tensor) -> tf.Tensor:
    """``values[..., chosen]``, without the transposes that a gather on the last axis gets."""
    return tf.gather(tf.reshape(values, [-1]), _places(values, chosen))


def put(values: tf.Tensor, chosen: tf.Tensor, part: tf.Tensor) -> tf.Tensor:
    """``values`` with ``part`` in the place of ``values[..., chosen]``."""
    places = tf.reshape(_places(values, chosen), [-1, 1])
    flat = tf.tensor_scatter_nd_update(tf.reshape(values, [-1]), places, tf.reshape(part, [-1]))
    return tf.ensure_shape(tf.reshape(flat, tf.shape(values)), values.shape)


def _places(values: tf.Tensor, chosen: tf.Tensor) -> tf.Tensor:
    leading = values.shape[:-1]
    rows = np.arange(leading.num_elements(), dtype=np.int32).reshape([*leading, 1])
    return tf.shape(values)[-1] * rows + chosen


def at(index: tf.Tensor, size: int) -> tf.Tensor:
    """Boolean mask [size, V] that is true at ``index`` [V]."""
    return tf.equal(tf.range(size)[:, None], index)


def keep(mask: tf.Tensor, values: tf.Tensor) -> tf.Tensor:
    """``values`` where ``mask`` is true and zero elsewhere, even in place of a NaN."""
    return tf.where(mask, values, tf.zeros([], values.dtype))


def count_true(mask: tf.Tensor, axis: int | None = None) -> tf.Tensor:
    """Number of true entries, as int32."""
    return tf.reduce_sum(tf.cast(mask, tf.int32), axis)


def queue(wanted: tf.Tensor) -> tf.Tensor:
    """The positions at which ``wanted`` [V] is true, padded to [V] with zeros."""
    place = tf.cumsum(tf.cast(wanted, tf.int32), exclusive=True)
    return tf.scatter_nd(place[:, None], keep(wanted, tf.range(tf.size(wanted))), tf.shape(wanted))


def write(values: tf.Tensor, part: tf.Tensor, start: tf.Tensor | int) -> tf.Tensor:
    """``values`` with ``part`` written from row ``start`` on; in place under XLA.

    What lies behind the part is undefined, and in eager mode is cut off to save its copy.
    """
    if tf.executing_eagerly():
        return tf.concat([values[:start], part], 0)
    corner = tf.stack([start] + [0] * (values.shape.rank - 1))
    return tf.ensure_shape(xla.dynamic_update_slice(values, part, corner), values.shape)
