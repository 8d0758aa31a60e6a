"""3GPP and user-made Sionna channel models as sources for one base station and K users."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import config, dtypes
from sionna.phy.channel import (
    cir_to_ofdm_channel,
    gen_single_sector_topology,
    subcarrier_frequencies,
)
from sionna.phy.channel.tr38901 import CDL, TDL, PanelArray, RMa, UMa, UMi

from ..precoders.base import scaled
from .fading import Source

# (batch size, time steps, sampling frequency) -> path gains and delays, as Sionna's models do.
Paths = Callable[[Any, int, float], tuple[tf.Tensor, tf.Tensor]]

_SECTOR = math.radians(120)


@dataclass(frozen=True)
class Scene:
    """What the 3GPP models are built from, in SI units."""

    users: int
    antennas: int
    carrier_frequency: float
    delay_spread: float
    speed: float
    path_loss: bool
    precision: str

    @property
    def rdtype(self) -> tf.DType:
        return dtypes[self.precision]["tf"]["rdtype"]

    def arrays(self) -> tuple[PanelArray, PanelArray]:
        """A user's antenna, and the base station's row, cross-polarised if Nt is even."""
        shared = (self.carrier_frequency,)
        row = (
            (self.antennas, "single", "V")
            if self.antennas % 2
            else (self.antennas // 2, "dual", "cross")
        )
        return (
            PanelArray(1, 1, "single", "V", "omni", *shared, precision=self.precision),
            PanelArray(1, *row, "38.901", *shared, precision=self.precision),
        )


def tdl(letter: str, scene: Scene) -> Paths:
    """Independent links to all users."""
    model = TDL(
        letter,
        scene.delay_spread,
        scene.carrier_frequency,
        min_speed=scene.speed,
        num_tx_ant=scene.antennas,
        precision=scene.precision,
    )

    def paths(batch_size: Any, steps: int, rate: float) -> tuple[tf.Tensor, tf.Tensor]:
        gains, delays = model(batch_size * scene.users, steps, rate)
        if letter in "DE":
            # All users would share one line of sight, so each gets a direction of its own.
            shape = [batch_size * scene.users, 1, 1, 1, 1, 1, 1]
            angle = config.tf_rng.uniform(shape, -_SECTOR / 2, _SECTOR / 2, scene.rdtype)
            phase = (
                math.pi
                * tf.sin(angle)
                * tf.range(scene.antennas, dtype=scene.rdtype)[:, None, None]
            )
            gains *= tf.complex(tf.cos(phase), tf.sin(phase))
        count = int(model.num_clusters)
        gains = tf.reshape(gains, [-1, scene.users, 1, 1, scene.antennas, count, steps])
        return gains, tf.reshape(delays, [-1, scene.users, 1, count])

    return paths


def cdl(letter: str, scene: Scene) -> Paths:
    """Users evenly spread over a sector, by turning the base station for each."""
    orientation = tf.Variable(tf.zeros([3], scene.rdtype), trainable=False)
    model = CDL(
        letter,
        scene.delay_spread,
        scene.carrier_frequency,
        *scene.arrays(),
        "downlink",
        bs_orientation=orientation,
        min_speed=scene.speed,
        precision=scene.precision,
    )
    yaws = _SECTOR * ((np.arange(scene.users) + 0.5) / scene.users - 0.5)
    orientations = tf.constant(yaws[:, None] * [1, 0, 0], scene.rdtype)

    def paths(batch_size: Any, steps: int, rate: float) -> tuple[tf.Tensor, tf.Tensor]:
        def to_user(turned: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            orientation.assign(turned)
            return model(batch_size, steps, rate)

        kinds = (dtypes[scene.precision]["tf"]["cdtype"], scene.rdtype)
        gains, delays = tf.map_fn(
            to_user, orientations, fn_output_signature=kinds, parallel_iterations=1
        )
        return tf.transpose(gains[:, :, 0], [1, 0, 2, 3, 4, 5, 6]), tf.transpose(
            delays[:, :, 0], [1, 0, 2, 3]
        )

    return paths


def system_level(name: str, scene: Scene) -> Paths:
    """A new drop of the users in one sector for every batch item."""
    ut_array, bs_array = scene.arrays()
    model = {"umi": UMi, "uma": UMa, "rma": RMa}[name](
        carrier_frequency=scene.carrier_frequency,
        ut_array=ut_array,
        bs_array=bs_array,
        direction="downlink",
        enable_pathloss=scene.path_loss,
        enable_shadow_fading=scene.path_loss,
        precision=scene.precision,
        **({} if name == "rma" else {"o2i_model": "low"}),
    )

    def paths(batch_size: Any, steps: int, rate: float) -> tuple[tf.Tensor, tf.Tensor]:
        speeds = {"min_ut_velocity": scene.speed, "max_ut_velocity": scene.speed}
        model.set_topology(
            *gen_single_sector_topology(
                batch_size, scene.users, name, **speeds, precision=scene.precision
            )
        )
        return model(steps, rate)

    return paths


class Multipath(Source):
    """The frequency response of a path model on a resource grid."""

    def __init__(
        self, paths: Paths, grid: Any, scene: Scene, delay: float, normalize: str | None
    ) -> None:
        """Set up the source.

        Args:
            paths: the model.
            grid: a Sionna ``ResourceGrid``.
            scene: at speed 0, the channel is taken to be constant over a slot.
            delay: seconds from the transmitter's measurement to the slot; 0 for none.
            normalize: "user" scales each user of a drop to a mean gain of 1. "drop" scales all
                alike, to a geometric mean of 1.
        """
        self._paths, self._scene, self._normalize = paths, scene, normalize
        self._rate = 1 / grid.ofdm_symbol_duration
        self._lead = max(1, round(delay * self._rate)) if delay else 0
        self._symbols = grid.num_ofdm_symbols if scene.speed else 1
        self._frequencies = subcarrier_frequencies(
            grid.fft_size, grid.subcarrier_spacing, scene.precision
        )

    def __call__(self, batch_size: Any) -> tuple[tf.Tensor, tf.Tensor]:
        scene = self._scene
        gains, delays = self._paths(batch_size, self._lead + self._symbols, self._rate)
        if not gains.shape.is_compatible_with(
            [None, scene.users, 1, 1, scene.antennas, None, None]
        ):
            raise ValueError(
                f"The channel model gives path gains of shape {list(gains.shape)}, but expected a "
                f"downlink [B, K, 1, 1, Nt, paths, T] with K = {scene.users} and "
                f"Nt = {scene.antennas}."
            )
        gains = tf.cast(gains, dtypes[scene.precision]["tf"]["cdtype"])
        delays = tf.cast(delays, scene.rdtype)

        def response(steps: tf.Tensor, count: int) -> tf.Tensor:
            h = cir_to_ofdm_channel(self._frequencies, steps, delays)[:, :, 0, 0]
            return tf.ensure_shape(
                h, [None, scene.users, scene.antennas, count, len(self._frequencies)]
            )

        gains = tf.ensure_shape(gains, [None, scene.users, 1, 1, scene.antennas, None, None])
        h = response(gains[..., self._lead :], self._symbols)
        old = response(gains[..., :1], 1) if self._lead else h
        if self._normalize is None:
            return h, old
        level = tf.math.log(tf.reduce_mean(tf.abs(h) ** 2, [2, 3, 4], keepdims=True))
        if self._normalize == "drop":
            level = tf.reduce_mean(level, 1, keepdims=True)
        return scaled(h, tf.exp(-level / 2)), scaled(old, tf.exp(-level / 2))
