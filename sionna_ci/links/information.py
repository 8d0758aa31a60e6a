"""Rates without a decoder: the mutual information of LLRs, and the log-det rate."""

import math

import tensorflow as tf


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
