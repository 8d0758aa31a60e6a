"""Gain and effective noise on a resource grid, from a user's pilots and samples."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import (
    Array,
    Groups,
    as_array,
    finite,
    keep,
    quotient,
    real_type,
    scaled,
)
from ..precoding.grid_layout import Layout, padded_groups
from ..precoding.inputs import aligned
from ..precoding.sharing import product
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

    x_hat: Array
    no_eff: Array
    gain: Array


class GainEstimator(ReceiverBlock):
    """The receiver for ``OFDMPrecoder``, in the place of a channel estimator and an equaliser.

    Each stream takes one gain per bundle from its own pilots. It then refines that gain and
    finds the effective noise from its data samples, as ``NoiseEstimator`` does.

    Args:
        resource_grid: as in ``OFDMPrecoder``.
        stream_management: as in ``OFDMPrecoder``.
        constellation_type: as in ``CIPrecoder``.
        num_bits_per_symbol: as in ``CIPrecoder``. A list has an entry for each stream.
        constellation: as in ``CIPrecoder``.
        bundle_size: as in ``OFDMPrecoder``. Every stream needs a pilot in every bundle.
        precision: "single", "double" or None for Sionna's ``config.precision``.
        push_probability: as in ``CIDemapper``.
        push_mean: as in ``CIDemapper``.
        folded: as in ``CIDemapper``.
    """

    def __init__(
        self,
        resource_grid: Any,
        stream_management: Any,
        constellation_type: Any = None,
        num_bits_per_symbol: Any = None,
        constellation: Any = None,
        bundle_size: int = 24,
        precision: str | None = None,
        *,
        push_probability: float = PUSH_PROBABILITY,
        push_mean: float = PUSH_MEAN,
        folded: bool = False,
        **kwargs: Any,
    ) -> None:
        modulation = (constellation_type, num_bits_per_symbol, constellation)
        layout = Layout(resource_grid, stream_management, bundle_size)
        model = push_probability, push_mean, folded
        super().__init__(modulation, *model, precision, layout.num_streams, **kwargs)
        self._layout = layout
        members, self._real, self._place = padded_groups(layout.bundle_of(layout.data))
        self._data = layout.data[members]
        # For each bundle, the numbers of its pilots, padded to one width.
        self._slots, self._filled = (
            np.zeros([len(members), 1], int),
            np.zeros([len(members), 1], bool),
        )
        if layout.pilots.size:
            slots, filled, _ = padded_groups(layout.bundle_of(layout.pilots))
            same = layout.bundle_of(self._data[:, :1]) == layout.bundle_of(
                layout.pilots[slots[:, 0]]
            )
            row = same.argmax(1)
            self._slots, self._filled = slots[row], filled[row] & same.any(1, keepdims=True)
        self._groups = Groups([each.points.tobytes() for each in self._models], axis=2)

    def call(self, y: Any, no: Any, gain: Any = None) -> GainEstimate:
        """Estimate from a batch of slots.

        Args:
            y: [B, rx, rx_ant, T, F] complex, the received grid.
            no: the thermal noise variance: a number, [B], [B, rx] or [B, rx, rx_ant].
            gain: for an ideal receiver that is told it and needs no pilots. Either the precoder's
                ``gain`` [B, tx, T, F], or the complex gain that arrives, in the shape of ``y``.

        In compiled code, a pilot that is not finite is left out, and other input that is not
        finite erases the samples that it concerns. In eager mode it raises an error.
        """
        return self.estimate(y, no, gain, self.pilots() if gain is None else None)

    def pilots(self) -> Array:
        """The grid's pilots [tx, streams, P] at this moment, if they cover every bundle."""
        self._layout.check_pilots()
        if self._layout.unheard:
            tx, stream, bundle = self._layout.unheard
            raise ValueError(
                f"Stream {stream} of transmitter {tx} has no pilot in bundle {bundle}. Use a "
                "bundle_size that gives each stream a pilot in every bundle, the last one too."
            )
        return self.complex_inputs(pilots=self._layout.grid.pilot_pattern.pilots)[0]

    def estimate(self, y: Any, no: Any, gain: Any, pilots: Array | None) -> GainEstimate:
        """``call`` with the pilots as an input, so that one compiled program serves any values."""
        xp, layout, (y,) = self.xp, self._layout, self.complex_inputs(y=y)
        expected = [layout.num_rx, layout.num_rx_ant, *layout.shape]
        if list(y.shape[1:]) != expected:
            raise ValueError(
                f"y has shape {list(y.shape)}, but expected [B, rx, rx_ant, T, F] = "
                f"[B, {', '.join(map(str, expected))}]."
            )
        no = aligned(self.real_input("no", no), tuple(y.shape[:3]), "[B, rx, rx_ant] =")
        no = xp.astype(no, real_type(y)) * xp.ones_like(y[..., 0, 0], real_type(y))
        y, no = self._by_stream(y), self._by_stream(no)

        if gain is None:
            nominal, energy = self._from_pilots(y, pilots)
            gain_variance = quotient(no, energy)[..., None]
        else:
            nominal = self._told(gain, xp.dtype(y)) * xp.ones_like(y[..., :1, None])
            gain_variance = xp.zeros([], no)
        # A bundle in which nothing arrives has infinite noise, and is erased.
        size = xp.abs(nominal) ** 2
        inverse = quotient(xp.ones_like(nominal), keep(size != 0, nominal))
        samples = keep(size != 0, xp.take(y, self._data, -1) * inverse)
        noise = xp.where(size == 0, math.inf, quotient(no[..., None], size))
        samples, noise, usable = self._samples(samples, noise)
        counted = keep(self._real, xp.astype(usable, real_type(y)))
        gain_variance = quotient(gain_variance, size[..., :1])
        gain_variance = keep(gain_variance >= 0, gain_variance)
        fits = [partial(refine, self._models[streams[0]]) for streams in self._groups.members]
        correction, noise = self._groups.apply(fits, samples, noise, counted, gain_variance)

        def in_order(values: Array) -> Array:
            flat = [*xp.shape(values)[:3], product(self._data.shape)]
            return xp.take(xp.reshape(values, flat), self._place, -1)

        estimate = scaled(keep(finite(nominal), nominal) * correction, xp.ones_like(noise))
        return GainEstimate(*[in_order(v) for v in (samples * (1 / correction), noise, estimate)])

    def _by_stream(self, values: Array) -> Array:
        """[B, rx, rx_ant, ...] as [B, tx, streams, elements]."""
        xp, layout = self.xp, self._layout
        sizes = [xp.shape(values)[0], layout.num_tx, layout.num_streams, product(values.shape[3:])]
        return xp.reshape(xp.take(values, layout.receivers, 1), sizes)

    def _told(self, gain: Any, dtype: str) -> Array:
        """The gain [B, tx, streams, bundles, data], with axes of 1 where it is the same."""
        xp, layout = self.xp, self._layout
        gain = as_array(xp, "gain", gain, getattr(self, "device", None))
        if list(gain.shape[1:]) == [layout.num_rx, layout.num_rx_ant, *layout.shape]:
            return xp.take(self._by_stream(xp.astype(gain, dtype)), self._data, -1)
        if "complex" in xp.dtype(gain) or tuple(gain.shape[-2:]) != layout.shape:
            raise ValueError(
                f"gain is {xp.dtype(gain)} with shape {list(gain.shape)}, but expected the "
                "precoder's real gain [B, tx, T, F], or a gain in the shape of y."
            )
        gain = xp.reshape(gain, [-1, layout.num_tx, 1, product(layout.shape)])
        return xp.astype(xp.take(gain, self._data, -1), dtype)

    def _from_pilots(self, y: Array, pilots: Array) -> tuple[Array, Array]:
        """The least-squares gain [B, tx, streams, bundles, 1], and the energy that it rests on."""
        xp = self.xp
        heard = xp.take(y, self._layout.pilots[self._slots], -1)
        usable = finite(heard)
        if xp.is_eager() and not xp.all(usable):
            raise ValueError("y must be finite.")
        pilots = keep(usable, keep(self._filled, xp.take(pilots, self._slots, -1)))
        energy = xp.sum(xp.abs(pilots) ** 2, -1)
        weights = scaled(xp.conj(pilots), quotient(1, energy)[..., None])
        return xp.sum(keep(usable, heard) * weights, -1, keepdims=True), energy
