"""From the convex problem's signal to one with two values."""

import tensorflow as tf

from ..ops import keep
from .blocks import Posed, loop

# At the convex optimum the hardest vectors of a block need all of the peak, so that flips cannot
# repair their rounding, and they make most of the errors. A higher level leaves them room.
HEADROOM = 1.1


def rounded(posed: Posed, signal: tf.Tensor) -> tf.Tensor:
    """Keep the signs, then flip each vector's best one until no flip lowers its error."""
    level = HEADROOM * posed.peak(signal)
    # The samples lead, so that each one's flip is judged like a push of its own.
    columns = tf.transpose(posed.rows, [3, 0, 1, 2])[..., None]
    signs = tf.transpose(tf.where(signal < 0, -level, level), [2, 0, 1, 3])[:, :, :, None]
    samples = tf.range(2 * posed.limit.task.antennas)[:, None, None, None, None]

    def flip(_: tf.Tensor, signs: tf.Tensor, push: tf.Tensor) -> tuple:
        missed = posed.missed(push - 2 * signs * columns)
        # The margin keeps rounding from flipping a sign back and forth.
        better = tf.reduce_min(missed, 0) < posed.missed(push) * (1 - 1e-9) - 1e-20
        chosen = better & tf.equal(samples, tf.argmin(missed, 0, tf.int32))
        push -= 2 * tf.reduce_sum(keep(chosen, signs) * columns, 0)
        return tf.reduce_any(better), tf.where(chosen, -signs, signs), push

    start = (True, signs, tf.reduce_sum(signs * columns, 0) - posed.target)
    signs = loop(lambda flipped, *_: flipped, flip, start)[1]
    return keep(posed.valid, tf.transpose(signs[:, :, :, 0], [1, 2, 0, 3]))
