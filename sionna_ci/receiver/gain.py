"""Gain and effective noise on a resource grid, from a user's pilots and samples."""

from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf

from ..ofdm.layout import Layout, padded_groups
from ..precoders.base import scaled
from ..precoders.inputs import aligned, complex_input, real_input
from .block import ReceiverBlock
from .likelihood import PUSH_MEAN, PUSH_PROBABILITY
from .noise import refine


class GainEstimate(NamedTuple):
    """Data symbols in the order of Sionna's equalisers. All are [B, tx, streams, data symbols].

    Attributes:
        x_hat: the samples divided by ``gain``.
        no_eff: the variance of their noise and interference.
        gain: complex, the estimated gain of the data.
    """

    x_hat: tf.Tensor
    no_eff: tf.Tensor
    gain: tf.Tensor


class GainEstimator(ReceiverBlock):
    """The receiver for ``OFDMPrecoder``, in the place of a channel estimator and an equaliser.

    Each stream takes one gain per bundle from its own pilots. It then refines that gain and
    finds the effective noise from its data samples, as ``NoiseEstimator`` does.

    Args:
        resource_grid: as in ``OFDMPrecoder``.
        stream_management: as in ``OFDMPrecoder``.
        constellation_type: as in ``CIPrecoder``.
        num_bits_per_symbol: as in ``CIPrecoder``.
        constellation: as in ``CIPrecoder``.
        bundle_size: as in ``OFDMPrecoder``. Every stream needs a pilot in every bundle.
        precision: "single", "double" or None for Sionna's ``config.precision``.
        push_probability: as in ``CIDemapper``.
        push_mean: as in ``CIDemapper``.
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        constellation_type: str | None = None,
        num_bits_per_symbol: int | None = None,
        constellation: Any = None,
        bundle_size: int = 24,
        precision: str | None = None,
        *,
        push_probability: float = PUSH_PROBABILITY,
        push_mean: float = PUSH_MEAN,
    ) -> None:
        modulation = (constellation_type, num_bits_per_symbol, constellation)
        super().__init__(modulation, push_probability, push_mean, precision)
        self._layout = layout = Layout(resource_grid, stream_management, bundle_size)
        members, self._real, self._place = padded_groups(layout.bundle_of(layout.data))
        self._data = layout.data[members]
        inside = layout.bundle_of(layout.pilots)[:, None] == layout.bundle_of(self._data[:, 0])
        self._pilots = layout.pilot_values[..., None] * inside
        self._pilot_energy = np.sum(np.abs(self._pilots) ** 2, 2)

    def call(self, y: Any, no: Any, gain: Any = None) -> GainEstimate:
        """Estimate from a batch of slots.

        Args:
            y: [B, rx, rx_ant, T, F] complex, the received grid.
            no: the thermal noise variance: a number, [B], [B, rx] or [B, rx, rx_ant].
            gain: the precoder's ``gain`` [B, tx, T, F], for an ideal receiver that is told it
                and needs no pilots.
        """
        layout, y = self._layout, complex_input("y", y, self.cdtype)
        expected = [layout.num_rx, layout.num_rx_ant, *layout.shape]
        if y.shape[1:].as_list() != expected:
            raise ValueError(
                f"y has shape {list(y.shape)}, but expected [B, rx, rx_ant, T, F] = "
                f"[B, {', '.join(map(str, expected))}]."
            )
        no = aligned(real_input("no", no), tuple(y.shape[:3]), "[B, rx, rx_ant] =")
        no = tf.cast(no, self.rdtype) * tf.ones_like(y[..., 0, 0], self.rdtype)
        y, no = self._by_stream(y), self._by_stream(no)

        if gain is None:
            nominal = self._from_pilots(y)
            doubt = no / tf.constant(self._pilot_energy, self.rdtype)
        else:
            gain = tf.reshape(tf.cast(gain, self.rdtype), [-1, layout.num_tx, 1, y.shape[-1]])
            gain = tf.reduce_max(tf.gather(gain, self._data, axis=-1), -1) * tf.ones_like(no)
            nominal, doubt = tf.complex(gain, 0 * gain), 0 * gain
        # A bundle in which nothing arrives has infinite noise, and is erased.
        size = tf.abs(nominal)[..., None] ** 2
        samples = tf.math.divide_no_nan(tf.gather(y, self._data, axis=-1), nominal[..., None])
        noise = tf.where(
            tf.equal(size, 0),
            tf.constant(np.inf, self.rdtype),
            tf.math.divide_no_nan(no[..., None], size),
        )
        samples, noise, usable = self._samples(samples, noise)
        counted = tf.cast(usable & self._real, self.rdtype)
        doubt = tf.math.divide_no_nan(doubt[..., None], size)
        correction, noise = refine(self._model, samples, noise, counted, doubt)

        def in_order(values: tf.Tensor) -> tf.Tensor:
            flat = [-1, layout.num_tx, layout.num_streams, self._data.size]
            return tf.gather(tf.reshape(values, flat), self._place, axis=-1)

        estimate = scaled(nominal[..., None] * correction, tf.ones_like(noise))
        return GainEstimate(in_order(samples / correction), in_order(noise), in_order(estimate))

    def _by_stream(self, values: tf.Tensor) -> tf.Tensor:
        """[B, rx, rx_ant, ...] as [B, tx, streams, elements]."""
        layout, elements = self._layout, values.shape[3:].num_elements()
        values = tf.gather(values, layout.receivers, axis=1)
        return tf.reshape(values, [-1, layout.num_tx, layout.num_streams, elements])

    def _from_pilots(self, y: tf.Tensor) -> tf.Tensor:
        """The least-squares gain [B, tx, streams, bundles]."""
        if not self._pilot_energy.all():
            tx, stream, bundle = np.argwhere(self._pilot_energy == 0)[0]
            raise ValueError(
                f"Stream {stream} of transmitter {tx} has no pilot in bundle {bundle}. Use a "
                "bundle_size that gives each stream a pilot in every bundle, the last one too."
            )
        weights = tf.constant(self._pilots.conj() / self._pilot_energy[:, :, None], self.cdtype)
        return tf.reduce_sum(tf.gather(y, self._layout.pilots, axis=-1)[..., None] * weights, -2)
