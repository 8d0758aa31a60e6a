"""What goes into a link and what comes out."""

from typing import NamedTuple

import tensorflow as tf

from ..status import Status


class Draw(NamedTuple):
    """All that is random in a batch. Links that differ only in the precoder can share it.

    Attributes:
        bits: [B, K, k].
        symbols: [B, K, n].
        h: the channel.
        h_hat: the channel as the transmitter knows it.
        noise: of unit variance.
    """

    bits: tf.Tensor
    symbols: tf.Tensor
    h: tf.Tensor
    h_hat: tf.Tensor
    noise: tf.Tensor


class Received(NamedTuple):
    """What the users have before they demap. The last three fields are those of ``LinkResult``.

    Attributes:
        samples: [B, K, n], divided by the gain.
        no: [B, K or 1, n], their noise variance, where it was asked for.
    """

    samples: tf.Tensor
    no: tf.Tensor
    status: tf.Tensor
    iterations: tf.Tensor
    power: tf.Tensor


class LinkResult(NamedTuple):
    """One simulated batch, with ``ber``, ``bler``, ``goodput`` and ``fallback_rate``.

    A block is what one user gets in one batch item. Goodput counts the bits of error-free
    blocks per resource element, summed over the users, in bit/s/Hz without the cyclic prefix.

    Attributes:
        bits: [B, K, k], as sent.
        bits_hat: [B, K, k], as received.
        status: [B, n], the precoder's, for each data vector.
        iterations: [B, n], the precoder's.
        power: [B], the measured mean transmit power per resource element.
        throughput: scalar, the goodput if nothing were lost.
    """

    bits: tf.Tensor
    bits_hat: tf.Tensor
    status: tf.Tensor
    iterations: tf.Tensor
    power: tf.Tensor
    throughput: tf.Tensor

    @property
    def ber(self) -> tf.Tensor:
        return _share(tf.not_equal(self.bits, self.bits_hat))

    @property
    def bler(self) -> tf.Tensor:
        return _share(tf.reduce_any(tf.not_equal(self.bits, self.bits_hat), -1))

    @property
    def goodput(self) -> tf.Tensor:
        return self.throughput * (1 - self.bler)

    @property
    def fallback_rate(self) -> tf.Tensor:
        return _share(tf.not_equal(self.status, int(Status.OK)))


def _share(flags: tf.Tensor) -> tf.Tensor:
    return tf.reduce_mean(tf.cast(flags, tf.float64))
