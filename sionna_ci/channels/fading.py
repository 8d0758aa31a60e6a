"""Channel generators, and the transmitter's channel state information (CSI)."""

import math
from typing import Any

import numpy as np

from .. import checks, names
from ..arrays import Array, scaled
from ..services import Services

CSI_ERROR_DB, CSI_DELAY = -20.0, 2e-3
_LONGEST_DELAY = 1.0


class ChannelGenerator:
    """Draws channels [B, K, Nt, T, F]. T or F is 1 where the channel does not change.

    Attributes:
        array_size: the values in the largest array of one draw, where that exceeds the channel.
        usual_gain: the mean power gain, as far as it is known before a draw.
    """

    array_size, usual_gain = 0, 1.0
    services: Services

    def mean_gain(self, h: Array) -> Any:
        """The power gain that normalising would turn into 1, as a number or [B]."""
        return self.usual_gain

    def __call__(self, batch_size: Any) -> tuple[Array, Array]:
        """The channel, and the same one at the time when the transmitter measured it."""
        raise NotImplementedError


class RayleighChannel(ChannelGenerator):
    """Flat block fading, with the correlation ``correlation ** |m - n|`` of antennas m and n.

    ``time_correlation`` is that between the channel and the transmitter's measurement of it.
    """

    def __init__(
        self,
        services: Services,
        users: int,
        antennas: int,
        correlation: float,
        time_correlation: float = 1.0,
    ) -> None:
        self.services, self._shape, self._factor = services, (users, antennas), None
        self._time_correlation = time_correlation
        if checks.number("correlation", correlation, 0, 1):
            distances = np.abs(np.arange(antennas) - np.arange(antennas)[:, None])
            self._factor = np.linalg.cholesky(float(correlation) ** distances)

    def __call__(self, batch_size: Any) -> tuple[Array, Array]:
        h = measured = self._draw(batch_size)
        if (rho := self._time_correlation) != 1:
            measured = rho * h + math.sqrt(1 - rho**2) * self._draw(batch_size)
        return h[..., None, None], measured[..., None, None]

    def _draw(self, batch_size: Any) -> Array:
        xp, h = self.services.xp, self.services.complex_normal([batch_size, *self._shape])
        return h if self._factor is None else xp.matmul_transposed(h, xp.constant(self._factor, h))


class CSIModel:
    """The transmitter's view of the channel.

    Attributes:
        kind: "perfect", "noisy" or "outdated".
        variance: of the error, relative to the channel's mean gain, if noisy; else 0.
        delay: its age in seconds, if outdated; else 0.
    """

    def __init__(self, csi: str, error_db: float, delay: float = CSI_DELAY) -> None:
        self.kind = names.canonical("csi", csi, names.CSI)
        variance = 10 ** (checks.number("csi_error_db", error_db, below=100) / 10)
        age = checks.positive("csi_delay", delay)
        self.variance = variance if self.kind == "noisy" else 0.0
        self.delay = age if self.kind == "outdated" else 0.0
        if delay > _LONGEST_DELAY:
            raise ValueError(f"csi_delay must be at most {_LONGEST_DELAY} s, not {delay}.")
        changed = {"csi_error_db": error_db != CSI_ERROR_DB, "csi_delay": delay != CSI_DELAY}
        for option, needed in names.CSI_OPTIONS.items():
            if changed[option] and self.kind != needed:
                raise ValueError(f"{option} has no effect without csi={needed!r}.")

    def __call__(self, generator: ChannelGenerator, h: Array, measured: Array) -> Array:
        """From a generator's channels. The error is the same all through a slot."""
        if self.kind != "noisy":
            return measured
        services, xp = generator.services, generator.services.xp
        error = services.complex_normal(xp.shape(h[..., :1, :]), self.variance)
        amplitude = services.constant(generator.mean_gain(h), services.real) ** 0.5
        return h + scaled(error, xp.reshape(amplitude, [-1, 1, 1, 1, 1]))

    def precoder_noise(
        self, generator: ChannelGenerator, h: Array, no: Array, power: float
    ) -> Array:
        """What a precoder takes for ``no``: the noise, and the leak of ``power`` by its error."""
        return no + power * self.variance * generator.mean_gain(h) if self.variance else no
