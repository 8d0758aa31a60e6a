"""Between the complex tensors of the layers and the real, batch-last ones of the solver."""

from typing import NamedTuple

import tensorflow as tf

from .ops import energy, keep, peak, stored
from .regions import Located
from .tableau import real_form
from .task import BITS_PER_WORD, Task

# Larger inputs would overflow when squared, and count as not finite.
LARGEST = 1e150
# A step from RZF needs a regular tableau even without noise. Relative to the strongest row.
_STEP_RIDGE_FLOOR = 1e-9


class Channels(NamedTuple):
    """Checked channels. Invalid ones are zero.

    Attributes:
        rows: [n, m, C].
        ridge: [C], the regulariser of RZF and the fallback.
        own_ridge: [C], that of the task's method.
        valid: [C] bool.
    """

    rows: tf.Tensor
    ridge: tf.Tensor
    own_ridge: tf.Tensor
    valid: tf.Tensor


def _planes(values: tf.Tensor, order: list[int]) -> tuple[tf.Tensor, tf.Tensor]:
    values = stored(tf.transpose(values, order))
    return tf.cast(tf.math.real(values), tf.float64), tf.cast(tf.math.imag(values), tf.float64)


def step_ridge(rows: tf.Tensor, ridge: tf.Tensor) -> tf.Tensor:
    """The regulariser [C] from which the closed form steps when there is no ZF."""
    return tf.maximum(ridge, _STEP_RIDGE_FLOOR * peak(energy(tf.stop_gradient(rows), 1)))


def read_channels(task: Task, h: tf.Tensor, ridge: tf.Tensor) -> Channels:
    """From h [C, K, Nt] and ridge [C]."""
    real, imag = _planes(h, [1, 2, 0])
    size = peak(tf.reshape(tf.abs(real) + tf.abs(imag), [task.users * task.antennas, -1]))
    valid = (size < LARGEST) & (ridge < LARGEST**2) & (ridge >= 0)
    to_rows = real_form if task.regions is None else task.regions.rows
    rows, ridge = to_rows(keep(valid, real), keep(valid, imag)), keep(valid, ridge)
    if task.method == "ci-step":
        return Channels(rows, ridge, step_ridge(rows, ridge), valid)
    return Channels(rows, ridge, ridge if task.method == "ci-mmse" else tf.zeros_like(ridge), valid)


def read_symbols(task: Task, s: tf.Tensor) -> Located:
    """From s [C, L, K]."""
    real, imag = _planes(s, [2, 0, 1])
    if task.regions is not None:
        return task.regions.locate(real, imag)
    target = tf.concat([real, imag], 0)
    valid = peak(tf.abs(target)) < LARGEST
    return Located(keep(valid, target), tf.zeros_like(target, tf.bool), None, valid)


def normalized(task: Task, signal: tf.Tensor, valid: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Complex x [C, L, Nt] of unit power and its gain [C, L]; zeros if there is nothing to send."""
    power = energy(signal, 0)
    usable = valid & (power > 0)
    gain = stored(keep(usable, tf.math.rsqrt(tf.where(usable, power, tf.ones_like(power)))))
    planes = stored(tf.cast(signal * gain, task.dtype.real_dtype))
    return tf.transpose(tf.complex(*tf.split(planes, 2)), [1, 2, 0]), gain


def packed(bound: tf.Tensor) -> tf.Tensor:
    """Flags [n, C, L] as bits [C, L, words]."""
    place = tf.range(bound.shape[0])[:, None, None] % BITS_PER_WORD
    bits = tf.bitwise.left_shift(tf.cast(bound, tf.int32), place)
    starts = range(0, bound.shape[0], BITS_PER_WORD)
    return tf.stack([tf.reduce_sum(bits[i : i + BITS_PER_WORD], 0) for i in starts], -1)


def unpacked(words: tf.Tensor, size: int) -> tf.Tensor:
    """Bits [V, words] as flags [n, V]."""
    place = tf.range(size)
    spread = tf.gather(tf.transpose(words), place // BITS_PER_WORD)
    return (tf.bitwise.right_shift(spread, place[:, None] % BITS_PER_WORD) & 1) > 0
