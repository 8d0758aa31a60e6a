"""Effective noise from received samples alone."""

from typing import Any

import tensorflow as tf

from ..precoders.result import scaled
from .block import ReceiverBlock
from .likelihood import PUSH_MEAN, PUSH_PROBABILITY, PushModel

_STEPS = 4
# RZF shrinks the symbols by a few times the interference that it leaves, so the more of that
# there is, the less the nominal gain is trusted.
_SHRINKAGE_PER_INTERFERENCE = 3.0


def refine(
    model: PushModel, y: tf.Tensor, no: tf.Tensor, counted: tf.Tensor, doubt: tf.Tensor | float
) -> tuple[tf.Tensor, tf.Tensor]:
    """Fit ``y = correction * (symbol + push) + noise`` along the last axis.

    Regularised precoders shrink the symbols and leave interference, as does wrong channel
    knowledge. Expectation maximisation finds both from the coordinates that were not pushed.

    Args:
        model: the constellation and its pushes.
        y: [..., n] complex, divided by the nominal gain.
        no: [..., n], the part of the noise that is known, after that division.
        counted: [..., n], 1 for samples and 0 for padding.
        doubt: [..., 1], the error variance of the nominal gain, relative to its square.

    Returns:
        The complex correction [..., 1], and the noise variance [..., n] of y / correction.
    """

    def total(values: tf.Tensor) -> tf.Tensor:
        return tf.reduce_sum(values * counted, -1, keepdims=True)

    def step(correction: tf.Tensor, interference: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        size = tf.abs(correction) ** 2
        sample, variance = y * (1 / correction), (no + interference) / size
        dimensions, spread, stretch, turn, strength, lever = _moments(model, sample, variance)
        shrinkage = _SHRINKAGE_PER_INTERFERENCE * interference / model.energy * model.shrinks
        trust = 1 / (doubt + shrinkage**2 + 1e-12)
        back = 1 / correction - 1
        longer = (total(stretch / variance) + trust * tf.math.real(back)) / (
            total(strength / variance) + trust
        )
        turned = (total(turn / variance) + trust * tf.math.imag(back)) / (
            total(lever / variance) + trust
        )
        correction *= tf.complex(1 + longer, turned)
        # Quiet samples say the most about what is added to the known noise.
        weight = (tf.reduce_min(variance, -1, keepdims=True) / variance) ** 2
        excess = total(weight * (2 * size * spread - dimensions * no))
        return correction, tf.maximum(excess / (total(weight * dimensions) + 1e-6), 0.0)

    # Behind a Wiener filter, the received energy equals the factor by which the symbols shrink.
    received = total(tf.math.real(y * tf.math.conj(y))) / (total(tf.ones_like(no)) + 1e-6)
    shrink = tf.clip_by_value(received / model.energy, 0.3 if model.shrinks else 1.0, 1.0)
    start = (
        scaled(tf.ones_like(y[..., :1]), shrink),
        model.energy * (0.02 + shrink * (1 - shrink) / 2),
    )
    correction, interference = tf.while_loop(
        lambda *_: True, step, start, maximum_iterations=_STEPS
    )
    return correction, (no + interference) / tf.abs(correction) ** 2


def _moments(model: PushModel, sample: tf.Tensor, variance: tf.Tensor) -> list[tf.Tensor]:
    """For each sample, expectations over its coordinates that were not pushed.

    They are the number of such coordinates, their squared residual, the residual along and
    across the symbol, and the squared levers of a change in the gain's size and phase.
    """
    sums = []
    for part in model.hypotheses(sample, variance):
        best = tf.stop_gradient(tf.reduce_max(part.log_total, 0))
        weight = tf.exp(part.log_unpushed - best) / tf.reduce_sum(tf.exp(part.log_total - best), 0)
        (point_re, point_im), (miss_re, miss_im) = part.point, part.residual
        terms = (
            part.dimensions,
            miss_re**2 + miss_im**2,
            point_re * miss_re + point_im * miss_im,
            tf.math.real(sample) * miss_im - tf.math.imag(sample) * miss_re,
            point_re**2 + point_im**2,
            # A turn moves one axis by the sample's other axis, which may be pushed far out.
            tf.math.real(sample) ** 2
            + tf.math.imag(sample) ** 2
            - (2 - part.dimensions) * ((point_re + miss_re) ** 2 + (point_im + miss_im) ** 2),
        )
        sums.append([tf.add_n(tf.unstack(weight * term)) for term in terms])
    return [tf.add_n(parts) for parts in zip(*sums, strict=True)]


class NoiseEstimator(ReceiverBlock):
    """Removes a precoder's bias from a user's samples, and estimates their effective noise.

    RZF and CI-MMSE shrink the symbols and leave interference. This block finds both without
    knowing the symbols, from a few dozen samples on. The arguments are those of ``CIDemapper``.
    """

    def __init__(
        self,
        constellation_type: str | None = None,
        num_bits_per_symbol: int | None = None,
        constellation: Any = None,
        precision: str | None = None,
        *,
        push_probability: float = PUSH_PROBABILITY,
        push_mean: float = PUSH_MEAN,
        folded: bool = False,
    ) -> None:
        modulation = (constellation_type, num_bits_per_symbol, constellation)
        super().__init__(modulation, push_probability, push_mean, folded, precision)

    def call(self, y: Any, no: Any) -> tuple[tf.Tensor, tf.Tensor]:
        """Estimate along the last axis.

        Args:
            y: [..., n] complex, one user's samples divided by the gain.
            no: the thermal noise variance over the squared gain, broadcastable to ``y``.

        Returns:
            The unbiased samples and their noise variance, both [..., n], for ``CIDemapper``.
        """
        y, no, usable = self._samples(y, no)
        correction, no = refine(self._models[0], y, no, tf.cast(usable, self.rdtype), 0.0)
        return y / correction, no
