"""From the received grid to each user's data symbols and their noise variance."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

from .. import checks, names
from ..arrays import Array, Groups, finite, keep, namespace, quotient
from ..precoding.base import Precoder
from ..precoding.constellations import named_points, recognize
from ..precoding.grid_layout import padded_groups
from ..receiver import options
from ..receiver.likelihood import PUSH_MEAN, FoldModel, PushModel
from ..receiver.noise import refine
from .channel_estimation import DMRSEstimator
from .slot import Slot

# Noise variances are held between this and its inverse, relative to the symbol energy.
_QUIETEST = 1e-9


def assumed_points(receiver: str, precoder: Precoder | None) -> str:
    """What the demapper allows for: "plain", "pushed" or "folded" points."""
    if checks.one_of("receiver", receiver, names.PDSCH_RECEIVERS) == "aware":
        return "pushed" if precoder is None else precoder.received_points
    if precoder is not None and precoder.received_points == "folded":
        raise ValueError(
            f"{precoder.label} shifts the symbols by whole periods, and a {receiver} receiver has "
            "no modulo operation to undo that. THP needs receiver='aware'."
        )
    return "plain"


def qam_model(bits: int, received_points: str) -> PushModel:
    """The likelihood of a QAM whose points are "plain", "pushed" or "folded"."""
    kind, points = (
        FoldModel if received_points == "folded" else PushModel,
        named_points("qam", bits),
    )
    return kind(points, recognize(points), options(received_points)["push_probability"], PUSH_MEAN)


def nearest_distance(x: Array, bits: int) -> Array:
    """The squared distance of each sample to the nearest point."""
    xp, levels = namespace(x), 2 ** (bits // 2)
    step, total = math.sqrt(6 / (levels**2 - 1)), 0.0
    for part in (xp.real(x), xp.imag(x)):
        size = xp.abs(part) / step
        total = total + (size - xp.minimum(xp.floor(size), levels / 2 - 1) - 0.5) ** 2
    return total * step**2


class Equalizer:
    """Divides by the channel estimate, and finds the noise as one of the three receivers does.

    Args:
        slot: the users' DM-RS.
        bits: each user's bits per symbol.
        receiver: "plain", "aware" or "nearest-point", as in ``PDSCHReceiver``.
        received_points: from ``assumed_points``.

    Attributes:
        inverse: the reciprocals of the DM-RS. With them as an input, one compiled program serves
            all equalizers whose ``settings`` are equal, whatever their slot and identities.
        settings: all else that the equalizer depends on.
    """

    def __init__(
        self, slot: Slot, bits: Sequence[int], receiver: str, received_points: str
    ) -> None:
        self._estimator, self._receiver = DMRSEstimator(slot), receiver
        self._members, self._real, self._place = padded_groups(self._estimator.bundle)
        self._groups = Groups(bits)
        self._models = [qam_model(count, received_points) for count in self._groups.keys]
        self._data, self._shape = slot.data, slot.dmrs.shape
        self.inverse = self._estimator.inverse
        self.settings = self._estimator.settings, list(bits), receiver, received_points

    def __call__(self, y: Array, no: Any = None, inverse: Array = None) -> tuple[Array, Array]:
        """Symbols and variances [B, K, D], from y [B, K, 1, T, F] and any known ``no`` [B, K, 1].

        A sample that is not finite, or where the channel is 0, is erased: it has the most noise.
        """
        xp, (users, symbols, subcarriers) = namespace(y), self._shape
        y = xp.reshape(y, [xp.shape(y)[0], users, symbols * subcarriers])
        grids = xp.reshape(y, [-1, users * symbols * subcarriers])
        h, noise, thermal = self._estimator(grids, inverse)
        if no is not None:
            noise, thermal = xp.maximum(noise, no), no + xp.zeros_like(thermal)
        known = thermal if self._receiver == "aware" else noise

        # [B, K, bundles, elements]
        h, y = xp.take(h, self._members, 2), xp.take(xp.take(y, self._data, 2), self._members, 2)
        strength, heard = xp.abs(h) ** 2, finite(y)
        x_hat, variance = quotient(keep(heard, y), h), quotient(known[..., None], strength)
        heard = heard & (strength > 0) & (xp.abs(x_hat) < 1 / _QUIETEST)
        heard = heard & (variance >= 0) & (variance < 1 / _QUIETEST)
        x_hat, variance = keep(heard, x_hat), xp.maximum(keep(heard, variance), _QUIETEST)
        if self._receiver != "plain":
            counted = keep(self._real, xp.astype(heard, xp.dtype(variance)))
            certain = self._estimator.certain_share if no is None else 1.0
            fits = [partial(self._from_data, model, certain) for model in self._models]
            x_hat, variance = self._groups.apply(fits, x_hat, variance, counted)
        variance = xp.where(heard, xp.maximum(variance, _QUIETEST), 1 / _QUIETEST)

        flat = [xp.shape(y)[0], users, self._members.size]
        x_hat, variance = (xp.take(xp.reshape(v, flat), self._place, 2) for v in (x_hat, variance))
        return x_hat, variance

    def _from_data(
        self, model: PushModel, certain: float, x_hat: Array, variance: Array, counted: Array
    ) -> tuple[Array, Array]:
        """The symbols and variances that each bundle's samples give, for one modulation."""
        xp = namespace(x_hat)
        if self._receiver == "aware":
            # The DM-RS, with its 24 samples or so, leaves about this error in the gain.
            error = xp.max(variance * counted, -1, keepdims=True) / 24
            # The fit only ever adds to the noise that it is given.
            correction, variance = refine(model, x_hat, certain * variance, counted, error)
            return x_hat / correction, variance
        distance = nearest_distance(x_hat, len(model.points).bit_length() - 1)
        total = xp.sum(distance * counted, -1, keepdims=True)
        mean = quotient(total, xp.sum(counted, -1, keepdims=True))
        return x_hat, mean + xp.zeros_like(variance)
