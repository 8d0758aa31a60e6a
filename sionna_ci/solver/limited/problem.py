"""The problem of each block: its rows, its regions and its cost, in float64."""

import copy
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array, keep, namespace
from ..oversampling import OVERSAMPLING
from ..portable.problem import has_ring, pose
from ..regions import Ring
from ..task import Inputs, Task

# The ridge is at least this share of the weakest user's channel power, so that no = 0 has one
# answer. The upper bound, for a largest channel entry of 1, keeps the signal from underflowing.
_LEAST_RIDGE, _MOST_RIDGE = 1e-8, 1e50


@dataclass(frozen=True)
class Limit:
    """What the solver is specialised on.

    Attributes:
        task: the sizes, regions and type. Its method is not looked at.
        one_bit: whether the peak is over real and imaginary parts, rather than magnitudes.
        pushes: whether outer coordinates may be pushed.
        fft_size: of an OFDM slot, or 0 for a block on flat channels.
        used: how many of its subcarriers are neither guards nor DC.
    """

    task: Task
    one_bit: bool
    pushes: bool
    fft_size: int = 0
    used: int = 0

    @property
    def samples(self) -> float:
        """How many values the peak is taken over, for each vector."""
        if self.fft_size:
            return self.task.antennas * OVERSAMPLING * self.fft_size / self.used
        return self.task.antennas * (2 if self.one_bit else 1)


class Blocks(NamedTuple):
    """The fields of ``Inputs``, with the channels of one block on an axis of their own."""

    s: Array  # [P, G, L, K]
    h: Array  # [P, G, K, Nt]
    ridge: Array  # [P, G]
    weights: Array  # [P, G, K], not looked at unless the task is weighted


def total(values: Array) -> Array:
    """The sum over each block, [P, 1, 1, 1]."""
    return namespace(values).sum(values, (1, 2, 3), keepdims=True)


def leading(values: Array) -> Array:
    """[P, G, n, L] as [L, P, G, n, 1]."""
    return namespace(values).permute(values, [3, 0, 1, 2])[..., None]


def ratio(above: Array, below: Array, otherwise: Array | float = 0.0) -> Array:
    """``above / below`` where ``below`` is positive."""
    return namespace(below).where(below > 0, above / below, otherwise)


class BlockProblem:
    """Blocks in real coordinates. Whatever is invalid, unserved or out of reach is zero.

    The peak is taken over ``to_samples`` of the signal. On flat channels, that is the signal.

    Attributes:
        rows: [P, G, n, m], divided by ``scale`` [P, 1, 1, 1] to a largest entry of 1.
        target: [P, G, n, L].
        outer: [P, G, n, L], the coordinates that may be pushed.
        movable: [P, G, n, 1], the rows on which any push is allowed.
        valid: [P, G, 1, L].
        samples: [P, 1, 1, 1], how many values the peak is taken over.
        ridge: [P, 1, 1, 1]. The price of the squared peak is ``ridge * samples``.
    """

    def __init__(self, limit: Limit, blocks: Blocks) -> None:
        xp = namespace(blocks.s)
        self.limit, shape = limit, xp.shape(blocks.ridge)

        def merged(part: Array) -> Array:
            return xp.reshape(part, [shape[0] * shape[1], *xp.shape(part)[2:]])

        def parted(part: Array) -> Array:
            return xp.reshape(part, [*shape, *xp.shape(part)[1:]])

        problem = pose(limit.task, Inputs(*map(merged, blocks)), pushing=False)
        rows, self.valid = parted(problem.rows), parted(problem.valid[:, None])
        rows = keep(xp.any(self.valid, 3, keepdims=True), rows)
        largest = xp.max(xp.abs(rows), (1, 2, 3), keepdims=True)
        self.scale = xp.where(largest > 0, largest, 1)
        self.rows = rows / self.scale
        self.columns = xp.transpose(self.rows)
        self.energy = xp.sum(self.rows**2, 3, keepdims=True)

        reached = self.energy > 0
        self.target = keep(reached, parted(xp.transpose(problem.target)))
        outer = parted(xp.transpose(problem.outer))
        rings = [isinstance(region, Ring) for region in limit.task.regions or ()]
        self._is_ring = xp.constant(np.repeat(rings, 2)[:, None], outer)
        self.set_regions(outer & reached & self.valid & limit.pushes, xp.zeros_like(outer))

        counted = xp.astype(self.valid, "float64")
        vectors = xp.maximum(total(counted), 1.0)
        ridge = total(counted * parted(problem.ridge)) / vectors / self.scale / self.scale
        weakest = xp.min(xp.where(reached, self.energy, 1), (1, 2, 3), keepdims=True)
        self.ridge = xp.maximum(xp.minimum(ridge, _MOST_RIDGE), _LEAST_RIDGE * weakest)
        self.samples = vectors * limit.samples

    def set_regions(self, outer: Array, free: Array) -> None:
        """Let these coordinates [P, G, n, L] be pushed outwards, or take any value."""
        xp = namespace(outer)
        endless = xp.constant(math.inf, self.rows)
        self.outer, self.movable = outer, xp.any(outer | free, 3, keepdims=True)
        self._low = keep(free | (outer & (self.target < 0)), -endless)
        self._high = keep(free | (outer & (self.target > 0)), endless)

    def by_vector(self) -> "BlockProblem":
        """With targets and regions [L, P, G, n, 1], so that a vector can try many pushes."""
        other = copy.copy(self)
        for name in ("target", "outer", "_low", "_high"):
            setattr(other, name, leading(getattr(self, name)))
        return other

    def allowed(self, push: Array) -> Array:
        """The nearest push [..., P, G, n, L] that keeps each symbol in its region."""
        xp = namespace(push)
        on_axes = xp.minimum(xp.maximum(push, self._low), self._high)
        if not (has_ring(self.limit.task) and self.limit.pushes):
            return on_axes
        regions = self.limit.task.regions or ()
        half = [math.pi / (region.order if isinstance(region, Ring) else 4) for region in regions]
        in_wedge = _in_wedge(push, self.target, xp.constant(half, push)[:, None])
        return xp.where(self._is_ring & self.outer, in_wedge, on_axes)

    def pooled(self, values: Array) -> Array:
        """[P, G, n, 1] summed over a PSK user's two rows, since its wedge needs one step size."""
        if not has_ring(self.limit.task):
            return values
        xp, partner = namespace(values), np.arange(2 * self.limit.task.users) ^ 1
        return values + keep(self._is_ring, xp.take(values, partner, 2))

    def missed(self, push: Array) -> Array:
        """The squared distance from the regions, [..., P, G, 1, L]."""
        xp = namespace(push)
        return xp.sum((push - self.allowed(push)) ** 2, -2, keepdims=True)

    def to_samples(self, signal: Array) -> Array:
        """A linear map from signals [P, G, m, L] that keeps their lengths."""
        return signal

    def from_samples(self, samples: Array) -> Array:
        """Its transpose."""
        return samples

    def lifted(self, signal: Array, guess: Array) -> Array:
        """The samples nearest to ``guess`` of which ``from_samples`` is this signal."""
        return signal

    def sizes(self, samples: Array) -> Array:
        """The values whose largest is the peak."""
        xp, antennas = namespace(samples), self.limit.task.antennas
        if self.limit.one_bit:
            return xp.abs(samples)
        real, imag = samples[:, :, :antennas], samples[:, :, antennas:]
        return xp.sqrt(real * real + imag * imag)

    def clipped(self, samples: Array, level: Array) -> Array:
        """The nearest samples with a peak of at most ``level``."""
        xp = namespace(samples)
        if self.limit.one_bit:
            return xp.minimum(xp.maximum(samples, -level), level)
        sizes = self.sizes(samples)
        factor = xp.where(sizes > level, level / sizes, 1)
        return samples * xp.concat([factor, factor], 2)

    def times(self, samples: Array, factor: Array) -> Array:
        """Samples times a real factor."""
        return samples * factor

    def peak(self, signal: Array) -> Array:
        return namespace(signal).max(self.sizes(self.to_samples(signal)), (1, 2, 3), keepdims=True)

    def cost(self, signal: Array) -> Array:
        missed = total(self.missed(self.rows @ signal - self.target))
        return missed + self.ridge * self.samples * self.peak(signal) ** 2

    def lower_bound(self, multiplier: Array, excess: Array) -> Array:
        """A cost that no signal beats: the dual function, at the best multiple of any guess.

        ``excess`` guesses the samples' multipliers, where those of the channel leave them open.
        """
        xp, dual = namespace(multiplier), multiplier + self.allowed(-multiplier)
        norm = total(self.sizes(self.lifted(self.columns @ dual, excess)))
        below = total(dual * dual) + norm**2 / (self.ridge * self.samples)
        return ratio(xp.maximum(total(dual * self.target), 0) ** 2, below)


def _in_wedge(push: Array, target: Array, half: Array) -> Array:
    """The nearest push within the angle ``half`` [K, 1] of each symbol's own direction."""
    xp = namespace(push)
    (x, y), (cos, sin) = ((part[..., ::2, :], part[..., 1::2, :]) for part in (push, target))
    radius = xp.sqrt(cos * cos + sin * sin)
    cos, sin = ratio(cos, radius), ratio(sin, radius)
    along, across = cos * x + sin * y, cos * y - sin * x
    inside = xp.abs(across) <= along * xp.sin(half) / xp.cos(half)
    on_edge = xp.maximum(along * xp.cos(half) + xp.abs(across) * xp.sin(half), 0)
    along = xp.where(inside, along, on_edge * xp.cos(half))
    across = xp.where(inside, across, on_edge * xp.sin(half) * xp.sign(across))
    pairs = xp.stack([cos * along - sin * across, sin * along + cos * across], -2)
    return xp.reshape(pairs, xp.shape(push))
