"""A user's Sionna channel model, held to what the link asks of it."""

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sionna.phy.channel import CIRDataset

from ..arrays import Array, keep
from .paths import check_prefix
from .tr38901 import ChannelConfig

_AT_REST = (
    "speed and csi='outdated' need a channel that changes, but this model's does not. speed does "
    "not reach your own model or topology: set its velocities, such as ut_velocities."
)
_RESHAPED = (
    "The model's topology has another shape, or other tf.Variables, than when this function was "
    "traced. Make a new tf.function, or give the link a topology function."
)


class UserModel:
    """Gives as many independent draws as were asked for, or says why the model cannot."""

    def __init__(self, model: Any, topology: Callable | None, settings: ChannelConfig) -> None:
        if topology is not None and not (callable(topology) and hasattr(model, "set_topology")):
            raise ValueError(
                "topology must be a function of the batch size, and the channel a model with "
                "set_topology, such as UMi."
            )
        self._model, self._topology = model, topology
        self._settings, self._services = settings, settings.services
        self._delays_checked = False

    def __call__(self, batch_size: Any, steps: int, rate: Any) -> tuple[Array, Array]:
        services, following = self._services, self._services.following(self._model)
        if self._topology is not None:
            drop = services.unfrozen("The topology function", self._topology, batch_size)
            services.set_topology(self._model, drop)
            following = contextlib.nullcontext(True)
        fixed = self._inspect(steps)
        with following as current:
            if fixed is None or fixed == services.known_value(batch_size):
                gains, delays = self._once(batch_size, steps, rate)
            else:
                gains, delays = self._repeated(batch_size, fixed, steps, rate)

        xp, require = services.xp, services.require
        sizes = "The channel model ignores batch_size: it gives another number of draws."
        valid = require(current, _RESHAPED) & require(xp.shape(gains)[0] == batch_size, sizes)
        valid = valid & require(
            xp.all(xp.isfinite(xp.abs(gains))) & xp.all(xp.isfinite(delays)),
            "The channel model gives path gains or delays that are not finite.",
        )
        if steps > 1:
            moves = xp.any(gains[..., 0] != gains[..., -1]) | xp.all(gains == 0)
            valid = valid & require(moves, _AT_REST)
        if xp.is_eager() and not self._delays_checked:
            powers = np.abs(xp.to_numpy(gains[:, :, 0, 0, ..., 0])) ** 2
            spacing = self._settings.subcarrier_spacing
            check_prefix(powers, xp.to_numpy(delays[:, :, 0, 0]), spacing, sample=True)
            self._delays_checked = True
        # XLA cannot raise, so there the link reports invalid input.
        return xp.where(valid, gains, math.nan), delays

    def _inspect(self, steps: int) -> int | None:
        """Check what the model shows of itself, and give its batch size if that is fixed."""
        scenario = getattr(self._model, "_scenario", None)
        if scenario is None:
            return self._model.batch_size if isinstance(self._model, CIRDataset) else None
        if scenario.ut_loc is None:
            raise ValueError("The channel model has no topology. Set it, or pass topology=.")
        velocities = self._services.known_value(scenario.ut_velocities)
        speed = self._settings.speed
        if velocities is not None:
            speeds = np.linalg.norm(velocities, axis=-1)
            if steps > 1 and not speeds.any():
                raise ValueError(_AT_REST)
            ignored = steps == 1 and not speed and speeds.any()
            if ignored or (speed and not speeds.min() / 1.1 <= speed <= 2 * speeds.max()):
                message = (
                    f"speed is {speed:g}, but the model's users have other speeds. Above 0, the "
                    "model's own motion is simulated; at 0, the channel stands still in a slot."
                )
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        return None if self._topology else self._services.xp.asarray(scenario.ut_loc).shape[0]

    def _once(self, batch_size: Any, steps: int, rate: Any) -> tuple[Array, Array]:
        """Gains [B, K, 1, 1, Nt, paths, T] and delays [B, K, 1, 1, Nt or 1, paths]."""
        services, xp, settings = self._services, self._services.xp, self._settings
        result = services.unfrozen("The channel model", self._model, batch_size, steps, rate)
        if not isinstance(result, tuple | list) or len(result) < 2:
            raise ValueError("The channel model must return path gains and delays, (a, tau).")
        gains = services.constant(result[0], services.complex)
        delays = services.constant(result[1], services.real)
        wanted = (None, settings.users, 1, 1, settings.antennas, None, None)
        if not services.fits(gains, wanted):
            raise ValueError(
                f"The channel model gives path gains of shape {list(gains.shape)}, but expected a "
                f"downlink [B, K, 1, 1, Nt, paths, T] with K = {settings.users} and "
                f"Nt = {settings.antennas}."
            )
        gains = services.with_shape(gains, wanted)
        if gains.shape[-1] not in (None, steps, settings.symbols if steps == 1 else steps):
            raise ValueError(
                f"The channel model gives {gains.shape[-1]} time step(s), but the link asked for "
                f"{steps}: one at speed 0, else one for each OFDM symbol of the slot and of "
                "csi_delay, rounded up."
            )
        shared = (gains.shape[0], settings.users, 1, gains.shape[5])
        exists = xp.any(gains != 0, -1)
        if services.fits(delays, shared):
            delays = services.with_shape(delays, shared)[:, :, None, None]
            exists = xp.any(exists, 4, keepdims=True)
        elif not services.fits(delays, gains.shape[:-1]):
            raise ValueError(
                f"The channel model gives delays of shape {list(delays.shape)}, but expected "
                f"[B, K, 1, paths] = {list(shared)}."
            )
        return gains, keep(exists, delays)

    def _repeated(self, batch_size: Any, fixed: int, steps: int, rate: Any) -> list[Array]:
        """Call a model that gives ``fixed`` draws until there are enough."""
        services, xp = self._services, self._services.xp
        size = services.constant(batch_size, "int32")
        calls = -(-size // fixed)
        parts = services.map(
            lambda _: self._once(fixed, steps, rate),
            [xp.arange(calls, size)],
            [services.complex, services.real],
        )
        # A random start gives all drops the same chance.
        start = xp.where(size % fixed == 0, 0, services.spare_integer(fixed))
        index = (start + xp.arange(batch_size, size)) % (calls * fixed)
        return [xp.pick(part, xp.stack([index // fixed, index % fixed], 1)) for part in parts]
