"""Sionna's own RZF and receiver, as a rival in the links on a resource grid."""

import functools
import math
from collections.abc import Callable
from typing import Any

from sionna.phy.ofdm import LMMSEEqualizer, LSChannelEstimator, RZFPrecodedChannel, RZFPrecoder

from ..arrays import Array, keep, scaled
from ..precoding.block import PlainBlock
from ..precoding.grid_layout import Layout
from ..precoding.result import Precoded
from ..services import Services
from ..status import Status
from .receivers import Sent
from .users import PowerControl


class SionnaRZF(PlainBlock):
    """Sionna's ``RZFPrecoder`` at a total power of 1, with what a link asks of a precoder."""

    label, power, received_points, modulation = "Sionna's RZF", 1.0, "plain", None
    measures_itself = False

    def __init__(self, normalization: str, precision: str, **kwargs: Any) -> None:
        super().__init__(precision, **kwargs)

    def check_size(self, users: int, antennas: int, served: int) -> None:
        """It takes any."""

    def compilable(self, users: int, antennas: int) -> bool:
        return True

    def transmitter(self, layout: Layout, power_control: PowerControl) -> Callable[..., Precoded]:
        """What takes the place of an ``OFDMPrecoder``."""
        if power_control.unequal_shares:
            raise ValueError(
                "sionna-rzf gives every user the same power, so it takes no weights and no "
                "power_control. Use 'rzf'."
            )
        precoder = RZFPrecoder(layout.grid, layout.streams, **self.sionna_options)
        return functools.partial(self.call, precoder)

    def call(self, precoder: RZFPrecoder, x_rg: Array, h_hat: Array, no: Array) -> Precoded:
        """A slot with its status, and with no gain, since each user has another."""
        xp, users = self.xp, x_rg.shape[2]
        x = xp.astype(precoder(x_rg, h_hat, _alpha(users, no)), xp.dtype(x_rg)) / math.sqrt(users)
        valid = xp.isfinite(xp.sum(xp.abs(x), 2))
        status = xp.where(valid, int(Status.OK), int(Status.INVALID_INPUT))
        return Precoded(keep(valid[:, :, None], x), None, status, xp.zeros_like(status))


class SionnaReceiver:
    """Sionna's least-squares estimator and LMMSE equaliser.

    Args:
        told: whether the users know their true effective channel on every element instead.
        static: whether the users stand still.
    """

    received_points = "plain"

    def __init__(self, services: Services, layout: Layout, told: bool, static: bool) -> None:
        self._services, self._layout, self._told, self._static = services, layout, told, static
        self._equalizer = LMMSEEqualizer(layout.grid, layout.streams, **services.options)
        self._effective = RZFPrecodedChannel(layout.grid, layout.streams, **services.options)
        # Sionna's estimator holds on to the pilot pattern and its values.
        self._estimators = functools.lru_cache(maxsize=2)(self._make_estimator)

    def __call__(self, y: Array, no: Array, sent: Sent, with_variance: bool) -> tuple[Array, Array]:
        xp, layout = self._services.xp, self._layout
        if self._told:
            estimate = self._true_channel(y, sent), xp.zeros([], no)
        else:
            interpolation = "lin_time_avg" if self._static and sent.h.shape[-2] == 1 else "lin"
            pilots = layout.grid.pilot_pattern, layout.pilot_values.tobytes()
            estimate = self._estimators(interpolation, *pilots)(y, no)
        x_hat, no_eff = (part[:, 0] for part in self._equalizer(y, *estimate, no))
        # The equaliser divides by 0 for a user that no path reaches.
        heard = xp.isfinite(xp.abs(x_hat)) & (no_eff == no_eff)
        return keep(heard, x_hat), xp.where(heard, no_eff, math.inf)

    def _make_estimator(self, interpolation: str, *pilots: Any) -> LSChannelEstimator:
        with self._services.untraced():
            return LSChannelEstimator(self._layout.grid, interpolation, **self._services.options)

    def _true_channel(self, y: Array, sent: Sent) -> Array:
        xp, users, h = self._services.xp, self._layout.num_streams, sent.h
        if sent.antenna_gain is not None:
            h = scaled(h, sent.antenna_gain[:, None, None, None, :, None, None])
        power = xp.ones_like(y[:, None, :, 0], self._services.real) / users
        slot = xp.zeros(self._layout.shape, y)
        return self._effective(h + slot, power, sent.h_hat + slot, _alpha(users, sent.no))


def _alpha(users: int, no: Array) -> Array:
    return users * (no[:, None, None, None] if no.ndim else no)
