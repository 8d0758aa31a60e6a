"""From paths to frequency responses: when paths are sampled, and where that model holds."""

import inspect
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, namespace, squared
from ..services import Services

# The normal cyclic prefix of NR, as a share of the symbol.
_PREFIX = 144 / 2048
_LATE_SHARE = 0.01
# With its normal cyclic prefixes, an NR slot of 14 symbols lasts as long as 15 without.
_WITH_PREFIX = 15 / 14
_NODES = 8
# The interpolation's error, relative to the channel's power.
_TOLERANCE = 1e-5


def subcarrier_frequencies(count: int, spacing: float, dtype: str) -> NDArray:
    """[F], in Hz from the carrier. They are Sionna's, which NumPy's links cannot ask for."""
    return (np.arange(count) - count // 2).astype(dtype) * np.asarray(spacing, dtype)


def response(gains: Array, delays: Array, frequencies: NDArray) -> Array:
    """[B, K, Nt, T, F] from gains [B, K, Nt, paths, T] and delays [B, K, Nt, paths] or 1s.

    Sionna's ``cir_to_ofdm_channel`` gives the same, but holds every path on every element at once.
    """
    xp = namespace(gains)
    phase = -2 * math.pi * delays[..., None] * xp.constant(frequencies, delays)
    h = xp.transpose(gains) @ xp.complex(xp.cos(phase), xp.sin(phase))
    return xp.reshape(h, [-1, *gains.shape[1:3], gains.shape[4], len(frequencies)])


def check_prefix(powers: NDArray, delays: NDArray, spacing: float, sample: bool = False) -> None:
    """Object to paths [..., paths] that outlast the cyclic prefix, as the link has no echoes.

    A random ``sample`` is judged by its median user, so that a rare long one raises no objection.
    """
    powers, delays = np.broadcast_arrays(powers.astype(float), delays.astype(float))
    reached = powers.sum(-1) > 0
    if not reached.any():
        return
    powers, delays, prefix = powers[reached], delays[reached], _PREFIX / spacing
    share = powers / powers.sum(-1, keepdims=True)
    first = np.where(share > 0, delays, np.inf).min(-1, keepdims=True)
    delays = np.where(share > 0, delays - first, 0)
    centred = delays - np.sum(share * delays, -1, keepdims=True)
    spread = np.quantile(np.sqrt(np.sum(share * centred**2, -1)), 0.5, method="lower")
    cause = (
        f"the cyclic prefix of {prefix:.3g} s at a subcarrier_spacing of {spacing:g} Hz, and the "
        "link does not simulate interference between symbols"
    )
    if spread > prefix:
        raise ValueError(f"The delay spread of {spread:.3g} s is longer than {cause}.")
    late = np.sum(share * (delays > prefix), -1)
    if (np.quantile(late, 0.5, method="lower") if sample else late.mean()) > _LATE_SHARE:
        message = f"Over {_LATE_SHARE:.0%} of the channel's power arrives after {cause}."
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def symbol_duration(subcarrier_spacing: float) -> float:
    """The mean time from one OFDM symbol to the next, in seconds."""
    return _WITH_PREFIX / subcarrier_spacing


def takes_any_times(model: Any) -> bool:
    """Whether this is one of Sionna's TR 38.901 models, which sample at ``range(steps) / rate``."""
    call = inspect.getattr_static(model, "__call__")
    return getattr(call, "__module__", "").startswith("sionna.phy.channel.tr38901.")


class SampleTimes:
    """What to ask of a model, and where in its answer the slot and the measurement are.

    Args:
        symbols: the time steps of the slot.
        period: the time between them, in seconds.
        delay: the time from the measurement to the slot; 0 for no measurement.
        any_times: whether the model takes a rate for each step. Otherwise it is sampled once for
            each symbol of the delay too, and interpolated for what is left of a symbol.

    Attributes:
        steps: the model's ``num_time_steps``.
        rate: its ``sampling_frequency``.
    """

    def __init__(self, symbols: int, period: float, delay: float, any_times: bool) -> None:
        self._symbols, self._period, self._weights = symbols, period, None
        self.rate: Any = 1 / period
        if delay and any_times:
            self._lead = 1
            step = np.arange(symbols)
            self.rate = np.append(1, (1 + step) / (delay + period * step))
        elif math.isclose(delay / period, round(delay / period), rel_tol=1e-9):
            self._lead = round(delay / period)
        else:
            self._lead = math.ceil(delay / period)
            place = self._lead - delay / period
            fine, coarse = _lagrange(place, _NODES), np.append(_lagrange(place, _NODES - 1), 0)
            self._weights = np.stack([fine, fine - coarse], 1)
        self.steps = self._lead + symbols
        if self._weights is not None:
            self.steps = max(self.steps, _NODES)

    def split(self, gains: Array, services: Services) -> tuple[Array, Array | None]:
        """Gains [..., steps] as those of the slot, and [..., 1] of the measurement, if any."""
        if not self._lead:
            return gains, None
        xp, slot = services.xp, gains[..., self._lead : self._lead + self._symbols]
        if self._weights is None:
            return slot, gains[..., :1]
        both = gains[..., :_NODES] @ xp.constant(self._weights, gains)
        power, error = (xp.sum(squared(both[..., column])) for column in range(2))
        smooth = services.require(
            ~(error > _TOLERANCE * power),
            "The channel model changes too fast to be interpolated between OFDM symbols. Give a "
            f"csi_delay that is a multiple of the symbol duration, {self._period:.12g} s.",
        )
        # XLA cannot raise, so there the link reports invalid input.
        return slot, xp.where(smooth, both[..., :1], math.nan)


def _lagrange(place: float, nodes: int) -> np.ndarray:
    """The weights of the samples 0 to ``nodes - 1`` for the value at ``place``."""
    each = range(nodes)
    return np.array([math.prod((place - m) / (n - m) for m in each if m != n) for n in each])
