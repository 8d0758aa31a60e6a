"""An amplifier on a link's grid, and the gain that arrives through it."""

from typing import Any

import tensorflow as tf

from ..amplifier.amplifier import Amplifier
from ..amplifier.band import Band
from ..amplifier.result import Amplified
from ..arrays import scaled
from ..precoding.grid_layout import Layout
from ..tf.compiling import jitted

_NOT_COMPILED = ("back_off_db", "cfr_headroom_db", "regularization")


def link_amplifier(amplifier: Any) -> Amplifier | None:
    """What a link's ``amplifier`` argument stands for."""
    if amplifier is None or isinstance(amplifier, Amplifier):
        return amplifier
    if not isinstance(amplifier, str):
        raise TypeError(f"amplifier must be an Amplifier or its model's name, not {amplifier!r}.")
    return Amplifier(amplifier)


def amplified(
    amplifier: Amplifier, x: tf.Tensor, h: tf.Tensor, power: float, layout: Layout
) -> Amplified:
    """For x [B, Nt, T, F]. A sweep over the back-off compiles once."""
    band = Band(layout.shape[1], layout.effective.tolist())

    def amplify(x: tf.Tensor, levels: tf.Tensor, h: tf.Tensor) -> Amplified:
        return amplifier.at_levels(x, levels[0], levels[1], levels[2], band, h)

    settings = [value for name, value in vars(amplifier).items() if name not in _NOT_COMPILED]
    stage = jitted(amplify, *settings, band.size, layout.effective.tobytes())
    return stage(x, tf.constant(amplifier.levels(power / x.shape[1]), x.dtype.real_dtype), h)


def arriving_gain(h: tf.Tensor, x: tf.Tensor, gain: tf.Tensor, layout: Layout) -> tf.Tensor:
    """The factor [B, K, 1, F] by which the amplifiers change what each user gets in a bundle.

    It is the least-squares fit of ``h @ (gain * x)`` to ``h @ x``, so it holds no distortion.

    Args:
        h: [B, K, Nt, T or 1, F].
        x: [B, 1, Nt, T, F], from the precoder.
        gain: [B, Nt], each amplifier's.
        layout: with the bundles.
    """
    before, after = (
        tf.reduce_sum(h * own, 2) for own in (x, scaled(x, gain[:, None, :, None, None]))
    )

    def in_bundles(values: tf.Tensor) -> tf.Tensor:
        # In single precision, the square of a weak user's power would vanish in the division.
        values = tf.transpose(tf.reduce_sum(tf.cast(values, tf.complex128), 2))
        return tf.transpose(tf.math.unsorted_segment_sum(values, layout.bundle, layout.num_bundles))

    fit = tf.math.divide_no_nan(
        *(in_bundles(own * tf.math.conj(before)) for own in (after, before))
    )
    return tf.cast(tf.gather(fit, layout.bundle, axis=-1)[:, :, None], x.dtype)
