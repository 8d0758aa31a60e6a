"""Which generator the channel options of an OFDM link stand for."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from scipy.constants import speed_of_light
from scipy.special import j0

from .. import names
from . import tr38901
from .dataset import ChannelDataset
from .fading import ChannelGenerator, RayleighChannel
from .multipath import MultipathChannel
from .paths import SampleTimes, symbol_duration, takes_any_times
from .user_model import UserModel

DELAY_SPREAD, CARRIER_FREQUENCY = 100e-9, 3.5e9
# In each cluster of TR 38.901, and sinusoids in each tap of Sionna's TDL.
_RAYS = 20
# Relative to the subcarrier spacing. The leak between subcarriers is then at -18 dB.
_HIGH_DOPPLER = 0.1


def generator(
    channel: Any,
    settings: tr38901.ChannelConfig,
    *,
    delay: float,
    correlation: float,
    normalize: bool,
    pool: bool,
    topology: Callable | None,
) -> ChannelGenerator:
    """The generator for these options. One that has no effect gets an error or a warning."""
    name = names.canonical("channel", channel, names.CHANNELS) if isinstance(channel, str) else ""
    stored = isinstance(channel, ChannelDataset) or not (name or callable(channel))
    system = name in names.SYSTEM_LEVEL
    for misplaced, message in (
        (correlation and name != "rayleigh", "correlation applies to the Rayleigh channel only."),
        (
            settings.delay_spread != DELAY_SPREAD and not name.startswith(("tdl", "cdl")),
            "delay_spread applies to TDL and CDL only.",
        ),
        (settings.path_loss and not system, "path_loss applies to UMi, UMa and RMa only."),
        (pool and not stored, "user_pool applies to a channel array or (a, tau) only."),
        (
            topology is not None and (stored or name) and not system,
            "topology applies to UMi, UMa and RMa only, by name or as your own model.",
        ),
        (stored and delay, "A channel array has no past, so csi cannot be 'outdated'."),
        (
            name and delay and not settings.speed and topology is None,
            "Channel knowledge ages only if the users move: give a speed above 0.",
        ),
    ):
        if misplaced:
            raise ValueError(message)
    # These may stand in a sweep for the sake of its other points.
    for idle, message in (
        (
            name == "rayleigh" and settings.speed and not delay,
            "speed has no effect on the Rayleigh channel without csi='outdated': it is constant "
            "over the slot. A TDL channel changes from symbol to symbol.",
        ),
        (
            stored and settings.carrier_frequency != CARRIER_FREQUENCY,
            "carrier_frequency has no effect on a channel array or (a, tau).",
        ),
    ):
        if idle:
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    services, sizes = settings.services, (settings.users, settings.antennas)
    if stored and not isinstance(channel, ChannelDataset):
        shape, spacing = (
            (*sizes, settings.symbols, settings.subcarriers),
            settings.subcarrier_spacing,
        )
        channel = ChannelDataset(services, channel, shape, spacing, normalize, pool)
    if stored:
        if settings.speed and not channel.moves:
            raise ValueError("speed has no effect on a channel array that has one time step.")
        return channel
    doppler = settings.speed * settings.carrier_frequency / speed_of_light
    if doppler > _HIGH_DOPPLER * settings.subcarrier_spacing:
        message = (
            f"The Doppler shift of {doppler:.0f} Hz is over {_HIGH_DOPPLER:.0%} of the "
            "subcarrier_spacing, and the link does not simulate interference between subcarriers."
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if name == "rayleigh":
        jakes = float(j0(2 * math.pi * doppler * delay))
        return RayleighChannel(services, *sizes, correlation, jakes)

    symbols = settings.symbols if settings.speed or delay else 1
    period = symbol_duration(settings.subcarrier_spacing)
    times = SampleTimes(symbols, period, delay, bool(name) or takes_any_times(channel))
    scaling = ("user" if name and not settings.path_loss else "drop") if normalize else None
    if name.startswith("tdl"):
        paths = tr38901.tdl(name[-1].upper(), settings)
        return MultipathChannel(paths, settings, times, "unit", _RAYS, as_stage=True)
    if name.startswith("cdl"):
        # The users are drawn one after the other.
        paths, rays = tr38901.cdl(name[-1].upper(), settings), -(-_RAYS // settings.users)
        return MultipathChannel(paths, settings, times, scaling, rays, as_stage=True)
    if system and topology is None:
        return MultipathChannel(
            tr38901.system_level(name, settings), settings, times, scaling, _RAYS
        )
    model = tr38901.system_model(name, settings) if system else channel
    rays = _RAYS if hasattr(model, "set_topology") else 1
    return MultipathChannel(UserModel(model, topology, settings), settings, times, scaling, rays)
