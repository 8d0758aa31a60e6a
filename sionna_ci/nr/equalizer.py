"""From the received grid to each user's data symbols and their noise variance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks, names
from ..arrays import Array, finite, keep, namespace, quotient
from ..precoding.base import Precoder
from ..precoding.grid_layout import padded_groups
from ..receiver.fit import refine
from .channel_estimation import DMRSEstimator
from .qam import nearest_distance, qam_model
from .slot import Slot

# Noise variances are held between this and its inverse, relative to the symbol energy.
_QUIETEST = 1e-9


def expected_reception(receiver: str, precoder: Precoder | None) -> str:
    """What the demapper allows for: "plain", "pushed" or "folded" points."""
    if checks.one_of("receiver", receiver, names.PDSCH_RECEIVERS) == "aware":
        return "pushed" if precoder is None else precoder.reception
    if precoder is not None and precoder.reception == "folded":
        raise ValueError(
            f"{precoder.label} shifts the symbols by whole periods, and a {receiver} receiver has "
            "no modulo operation to undo that. THP needs receiver='aware'."
        )
    return "plain"


class Equalizer:
    """Divides by the channel estimate, and finds the noise as one of the three receivers does.

    Args:
        slot: the users' DM-RS.
        bits: each user's bits per symbol.
        receiver: "plain", "aware" or "nearest-point", as in ``PDSCHReceiver``.
        reception: from ``expected_reception``.

    Attributes:
        inverse: the reciprocals of the DM-RS. With them as an input, one compiled program serves
            all equalizers whose ``settings`` are equal, whatever their slot and identities.
        settings: all else that the equalizer depends on.
    """

    def __init__(self, slot: Slot, bits: Sequence[int], receiver: str, reception: str) -> None:
        self._estimator, self._receiver = DMRSEstimator(slot), receiver
        self._members, self._real, self._place = padded_groups(self._estimator.bundle)
        self._bits = sorted(set(bits))
        self._users = [np.flatnonzero(np.equal(bits, own)) for own in self._bits]
        self._back = np.argsort(np.concatenate(self._users))
        self._models = [qam_model(own, reception) for own in self._bits]
        self._data, self._shape = slot.data, slot.dmrs.shape
        self.inverse = self._estimator.inverse
        self.settings = self._estimator.settings, list(bits), receiver, reception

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
            x_hat, variance = self._from_data(certain, x_hat, variance, counted)
        variance = xp.where(heard, xp.maximum(variance, _QUIETEST), 1 / _QUIETEST)

        flat = [xp.shape(y)[0], users, self._members.size]
        x_hat, variance = (xp.take(xp.reshape(v, flat), self._place, 2) for v in (x_hat, variance))
        return x_hat, variance

    def _from_data(self, certain: float, *parts: Array) -> list[Array]:
        """The symbols and variances that each bundle's own samples give."""
        xp, results = namespace(parts[0]), []
        for users, bits, model in zip(self._users, self._bits, self._models, strict=True):
            x_hat, variance, counted = (xp.take(part, users, 1) for part in parts)
            if self._receiver == "aware":
                # The DM-RS, with its 24 samples or so, leaves about this error in the gain.
                error = xp.max(variance * counted, -1, keepdims=True) / 24
                # The fit only ever adds to the noise that it is given.
                correction, variance = refine(model, x_hat, certain * variance, counted, error)
                results.append((x_hat / correction, variance))
            else:
                total = xp.sum(nearest_distance(x_hat, bits) * counted, -1, keepdims=True)
                mean = quotient(total, xp.sum(counted, -1, keepdims=True))
                results.append((x_hat, mean + xp.zeros_like(variance)))
        return [xp.take(xp.concat(own, 1), self._back, 1) for own in zip(*results, strict=True)]
