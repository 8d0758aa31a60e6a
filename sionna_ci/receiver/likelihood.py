"""How likely a received sample is, if outer points may have been pushed outwards or folded.

Along a direction in which it may move, a point stays put with probability 1 - p, and otherwise
moves by an exponentially distributed distance. Gaussian noise is added to that.

Hypotheses are lists of arrays and not an axis of one. XLA then makes one vectorised loop of them.
"""

import functools
import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array, namespace
from ..precoding.constellations import Points, edges, periods, recognize
from ..solver.regions import Grid, Regions
from .push_density import pushed_from_inside, stayed_or_pushed

# As measured for CI and CI-MMSE on 8 x 8 Rayleigh channels with 16QAM.
PUSH_PROBABILITY = 0.25
PUSH_MEAN = 1.0
_NEGLIGIBLE = -60.0


class Hypothesis(NamedTuple):
    """A value that one axis of a QAM, or a whole PSK symbol, may have had.

    Attributes:
        point: its one or two coordinates.
        residual: those of the sample minus the value.
        exponent: the likelihood is ``total * exp(exponent)``, up to a constant.
        total: None for 1.
        unpushed: the part of ``total`` in which the point stayed put.
    """

    point: tuple[Array, ...]
    residual: tuple[Array, ...]
    exponent: Array
    total: Array = None
    unpushed: Array = None

    def log_likelihood(self) -> Array:
        if self.total is None:
            return self.exponent
        return self.exponent + namespace(self.total).log(self.total)


class Part(NamedTuple):
    """An independent part of a symbol.

    Attributes:
        hypotheses: its values.
        tangent: the coordinates in which the sample moves when its phase grows.
    """

    hypotheses: list[Hypothesis]
    tangent: tuple[Array, ...]

    def likelihoods(self) -> tuple[Array, Array, list[Array]]:
        """A log-scale, and on it the sum of all likelihoods and each one without a push."""
        scale, shares = exponentials([each.exponent for each in self.hypotheses])
        pairs = list(zip(self.hypotheses, shares, strict=True))
        totals = [share if each.total is None else share * each.total for each, share in pairs]
        unpushed = [share if each.total is None else share * each.unpushed for each, share in pairs]
        return scale, add(totals), unpushed


def add(terms: Iterable[Array]) -> Array:
    """Their sum."""
    return functools.reduce(operator.add, terms)


def largest(terms: Sequence[Array]) -> Array:
    """Their maximum, element by element."""
    return functools.reduce(namespace(terms[0]).maximum, terms)


def exponentials(exponents: Sequence[Array]) -> tuple[Array, list[Array]]:
    """The largest exponent, and the exponential of each relative to it."""
    xp = namespace(exponents[0])
    scale = xp.stop_gradient(largest(exponents))
    # XLA may round a huge exponent in two ways, so that even the largest is not at 0.
    return scale, [xp.exp(xp.minimum(xp.maximum(e - scale, _NEGLIGIBLE), 0.0)) for e in exponents]


def log_sum(exponents: Sequence[Array]) -> Array:
    """The logarithm of the sum of their exponentials."""
    if len(exponents) == 1:
        return exponents[0]
    scale, shares = exponentials(exponents)
    return scale + namespace(scale).log(add(shares))


class PushModel:
    """A constellation with the statistics of its pushes.

    Args:
        points: [M], in label order.
        regions: their geometry.
        probability: p, that an outer coordinate was pushed.
        mean: the mean push, in units of the constellation's root-mean-square amplitude.

    Attributes:
        values: for each part of a symbol, which of its values [M] each point has.
    """

    # Whether a regularised precoder delivers the symbols smaller than they are.
    shrinks: ClassVar[bool] = True

    def __init__(self, points: Points, regions: Regions, probability: float, mean: float) -> None:
        self.points, self.regions = points, regions
        self.energy = float(np.mean(np.abs(points) ** 2))
        self._probability = checks.number("push_probability", probability, 0, 1)
        self._mean = checks.positive("push_mean", mean) * math.sqrt(self.energy)
        if isinstance(regions, Grid):
            aligned = regions.aligned(points.real, points.imag)
            ends = zip(edges(points, regions), regions.levels, strict=True)
            self._levels = [np.linspace(-edge, edge, count).tolist() for edge, count in ends]
            self.values = [
                np.abs(values[:, None] - levels).argmin(1)
                for values, levels in zip(aligned, self._levels, strict=False)
            ]
        else:
            # The points, and the directions of their two decision boundaries.
            turn, unit = np.exp(1j * np.pi / len(points)), points / np.abs(points)
            self._ring = [(row.real, row.imag) for row in (points, unit * turn, unit / turn)]
            self._listed, self.values = points.tolist(), [np.arange(len(points))]

    def parts(self, real: Array, imag: Array, no: Array) -> list[Part]:
        """For the real and imaginary parts [...] of samples with the noise variance no > 0."""
        if not isinstance(self.regions, Grid):
            return [Part(self._on_ring(real, imag, no), (-imag, real))]
        first, second = self.regions.aligned(real, imag)
        axes = [(first, -second), (second, first)][: self.regions.axes]
        return [
            Part(self._on_axis(axis, value, no), (tangent,))
            for axis, (value, tangent) in enumerate(axes)
        ]

    def logits(self, real: Array, imag: Array, no: Array) -> list[list[Array]]:
        """For each part, the log-likelihoods of its values, up to a constant."""
        parts = self.parts(real, imag, no)
        return [[each.log_likelihood() for each in part.hypotheses] for part in parts]

    def _on_axis(self, axis: int, value: Array, no: Array) -> list[Hypothesis]:
        found = [unpushed_at(level, value, no) for level in self._levels[axis]]
        if not self._probability:
            return found
        # The sample can lie beyond only one of the two outer levels.
        xp, edge, moved = namespace(value), self._levels[axis][-1], self._probability
        size = xp.where(value > 0, value, -value)
        exponent, stayed, pushed = stayed_or_pushed(size - edge, no, self._mean)
        near = exponent, (1 - moved) * stayed + moved * pushed, (1 - moved) * stayed
        far_total = 1 - moved + moved * pushed_from_inside(-size - edge, no, self._mean)
        for end, is_near in ((0, value <= 0), (-1, value > 0)):
            point, residual, far_exponent = found[end][:3]
            pairs = zip(near, (far_exponent, far_total, 1 - moved), strict=True)
            found[end] = Hypothesis(point, residual, *[xp.where(is_near, *pair) for pair in pairs])
        return found

    def _on_ring(self, real: Array, imag: Array, no: Array) -> list[Hypothesis]:
        xp = namespace(real)
        points, *boundaries = [[column(part, real) for part in row] for row in self._ring]
        residual = real - points[0], imag - points[1]
        exponent, factors = -(residual[0] ** 2 + residual[1] ** 2) / no, []
        if self._probability:
            # A PSK point moves along one of its two decision boundaries.
            stays = (1 - self._probability) ** 2
            ways = [exponent + math.log(stays)]
            for cos, sin in boundaries:
                excess = cos * residual[0] + sin * residual[1]
                along, _, pushed = stayed_or_pushed(excess, no, self._mean)
                across = -((cos * residual[1] - sin * residual[0]) ** 2) / no
                ways.append(along + across + xp.log(pushed * ((1 - stays) / 2)))
            exponent, shares = exponentials(ways)
            factors = [add(shares), shares[0]]
        return [
            Hypothesis(
                (point.real, point.imag),
                (residual[0][number], residual[1][number]),
                *[part[number] for part in (exponent, *factors)],
            )
            for number, point in enumerate(self._listed)
        ]


class FoldModel(PushModel):
    """For symbols that were shifted by whole periods, as in THP.

    Each level has two hypotheses: its copies on either side of the sample.
    """

    shrinks: ClassVar[bool] = False

    def __init__(self, points: Points, regions: Regions, probability: float, mean: float) -> None:
        self._periods = periods(points, regions)
        super().__init__(points, regions, probability, mean)

    def logits(self, real: Array, imag: Array, no: Array) -> list[list[Array]]:
        return [
            [log_sum(part[first : first + 2]) for first in range(0, len(part), 2)]
            for part in super().logits(real, imag, no)
        ]

    def _on_axis(self, axis: int, value: Array, no: Array) -> list[Hypothesis]:
        xp, period, found = namespace(value), float(self._periods[axis]), []
        for level in self._levels[axis]:
            below = level + period * xp.stop_gradient(xp.floor((value - level) / period))
            found += [unpushed_at(below, value, no), unpushed_at(below + period, value, no)]
        return found


def fold(y: Array, points: Points) -> Array:
    """Samples [...] that were divided by the gain, moved into the constellation's own period."""
    xp = namespace(y)
    grid = recognize(points)
    rotation = complex(np.exp(1j * grid.angle))
    parts = [xp.real(y / rotation), xp.imag(y / rotation)]
    for axis, period in enumerate(periods(points, grid)):
        parts[axis] = parts[axis] - period * xp.round(parts[axis] / period)
    return xp.complex(*parts) * rotation


def unpushed_at(level: Array, value: Array, no: Array) -> Hypothesis:
    """That a sample's coordinate is this level plus noise."""
    residual = value - level
    return Hypothesis((level,), (residual,), -(residual**2) * (1 / no))


def column(values: Any, like: Array) -> Array:
    """Constants along a new first axis of ``like``."""
    xp = namespace(like)
    return xp.reshape(xp.constant(values, like), [len(values), *[1] * like.ndim])
