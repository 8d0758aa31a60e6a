"""The channel models of TR 38.901, for one base station and K users, on either line of Sionna."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sionna.phy.channel import gen_single_sector_topology
from sionna.phy.channel.tr38901 import CDL, TDL, PanelArray, RMa, UMa, UMi

from ..arrays import Array
from ..services import Services
from .paths import check_prefix

# (batch size, time steps, sampling frequency) -> path gains and delays, as Sionna's models do.
CIRModel = Callable[[Any, int, Any], tuple[Array, Array]]

_SECTOR = math.radians(120)


@dataclass(frozen=True)
class ChannelConfig:
    """What the channels of a resource grid are built from, in SI units."""

    services: Services
    users: int
    antennas: int
    symbols: int
    subcarriers: int
    subcarrier_spacing: float
    carrier_frequency: float
    delay_spread: float
    speed: float
    path_loss: bool

    @property
    def model_options(self) -> dict[str, Any]:
        """The keywords that all models get."""
        return {**self.services.options, **self.services.tr38901_options}

    def arrays(self) -> tuple[PanelArray, PanelArray]:
        """A user's antenna, and the base station's row, cross-polarised if Nt is even."""
        row = (
            (self.antennas, "single", "V")
            if self.antennas % 2
            else (self.antennas // 2, "dual", "cross")
        )
        frequency, options = self.carrier_frequency, self.services.options
        return (
            PanelArray(1, 1, "single", "V", "omni", frequency, **options),
            PanelArray(1, *row, "38.901", frequency, **options),
        )

    def check_profile(self, powers: Array, delays: Array) -> None:
        """Object to a power delay profile that outlasts the cyclic prefix."""
        to_numpy = self.services.xp.to_numpy
        check_prefix(np.abs(to_numpy(powers)), to_numpy(delays), self.subcarrier_spacing)


def tdl(letter: str, settings: ChannelConfig) -> CIRModel:
    """Independent links to all users."""
    services, users, antennas = settings.services, settings.users, settings.antennas
    model = TDL(
        letter,
        settings.delay_spread,
        settings.carrier_frequency,
        los_angle_of_arrival=math.pi / 4,
        min_speed=settings.speed,
        num_tx_ant=antennas,
        **settings.model_options,
    )
    settings.check_profile(model.mean_powers, model.delays)
    count = int(model.num_clusters)

    def paths(batch_size: Any, steps: int, rate: Any) -> tuple[Array, Array]:
        xp, (gains, delays) = services.xp, model(batch_size * users, steps, rate)
        if letter in "DE":
            # All users would share one line of sight, so each gets a direction of its own.
            shape = [batch_size * users, 1, 1, 1, 1, 1, 1]
            angle = services.uniform(shape, -_SECTOR / 2, _SECTOR / 2, services.real)
            phase = math.pi * xp.sin(angle) * xp.constant(np.arange(antennas)[:, None, None], angle)
            gains = gains * xp.complex(xp.cos(phase), xp.sin(phase))
        gains = xp.reshape(gains, [-1, users, 1, 1, antennas, count, steps])
        # All users have the same delays.
        return gains, xp.reshape(delays[:1], [-1, 1, 1, count])

    return paths


def cdl(letter: str, settings: ChannelConfig) -> CIRModel:
    """Users evenly spread over a sector, by turning the base station for each."""
    services = settings.services
    orientation = services.variable(np.zeros(3), services.real)
    model = CDL(
        letter,
        settings.delay_spread,
        settings.carrier_frequency,
        *settings.arrays(),
        "downlink",
        bs_orientation=orientation,
        min_speed=settings.speed,
        max_speed=settings.speed,
        **settings.model_options,
    )
    settings.check_profile(*services.cdl_profile(model))
    yaws = _SECTOR * ((np.arange(settings.users) + 0.5) / settings.users - 0.5)
    orientations = services.constant(yaws[:, None] * [1, 0, 0], services.real)

    def paths(batch_size: Any, steps: int, rate: Any) -> tuple[Array, Array]:
        def to_user(turned: Array) -> tuple[Array, Array]:
            services.assign(orientation, turned)
            return model(batch_size, steps, rate)

        gains, delays = services.map(to_user, [orientations], [services.complex, services.real])
        permute = services.xp.permute
        return permute(gains[:, :, 0], [1, 0, 2, 3, 4, 5, 6]), permute(
            delays[:, :, 0], [1, 0, 2, 3]
        )

    return paths


def system_model(name: str, settings: ChannelConfig) -> Any:
    """UMi, UMa or RMa, without a topology."""
    ut_array, bs_array = settings.arrays()
    return {"umi": UMi, "uma": UMa, "rma": RMa}[name](
        carrier_frequency=settings.carrier_frequency,
        ut_array=ut_array,
        bs_array=bs_array,
        direction="downlink",
        enable_pathloss=settings.path_loss,
        enable_shadow_fading=settings.path_loss,
        **settings.model_options,
        **({} if name == "rma" else {"o2i_model": "low"}),
    )


def system_level(name: str, settings: ChannelConfig) -> CIRModel:
    """A new drop of the users in one sector for every batch item."""
    services, model = settings.services, system_model(name, settings)
    options = {"min_ut_velocity": settings.speed, "max_ut_velocity": settings.speed}

    def paths(batch_size: Any, steps: int, rate: Any) -> tuple[Array, Array]:
        drop = gen_single_sector_topology(
            batch_size, settings.users, name, **options, **services.options
        )
        services.set_topology(model, drop)
        return model(steps, rate)

    return paths
