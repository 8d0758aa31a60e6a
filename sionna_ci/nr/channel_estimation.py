"""A user's channel and noise from its DM-RS alone, as a phone finds them."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from ..arrays import Array, finite, keep, namespace, quotient, real_type, scaled
from .dmrs_config import port_subcarriers
from .slot import Slot

# The smallest bundle of the standard. A larger one is made of these, so the receiver need not
# know which size the transmitter took.
BUNDLE_PRBS = 2
# The weight, in samples, of the whole allocation's noise estimate in the average with a bundle's.
_SHARED_SAMPLES = 24


class ChannelEstimate(NamedTuple):
    """What the DM-RS tells.

    Attributes:
        h: [B, K, D] complex, the channel of each data element, with the precoding.
        noise: [B, K, bundles], the variance of noise and interference.
        thermal: [B, K, 1], the variance that is left after despreading, which removes other users.
    """

    h: Array
    noise: Array
    thermal: Array


class DMRSEstimator:
    """Fits a line over frequency in each bundle, and interpolates between the DM-RS positions.

    The fit has one weight for all elements that share a cover code, so it despreads them. The noise
    is what the fit leaves on the elements themselves, where the other users of the CDM group count.
    A sample that is not finite is left out, with those that share its cover code.

    Attributes:
        bundle: [D], the bundle of each data element.
        inverse: the reciprocals of the DM-RS. Nothing else depends on the slot's number or on the
            scrambling identities.
        settings: all else that the estimator depends on.
        certain_share: the true thermal noise is at least this share of its estimate, 99 times
            in 100. A narrow allocation leaves only one to four samples for that estimate.
    """

    def __init__(self, slot: Slot) -> None:
        config, (users, symbols, width) = slot.configs[0], slot.dmrs.shape
        prbs, length = config.num_resource_blocks, config.dmrs.length
        bundle = (config.first_resource_block % BUNDLE_PRBS + np.arange(width) // 12) // BUNDLE_PRBS
        rows = np.reshape(config.dmrs_symbol_indices, [-1, length]) - config.symbol_allocation[0]
        tones = np.stack([port_subcarriers(each.dmrs, prbs) for each in slot.configs])

        # [bundles, N]: a port's subcarriers in each bundle. A narrow one repeats its last.
        counts = np.bincount(bundle[tones[0]])[:, None]
        used = np.arange(counts.max()) < counts
        starts = counts.cumsum(0) - counts
        tones = tones[:, starts + np.minimum(np.arange(counts.max()), counts - 1)]
        centres = (tones * used).sum(-1) / counts[:, 0]
        offsets = (tones[0] - centres[0][:, None]) * used
        # Two despread values leave nothing to tell a slope from noise.
        sloped = counts > 4
        pairs = offsets.reshape(len(counts), -1, 2).mean(-1).repeat(2, -1) * sloped
        spread = np.where(sloped, (pairs**2).sum(-1, keepdims=True), 1)

        # The samples have the axes [K, bundles, positions, length, N].
        first = np.arange(users).reshape(-1, 1, 1, 1, 1) * symbols + rows[..., None]
        self._elements = first * width + tones[:, :, None, None]
        self._used, self._offsets = used[:, None, None], offsets[:, None, None]
        self.inverse = self._used / slot.dmrs.ravel()[self._elements]
        self._mean = 1 / (length * counts[:, None, None])
        self._slope = (pairs / spread / rows.size)[:, None, None]
        self._boost = config.dmrs.beta**2
        fitted = len(rows) + sloped[:, 0]
        self._partner, self._sent = np.arange(counts.max()) ^ 1, rows.size * counts[:, 0]
        self._freedom = self._sent - fitted
        self._despread_freedom = samples = int((len(rows) * counts[:, 0] // 2 - fitted).sum())
        self.certain_share = float(samples / gammaincinv(samples, 0.99))

        symbol, subcarrier = np.divmod(slot.data, width)
        self.bundle = bundle[subcarrier]
        self._distances = subcarrier - centres[:, self.bundle]
        self._in_time = _interpolation(rows.mean(-1), symbol)
        self.settings = (
            slot.mask.shape,
            slot.mask.tobytes(),
            config.first_resource_block % BUNDLE_PRBS,
            (config.dmrs.config_type, length),
            [each.dmrs.port for each in slot.configs],
        )

    def __call__(self, y: Array, inverse: Array = None) -> ChannelEstimate:
        """From the received grids [B, K * T * F]. ``inverse`` replaces the attribute."""
        xp = namespace(y)
        inverse = xp.constant(self.inverse, y) if inverse is None else inverse
        samples = xp.take(y, self._elements, 1)
        heard = self._heard(samples)
        raw = keep(heard, samples) * inverse
        # The bundle's mean stands in for what is left out.
        count = xp.sum(xp.astype(heard, real_type(y)), (-3, -2, -1), keepdims=True)
        mean = scaled(xp.sum(raw, (-3, -2, -1), keepdims=True), quotient(1, count))
        raw = xp.where(heard, raw, keep(self._used, mean))
        means = xp.sum(raw * xp.constant(self._mean, y), (-2, -1))
        slopes = xp.sum(raw * xp.constant(self._slope, y), (-3, -2, -1))
        line = means[..., None, None] + slopes[..., None, None, None] * xp.constant(
            self._offsets, y
        )
        h = xp.sum(xp.take(means, self.bundle, 2) * xp.constant(self._in_time, y), -1)
        h = h + xp.take(slopes, self.bundle, 2) * xp.constant(self._distances, y)
        return ChannelEstimate(h, *self._noise(keep(heard, raw - line), count[..., 0, 0, 0]))

    def _heard(self, samples: Array) -> Array:
        """Which samples count: no padding, and only those whose whole cover code is finite."""
        xp, usable = namespace(samples), finite(samples)
        usable = usable & xp.take(usable, self._partner, -1)
        return xp.all(usable, -2, keepdims=True) & usable & xp.constant(self._used, usable)

    def _noise(self, residual: Array, heard: Array) -> tuple[Array, Array]:
        """From what the fit leaves, and the number of samples [B, K, bundles] that it rests on."""
        xp, (length, count) = namespace(residual), self._elements.shape[-2:]
        energy = self._boost * xp.sum(xp.abs(residual) ** 2, (-3, -2, -1))
        freedom = xp.constant(self._freedom, energy)
        # Samples that were left out are taken to be as noisy as the rest.
        sent = xp.constant(self._sent, energy)
        in_bundle = quotient(sent, heard)
        in_slot = quotient(xp.sum(sent), xp.sum(heard, -1, keepdims=True))
        shared = xp.sum(energy, -1, keepdims=True) * in_slot / xp.sum(freedom)
        noise = (energy * in_bundle + _SHARED_SAMPLES * shared) / (freedom + _SHARED_SAMPLES)

        despread = xp.sum(residual[..., 0:count:2] + residual[..., 1:count:2], -2)
        left = self._boost / (2 * length) * xp.sum(xp.abs(despread) ** 2, (-3, -2, -1))
        return noise, left[..., None] * in_slot / self._despread_freedom


def _interpolation(positions: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """[symbols, positions]: linear between two positions, and constant past the outer ones."""
    return np.stack([np.interp(symbols, positions, unit) for unit in np.eye(len(positions))], -1)
