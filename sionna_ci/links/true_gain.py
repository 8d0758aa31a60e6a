"""The gain that arrives where the transmitter has the channel wrong."""

import tensorflow as tf

# Relative to each user's own power gain. It lets the beams exist on any channel.
_LEAST_RIDGE = 1e-10


def arriving_share(h: tf.Tensor, known: tf.Tensor, ridge: tf.Tensor) -> tf.Tensor:
    """The complex factor [B, K, T, F] between the gain that arrives and the intended one.

    Every precoder sends ``gain * W @ (s + push)``, where W is the regularised inverse of the
    channel that it knows. So user k gets its own symbol through ``(h @ W)[k, k]``, where
    ``(known @ W)[k, k]`` was meant. The symbols play no part in that.

    Args:
        h: [B, K, Nt, T, F], the channel. T may be 1.
        known: the same, as it was precoded for.
        ridge: the precoder's regulariser, a number or [B].
    """
    dtype = h.dtype
    h, known = (tf.cast(tf.transpose(part, [0, 3, 4, 1, 2]), tf.complex128) for part in (h, known))
    gram = tf.matmul(known, known, adjoint_b=True)
    power = tf.math.real(tf.linalg.diag_part(gram))
    ridge = tf.reshape(tf.cast(ridge, tf.float64), [-1, 1, 1, 1])
    ridge += tf.where(power > 0, _LEAST_RIDGE * power, tf.ones_like(power))
    factor = tf.linalg.cholesky(gram + tf.linalg.diag(tf.cast(ridge, tf.complex128)))
    beams = tf.math.conj(tf.linalg.cholesky_solve(factor, known))
    stray, meant = tf.reduce_sum((h - known) * beams, -1), tf.reduce_sum(known * beams, -1)
    return tf.cast(tf.transpose(1 + tf.math.divide_no_nan(stray, meant), [0, 3, 1, 2]), dtype)
