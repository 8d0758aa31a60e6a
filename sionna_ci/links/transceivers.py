"""The two ways from a mapped grid to equalised symbols: this package's and Sionna's."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import tensorflow as tf
from sionna.phy.ofdm import LMMSEEqualizer, LSChannelEstimator, RZFPrecodedChannel, RZFPrecoder

from ..ofdm.layout import Layout
from ..ofdm.precoder import OFDMPrecoder
from ..precoders.base import Precoded, Precoder, scaled
from ..receiver.gain import GainEstimator
from ..solver.ops import keep
from ..status import Status
from .compiling import jitted
from .result import Draw


class Transceiver(NamedTuple):
    """Both ends of a link.

    Attributes:
        send: (x_rg, h_hat, the precoder's no) -> ``Precoded``.
        receive: (y, no, the ``Precoded``, the ``Draw``, the precoder's no) -> symbols and their
            noise variance, both [B, 1, K, n].
    """

    send: Callable[..., Precoded]
    receive: Callable[..., tuple[tf.Tensor, tf.Tensor]]


def bundled(
    precoder: Precoder, layout: Layout, coherence: int, told: bool, coded: bool, **model: Any
) -> Transceiver:
    """``OFDMPrecoder`` and ``GainEstimator``, for users that are ``told`` the gain or not."""
    shared = (layout.grid, layout.streams)
    send = OFDMPrecoder(precoder, *shared, layout.bundle_size, coherence_subcarriers=coherence)
    estimator = GainEstimator(*shared, bundle_size=layout.bundle_size, **model)

    def estimate(y: tf.Tensor, no: tf.Tensor, gain: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        if told and not coded:
            # The paper's receiver: divide and slice.
            y = scaled(y[:, None, :, 0], tf.math.reciprocal_no_nan(gain[:, :, None]))
            flat = tf.reshape(y, [-1, 1, layout.num_streams, math.prod(layout.shape)])
            return tf.gather(flat, layout.data, axis=-1), no
        return estimator(y, no, gain if told else None)[:2]

    compiled = jitted(
        estimate, layout.get_config(), layout.bundle_size, told, coded, estimator._settings
    )
    return Transceiver(send, lambda y, no, sent, *_: compiled(y, no, sent.gain))


def sionna_rzf(layout: Layout, told: bool, static: bool, precision: str) -> Transceiver:
    """Sionna's RZF at a total power of 1, with its estimator and equaliser.

    Users that are ``told`` know their true effective channel on every element.
    """
    users, shared = layout.num_streams, (layout.grid, layout.streams)
    precoder = RZFPrecoder(*shared, precision=precision)
    equalizer = LMMSEEqualizer(*shared, precision=precision)
    if told:
        effective = RZFPrecodedChannel(*shared, precision=precision)
    else:
        interpolation = "lin_time_avg" if static else "lin"
        estimator = LSChannelEstimator(layout.grid, interpolation, precision=precision)

    def send(x_rg: tf.Tensor, h_hat: tf.Tensor, no: tf.Tensor) -> Precoded:
        x = tf.cast(precoder(x_rg, h_hat, users * no), x_rg.dtype) / math.sqrt(users)
        valid = tf.math.is_finite(tf.reduce_sum(tf.abs(x), 2))
        status = keep(~valid, int(Status.INVALID_INPUT) * tf.ones_like(valid, tf.int32))
        return Precoded(keep(valid[:, :, None], x), None, status, tf.zeros_like(status))

    def receive(y: tf.Tensor, no: tf.Tensor, _: Any, draw: Draw, assumed: tf.Tensor) -> tuple:
        if not told:
            return equalizer(y, *estimator(y, no), no)
        zeros = tf.zeros([layout.shape[0], layout.shape[1]], y.dtype)
        power = tf.ones_like(y[:, None, :, 0], no.dtype) / users
        h = effective(draw.h + zeros, power, draw.h_hat + zeros, users * assumed)
        return equalizer(y, h, tf.zeros([], no.dtype), no)

    return Transceiver(send, receive)
