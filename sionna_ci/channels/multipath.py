"""The channels on a resource grid that a model of paths gives."""

from typing import Any

from ..arrays import Array, keep, namespace, scaled
from .fading import ChannelGenerator
from .paths import SampleTimes, response, subcarrier_frequencies
from .tr38901 import ChannelConfig, CIRModel

# For the memory estimate, which is needed before a model has drawn its paths.
_USUAL_PATHS = 24


class MultipathChannel(ChannelGenerator):
    """The frequency response of a path model.

    Args:
        paths: the model.
        settings: the sizes, and the framework.
        times: when the model is sampled.
        scaling: "user" scales each user of a drop to a mean gain of 1. "drop" scales all alike, to
            a geometric mean of 1. "unit" says that the model has a mean gain of 1 by itself. None
            leaves it at any gain.
        rays: how many values the model holds for each path.
        as_stage: for TDL and CDL, whose eager calls spend most of their time in Python.
    """

    def __init__(
        self,
        paths: CIRModel,
        settings: ChannelConfig,
        times: SampleTimes,
        scaling: str | None,
        rays: int,
        as_stage: bool = False,
    ) -> None:
        self._paths, self._settings, self._times, self._scaling = paths, settings, times, scaling
        self.services = services = settings.services
        self._frequencies = subcarrier_frequencies(
            settings.subcarriers, settings.subcarrier_spacing, services.real
        )
        listed = not isinstance(times.rate, float)
        self._rate = services.constant(times.rate, services.real) if listed else times.rate
        self._stage = services.drawing_stage(self._draw) if as_stage else self._draw
        elements = min(times.steps, settings.symbols) * settings.subcarriers
        self.array_size = (
            settings.users * settings.antennas * max(_USUAL_PATHS * rays * times.steps, elements)
        )

    def mean_gain(self, h: Array) -> Any:
        xp = self.services.xp
        return 1.0 if self._scaling else xp.reshape(xp.exp(_log_gain(h, True)), [-1])

    def __call__(self, batch_size: Any) -> tuple[Array, Array]:
        return self._stage(batch_size)

    def _draw(self, batch_size: Any) -> tuple[Array, Array]:
        services, xp, settings = self.services, self.services.xp, self._settings
        gains, delays = self._paths(batch_size, self._times.steps, self._rate)
        steps = gains.shape[-1] or self._times.steps
        gains = xp.astype(gains[:, :, 0, 0], services.complex)
        gains = services.with_shape(gains, (None, settings.users, settings.antennas, None, steps))
        delays = xp.astype(delays if delays.ndim == 4 else delays[:, :, 0, 0], services.real)
        gains, measured = self._times.split(gains, services)
        h = response(gains, delays, self._frequencies)
        measured = h if measured is None else response(measured, delays, self._frequencies)
        if self._scaling not in ("user", "drop"):
            return h, measured
        factor = xp.exp(-_log_gain(h, self._scaling == "drop") / 2)
        return scaled(h, factor), scaled(measured, factor)


def _log_gain(h: Array, shared: bool) -> Array:
    """The log of each user's mean gain, or its mean over the users that any path reaches."""
    xp, (antennas, symbols, subcarriers) = namespace(h), h.shape[2:]
    power = xp.sum(xp.abs(h) ** 2, (2, 3, 4), keepdims=True) / (antennas * symbols * subcarriers)
    log_gain = keep(power > 0, xp.log(power))
    if not shared:
        return log_gain
    reached = xp.sum(xp.astype(power > 0, xp.dtype(power)), 1, keepdims=True)
    return xp.sum(log_gain, 1, keepdims=True) / xp.maximum(reached, 1)
