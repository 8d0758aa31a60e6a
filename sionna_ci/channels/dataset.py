"""A generator that draws from stored channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..services import Services
from . import arrays
from .fading import ChannelGenerator
from .paths import check_prefix, response, subcarrier_frequencies

_VALUES_AT_ONCE = 2**22


class ChannelDataset(ChannelGenerator):
    """Draws with replacement from an array, or from ray-traced paths."""

    def __init__(
        self,
        services: Services,
        channel: Any,
        shape: arrays.Shape,
        spacing: float | None,
        normalize: bool,
        pool: bool,
    ) -> None:
        """``spacing`` is that of the subcarriers in Hz, or None for a flat link."""
        self.services = services
        values, delays = arrays.read(channel, shape, pool)
        self._draws, self._receivers = values.shape[:2]
        self._users, self._pool, self._delays = shape[0], pool, None
        self.moves = values.shape[3 if delays is None else 4] > 1
        values = values.reshape(-1, *values.shape[2:]).astype(complex)
        if delays is None:
            self.usual_gain = float(np.mean(np.abs(values) ** 2))
        else:
            delays = delays.reshape(-1, *delays.shape[2:])
            if spacing:
                check_prefix(np.mean(np.abs(values) ** 2, -1), delays, spacing)
            self._frequencies = subcarrier_frequencies(shape[3], spacing or 0.0, services.real)
            self.usual_gain = _mean_gain(values, delays, self._frequencies)
            self._delays = services.variable(delays, services.real)
            self.array_size = max(
                shape[0] * max(values[0].size, delays[0].size * shape[3]),
                shape[0] * shape[1] * values.shape[-1] * shape[3],
            )
        if normalize and self.usual_gain:
            values, self.usual_gain = values / np.sqrt(self.usual_gain), 1.0
        if not 1e-30 < self.usual_gain < 1e30:
            raise ValueError(
                f"The channel's mean power gain is {self.usual_gain:.3g}, but must lie between "
                "1e-30 and 1e30. Scale it, or set normalize_channel=True."
            )
        self._stored = services.variable(values, services.complex)

    def __call__(self, batch_size: Any) -> tuple[Array, Array]:
        xp, draw = self.services.xp, self.services.integers([batch_size], self._draws)
        users = self._from_pool(batch_size) if self._pool else xp.arange(self._users, draw)
        rows = draw[:, None] * self._receivers + users
        h = xp.take(self._stored, rows, 0)
        if self._delays is not None:
            h = response(h, xp.take(self._delays, rows, 0), self._frequencies)
        return h, h

    def _from_pool(self, batch_size: Any) -> Array:
        """[B, K] different receivers, by Floyd's method, for which a large pool costs nothing."""
        xp, count = self.services.xp, self._users
        chances = self.services.uniform([2, batch_size, count], 0, 1, "float64")
        places = xp.arange(count, chances)
        lasts = self._receivers - count + places
        picks = xp.astype(chances[0] * xp.astype(lasts + 1, "float64"), "int32")

        def add(place: Any, chosen: Array) -> tuple[Array]:
            pick = xp.take(picks, place, 1)[:, None]
            taken = xp.any(chosen == pick, 1, keepdims=True)
            return (xp.where(places == place, xp.where(taken, lasts, pick), chosen),)

        (chosen,) = xp.repeat(count, add, (-xp.ones_like(picks),))
        # The method gives every set the same chance, but not every order.
        order = xp.argsort(xp.astype(chances[1], "float32"))
        order = order + count * xp.arange(batch_size, order)[:, None]
        return xp.reshape(xp.take(xp.reshape(chosen, [-1]), order, 0), [-1, count])


def _mean_gain(gains: NDArray, delays: NDArray, frequencies: NDArray) -> float:
    """The mean power of the responses, without holding them all."""
    step, total = max(1, _VALUES_AT_ONCE // (gains[0].size * len(frequencies))), 0.0
    for start in range(0, len(gains), step):
        turns = delays[start : start + step, ..., None].astype(float) * frequencies
        h = gains[start : start + step].swapaxes(-1, -2) @ np.exp(-2j * np.pi * turns)
        total += float(np.mean(np.abs(h) ** 2)) * len(h)
    return total / len(gains)
