"""A user's bias and interference from its samples alone: a few guesses, then a refinement.

The model is y = c (symbol + push) + noise, with the noise variance no + interference. A step of
expectation maximisation (EM) takes z = y / c with its variance v, the hypotheses p for each of its
coordinates that was not pushed, and their residuals r = z - p. With sums over the samples, and
expectations over p:

    c <- c (1 + sum(Re(conj(p) r) / v) / sum(|p|^2 / v) + j sum(Im(conj(z) r) / v) / sum(e / v))
    interference <- sum(w (2 |c r|^2 - d no)) / sum(w d)

Here d counts those coordinates, e is the energy of z across them, and w = (min(v) / v)^2. A
Gaussian prior holds c near its first guess.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..arrays import Array, namespace, real_type, scaled
from .block import ReceiverBlock
from .likelihood import PUSH_MEAN, PUSH_PROBABILITY, Part, PushModel, add, column

_STEPS = 2
_GUESSED_FROM = 128
# Each guess lies on a logarithmic scale from the thermal noise, at 0, to the most, at 1.
_UNBIASED, _WIENER = (0, 0.4, 0.7, 1), (0, 0.3, 0.6, 0.8, 1)
_IS_WIENER = (0,) * len(_UNBIASED) + (1,) * len(_WIENER)
_SCALE_FROM = 1e-4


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
        **kwargs: Any,
    ) -> None:
        modulation = (constellation_type, num_bits_per_symbol, constellation)
        super().__init__(modulation, push_probability, push_mean, folded, precision, **kwargs)

    def call(self, y: Any, no: Any) -> tuple[Array, Array]:
        """Estimate along the last axis.

        Args:
            y: [..., n] complex, one user's samples divided by the gain.
            no: the thermal noise variance over the squared gain, broadcastable to ``y``.

        Returns:
            The unbiased samples and their noise variance, both [..., n], for ``CIDemapper``.
        """
        y, no, usable = self._samples(y, no)
        correction, no = refine(self._models[0], y, no, self.xp.astype(usable, real_type(y)), 0.0)
        return y / correction, no


class Statistics(NamedTuple):
    """For each sample, expectations over its coordinates that were not pushed."""

    dimensions: Array  # d
    residual_energy: Array  # |r|^2
    radial_error: Array  # Re(conj(p) r)
    radial_energy: Array  # |p|^2
    phase_error: Array  # Im(conj(z) r)
    phase_energy: Array  # e


def refine(
    model: PushModel,
    y: Array,
    no: Array,
    counted: Array,
    gain_variance: Array | float,
) -> tuple[Array, Array]:
    """Fit ``y = correction * (symbol + push) + noise`` along the last axis.

    Regularised precoders shrink the symbols and leave interference, as does wrong channel
    knowledge. Expectation maximisation finds both from the coordinates that were not pushed.

    Args:
        model: the constellation and its pushes.
        y: [..., n] complex, divided by the nominal gain.
        no: [..., n], the part of the noise that is known, after that division.
        counted: [..., n], 1 for samples and 0 for padding.
        gain_variance: [..., 1], the error variance of the nominal gain, relative to its square.

    Returns:
        The complex correction [..., 1], and the noise variance [..., n] of y / correction.
    """
    xp = namespace(y)

    def total(values: Array) -> Array:
        return xp.sum(xp.stored(values * counted), -1, keepdims=True)

    real, imag = xp.stored(xp.real(y)), xp.stored(xp.imag(y))
    shrink, interference, thermal = _guess(model, real, imag, no, counted)
    start = scaled(xp.ones_like(y[..., :1]), shrink), interference
    # The guess of the bias is about as uncertain as the bias is large.
    bias_deviation = xp.minimum((thermal + interference) / model.energy, 0.25)
    prior_precision = 1 / (gain_variance + model.shrinks * bias_deviation**2 + 1e-12)

    def step(_: Array, correction: Array, interference: Array) -> tuple[Array, Array]:
        size, cos, sin = xp.abs(correction) ** 2, xp.real(1 / correction), xp.imag(1 / correction)
        variance, to_guess = (no + interference) / size, start[0] / correction - 1
        found = _statistics(model, real * cos - imag * sin, real * sin + imag * cos, variance)

        def update(error: Array, energy: Array, prior: Array) -> Array:
            evidence = total(error / variance) + prior_precision * prior
            return evidence / (total(energy / variance) + prior_precision)

        amplitude = update(found.radial_error, found.radial_energy, xp.real(to_guess))
        phase = update(found.phase_error, found.phase_energy, xp.imag(to_guess))
        # Quiet samples say the most about what is added to the known noise.
        weight = (xp.min(variance, -1, keepdims=True) / variance) ** 2
        excess = total(weight * (2 * size * found.residual_energy - found.dimensions * no))
        interference = xp.maximum(excess / (total(weight * found.dimensions) + 1e-6), 0.0)
        return correction * xp.complex(1 + amplitude, phase), interference

    correction, interference = xp.repeat(_STEPS, step, start)
    return correction, (no + interference) / xp.abs(correction) ** 2


def _guess(model: PushModel, real: Array, imag: Array, no: Array, counted: Array) -> list[Array]:
    """The posterior mean [..., 1] of the shrinkage and the interference, and the typical ``no``.

    The likelihood of a dense constellation has many peaks, so the refinement needs a good start.
    A precoder is either unbiased or a Wiener filter, whose bias b leaves noise and interference of
    about ``b * (1 - b)`` times the symbol energy.
    """
    xp = namespace(real)
    count = xp.sum(counted, -1, keepdims=True)
    thermal = (count + 1e-12) / (xp.sum(counted / no, -1, keepdims=True) + 1e-12)
    place, wiener = column(_UNBIASED + _WIENER, no), column(_IS_WIENER, no) > 0

    def by_kind(for_wiener: float, otherwise: float) -> Array:
        return xp.where(wiener, xp.zeros_like(place) + for_wiener, otherwise)

    least = xp.maximum(thermal / model.energy, _SCALE_FROM * xp.sign(place)) * by_kind(1.15, 1.02)
    level = least * (xp.maximum(by_kind(0.2, 0.3), 2 * least) / least) ** place
    bias = (1 - xp.sqrt(xp.maximum(1 - 4 * level, 0.04))) / 2
    shrink = 1 - bias * by_kind(float(model.shrinks), 0.0)
    interference = level * model.energy - thermal

    every = ((real.shape[-1] or 1) + _GUESSED_FROM - 1) // _GUESSED_FROM
    real, imag, no, counted = (xp.stored(v[..., ::every]) for v in (real, imag, no, counted))
    variance, unshrunk = no + xp.stored(interference), xp.stored(1 / shrink)
    parts = model.parts(real * unshrunk, imag * unshrunk, variance * unshrunk**2)
    log_likelihood = add(scale + xp.log(total) for scale, total, _ in map(Part.likelihoods, parts))
    log_likelihood = log_likelihood - model.regions.axes / 2 * xp.log(variance)
    # Little interference is the rule. Folded samples say less about it, and need a firmer prior.
    prior = -(1.5 if model.shrinks else 3.0) * xp.log(level)
    posterior = xp.sum(xp.stored(log_likelihood * counted), -1, keepdims=True) + prior
    weight = xp.exp(posterior - xp.stop_gradient(xp.max(posterior, 0)))
    weight = weight / xp.sum(weight, 0)
    return [*(xp.sum(weight * part, 0) for part in (shrink, interference)), thermal]


def _statistics(model: PushModel, real: Array, imag: Array, variance: Array) -> Statistics:
    sums = []
    for part in model.parts(real, imag, variance):
        _, total, weights = part.likelihoods()
        terms = [
            (_dot(residual, residual), _dot(point, residual), _dot(point, point), *residual)
            for point, residual, *_ in part.hypotheses
        ]
        unpushed = add(weights)
        residual_energy, radial_error, radial_energy, *residual = [
            _dot(weights, values) for values in zip(*terms, strict=True)
        ]
        # A rotation moves one axis by the sample's other axis, which may be pushed far out.
        phase = _dot(part.tangent, residual), _dot(part.tangent, part.tangent) * unpushed
        found = len(residual) * unpushed, residual_energy, radial_error, radial_energy, *phase
        sums.append([each * (1 / total) for each in found])
    return Statistics(*[add(parts) for parts in zip(*sums, strict=True)])


def _dot(first: Sequence[Array], second: Sequence[Array]) -> Array:
    return add([one * other for one, other in zip(first, second, strict=True)])
