"""The one tensor operation that every folder needs."""

import tensorflow as tf


def keep(mask: tf.Tensor, values: tf.Tensor) -> tf.Tensor:
    """``values`` where ``mask`` is true and zero elsewhere, even in place of a NaN."""
    return tf.where(mask, values, tf.zeros([], values.dtype))
