"""Rates without a decoder: the mutual information of LLRs, and the log-det rate."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from ..constellations import from_points
from ..receiver.demapper import CIDemapper
from ..receiver.likelihood import PUSH_MEAN


def bitwise(llr: tf.Tensor, bits: tf.Tensor) -> tf.Tensor:
    """The sum of ``1 - log2(1 + exp(-LLR of the sent bit))`` along the last axis, in float64."""
    loss = tf.cast(tf.nn.softplus((1 - 2 * bits) * llr), tf.float64)
    return tf.reduce_sum(1 - loss / math.log(2), -1)


def log_det(h: tf.Tensor, snr: tf.Tensor) -> tf.Tensor:
    """``log2 det(I + snr h h^H / K)`` [...] in float64, for h [..., K, Nt]."""
    h, (users, antennas) = tf.cast(h, tf.complex128), h.shape[-2:]
    # The smaller Gram matrix has no null space in which rounding would outgrow the 1.
    gram = tf.matmul(h, h, adjoint_a=users > antennas, adjoint_b=users <= antennas)
    unit = tf.eye(min(users, antennas), dtype=tf.complex128)
    factor = tf.linalg.cholesky(unit + tf.cast(snr / users, tf.complex128) * gram)
    pivots = tf.math.real(tf.linalg.diag_part(factor))
    return tf.reduce_sum(tf.math.log(pivots), -1) * (2 / math.log(2))


def quick_demapper(
    points: NDArray[np.complex128], precision: str, **options: Any
) -> tuple[Callable[[tf.Tensor, tf.Tensor], tf.Tensor], int]:
    """The LLRs of ``CIDemapper`` for samples [..., n], and the values that it holds per sample.

    A square QAM with Sionna's labels is two PAMs, whose LLRs take a 16th of the work at 256QAM.
    """
    bits = len(points).bit_length() - 1
    levels = _levels(points, bits)
    if levels is None:
        constellation = from_points(points, precision)
        whole = CIDemapper("app", constellation=constellation, precision=precision, **options)
        return whole, bits * len(points)
    # The mean push is relative to the amplitude, of which one axis has less.
    options.update(constellation=from_points(levels, precision), push_mean=PUSH_MEAN * 2**0.5)
    demapper = CIDemapper("app", precision=precision, **options)

    def by_axis(y: tf.Tensor, no: tf.Tensor) -> tf.Tensor:
        axes = [
            tf.reshape(demapper(tf.cast(part, y.dtype), no), [-1])
            for part in (tf.math.real(y), tf.math.imag(y))
        ]
        return tf.reshape(tf.stack(axes, -1), [-1, *y.shape[1:-1], y.shape[-1] * bits])

    return by_axis, bits * len(levels)


def _levels(points: NDArray[np.complex128], bits: int) -> NDArray[np.float64] | None:
    """The PAM that even bits choose from for the real part, and odd bits for the imaginary."""
    if bits % 2:
        return None
    order = [*range(0, bits, 2), *range(1, bits, 2)]
    square = points.reshape([2] * bits).transpose(order).reshape(2 ** (bits // 2), -1)
    levels = square[:, 0].real
    return levels if np.allclose(square, levels[:, None] + 1j * levels, 1e-6, 0) else None
