"""Channel sources, and what the transmitter knows of them."""

import math
from typing import Any

import numpy as np
import tensorflow as tf
from scipy.special import j0
from sionna.phy import SPEED_OF_LIGHT, config, dtypes
from sionna.phy.channel import GenerateFlatFadingChannel, KroneckerModel, exp_corr_mat
from sionna.phy.utils import complex_normal

from .. import checks, names

CSI_ERROR_DB, CSI_DELAY = -20.0, 2e-3


class Source:
    """Draws channels [B, K, Nt, T, F]. T or F is 1 where the channel does not change."""

    def __call__(self, batch_size: Any) -> tuple[tf.Tensor, tf.Tensor]:
        """The channel, and the same one at the time when the transmitter measured it."""
        raise NotImplementedError


class Rayleigh(Source):
    """Flat block fading with exponential correlation between antennas, aged by Jakes's model."""

    def __init__(
        self, users: int, antennas: int, correlation: float, precision: str, travelled: float = 0.0
    ) -> None:
        """``travelled`` is the distance in wavelengths since the transmitter's measurement."""
        spatial = None
        if checks.number("correlation", correlation, 0, 1):
            spatial = KroneckerModel(exp_corr_mat(correlation, antennas, precision=precision))
        self._generate = GenerateFlatFadingChannel(antennas, users, spatial, precision=precision)
        self._memory = float(j0(2 * math.pi * travelled))

    def __call__(self, batch_size: Any) -> tuple[tf.Tensor, tf.Tensor]:
        h = old = self._generate(batch_size)
        if self._memory != 1:
            old = self._memory * h + math.sqrt(1 - self._memory**2) * self._generate(batch_size)
        return h[..., None, None], old[..., None, None]


class Recorded(Source):
    """Draws with replacement from an array [N, K, Nt], [N, K, Nt, F] or [N, K, Nt, T, F]."""

    def __init__(
        self, h: Any, shape: tuple[int, int, int, int], normalize: bool, precision: str
    ) -> None:
        h = np.asarray(h)
        given = list(h.shape)
        if h.ndim == 7 and h.shape[2:4] == (1, 1):
            h = h[:, :, 0, 0]
        while 3 <= h.ndim < 5:
            h = h[:, :, :, None]
        fits = h.ndim == 5 and len(h) and h.shape[1:3] == shape[:2]
        if not fits or h.shape[3] not in (1, shape[2]) or h.shape[4] not in (1, shape[3]):
            grid = f", optionally followed by [F] or [T, F] = {list(shape[2:])}" * (
                shape[2:] != (1, 1)
            )
            raise ValueError(
                f"The channel array has shape {given}, but expected [N, K, Nt] = "
                f"[N, {shape[0]}, {shape[1]}]{grid}."
            )
        if h.dtype.kind not in "fciu" or not np.isfinite(h).all() or not h.any():
            raise ValueError("The channel array must hold finite numbers, not all of them zero.")
        h = h.astype(complex)
        if normalize:
            h /= np.sqrt(np.mean(np.abs(h) ** 2))
        # A variable stays out of the compiled program, where a constant would be copied in.
        self._h = tf.Variable(h.astype(dtypes[precision]["np"]["cdtype"]), trainable=False)

    def __call__(self, batch_size: Any) -> tuple[tf.Tensor, tf.Tensor]:
        h = tf.gather(self._h, config.tf_rng.uniform([batch_size], 0, self._h.shape[0], tf.int32))
        return h, h


def wavelengths(distance: float, carrier_frequency: float) -> float:
    """A distance in metres, in wavelengths."""
    return distance * carrier_frequency / SPEED_OF_LIGHT


class Knowledge:
    """The transmitter's view of the channel.

    Attributes:
        kind: "perfect", "noisy" or "outdated".
        variance: of the error, if noisy; else 0.
        delay: its age in seconds, if outdated; else 0.
    """

    def __init__(self, csi: str, error_db: float, delay: float = CSI_DELAY) -> None:
        self.kind = names.canonical("csi", csi, names.CSI)
        variance = 10 ** (checks.number("csi_error_db", error_db) / 10)
        self.variance = variance * (self.kind == "noisy")
        self.delay = checks.positive("csi_delay", delay) * (self.kind == "outdated")
        changed = {"csi_error_db": error_db != CSI_ERROR_DB, "csi_delay": delay != CSI_DELAY}
        for option, needed in names.CSI_OPTIONS.items():
            if changed[option] and self.kind != needed:
                raise ValueError(f"{option} has no effect without csi={needed!r}.")

    def __call__(self, h: tf.Tensor, old: tf.Tensor) -> tf.Tensor:
        """From a source's channels. The error is the same all through a slot."""
        if self.kind != "noisy":
            return old
        precision = "single" if h.dtype == tf.complex64 else "double"
        return h + complex_normal(tf.shape(h[..., :1, :]), self.variance, precision)
