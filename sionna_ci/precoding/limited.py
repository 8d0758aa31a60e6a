"""CI for transmitters that cannot send every signal: a peak limit, or one-bit converters."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array, namespace, with_rank
from ..solver import limited
from ..solver.backends import Backend
from ..solver.task import Task
from .base import ConstellationPrecoder
from .inputs import Problem
from .result import Precoded
from .sharing import common_sizes, product


class LimitedPrecoder(ConstellationPrecoder):
    """The base of the precoders with a limit on each antenna."""

    needs_noise = on_samples = True
    one_bit: bool

    def __init__(
        self,
        constellation_type: Any = None,
        num_bits_per_symbol: Any = None,
        constellation: Any = None,
        power: float = 1.0,
        normalization: str = "symbol",
        precision: str | None = None,
        *,
        pushes: bool = True,
        backend: Backend = "auto",
        **kwargs: Any,
    ) -> None:
        points = constellation_type, num_bits_per_symbol, constellation
        super().__init__(*points, power, normalization, precision, backend=backend, **kwargs)
        if self.backend == "native":
            raise ValueError(f"{self.label} has no native backend. Use 'auto' or 'portable'.")
        self.pushes = checks.flag("pushes", pushes)
        self.received_points = "pushed" if self.pushes else "plain"

    def solve(self, problem: Problem) -> Precoded:
        """Whole blocks. x is at ``power`` already, since it may be rounded only once."""
        limit = self._limit(problem.h, problem.weights is not None)
        blocks, restored = _in_blocks(problem, self.normalization == "block")
        x, gain, status, iterations = map(restored, limited.solve(limit, blocks))
        x, gain = self.refusing_gradients(self.at_limit(x, limit), gain, problem)
        return Precoded(x, gain, status, iterations)

    def _limit(self, h: Array, weighted: bool, *grid: int) -> limited.Limit:
        users, antennas = h.shape[-2:]
        regions = self.modulation.regions_of(users)
        task = Task("ci-mmse", regions, users, antennas, self.xp.dtype(h), weighted)
        return limited.Limit(task, self.one_bit, self.pushes, *grid)

    def refusing_gradients(self, x: Array, gain: Array, problem: Problem) -> tuple:
        """Without this, a loss on ``h @ x`` would get a gradient that leaves out the precoder."""
        refusal = LookupError(
            f"{self.label} passes no gradients. To treat its output as a constant, put "
            "tf.stop_gradient around x and gain, or detach them."
        )
        inputs = tuple(part for part in problem[:4] if part is not None)
        return self.without_gradient((x, gain), inputs, refusal)

    def at_limit(self, x: Array, limit: limited.Limit) -> Array:
        """The signal for a power of 1, at ``power`` and rounded within the limit."""
        raise NotImplementedError

    def to_power(self, result: Precoded) -> Precoded:
        return result._replace(gain=result.gain * self.power**0.5)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "pushes": self.pushes}


class PeakLimitedCIPrecoder(LimitedPrecoder):
    """CI for amplifiers with a peak limit: no antenna ever exceeds ``power / Nt``.

    For the L vectors that share a gain, it minimises
    ``sum |h @ u - (s + push)|^2 + L * K * no * Nt / power * max|u|^2`` and sends ``x = gain * u``
    with ``gain = sqrt(power / Nt) / max|u|``. So the mean power is below ``power``.

    The status ``OK`` certifies a cost within 0.1% of the least. With ``MAX_ITERATIONS``, the best
    signal of 10,000 steps is sent, and it keeps the limit too. Asking for a gradient raises a
    ``LookupError``. In ``OFDMPrecoder`` it solves a whole slot, with the maximum over samples in
    time that are oversampled four times, to 0.5% or for 2,000 steps.

    Args:
        normalization: "symbol" gives every vector its own gain. "block" solves all vectors along
            the last leading axis together, with one gain.
        pushes: False holds every symbol to its point, which shows what CI itself adds.
        backend: "auto" or "portable", which are the same here. "native" is an error.

    The other arguments are those of ``CIPrecoder``. A call needs ``no``.
    """

    one_bit = False

    def solve_slots(self, slots: limited.Slots, fft_size: int, used: int) -> Precoded:
        """Whole OFDM slots at ``power``, on a grid with this many subcarriers and used ones."""
        limit = self._limit(slots.h, True, fft_size, used)
        x, gain, status, iterations = limited.solve_slots(limit, slots)
        return self.to_power(Precoded(self.at_limit(x, limit), gain, status, iterations))

    def at_limit(self, x: Array, limit: limited.Limit) -> Array:
        # The margin covers the rounding of x, and of its magnitude when someone checks it.
        dtype = limit.task.dtype
        margin = (16 if limit.fft_size else 3) * float(np.finfo(dtype).eps) + 1e-15
        return self.xp.astype(x * (self.power**0.5 * (1 - margin)), dtype)


class OneBitCIPrecoder(LimitedPrecoder):
    """CI for one-bit converters: each real and imaginary part is ``+-sqrt(power / (2 * Nt))``.

    It solves the problem of ``PeakLimitedCIPrecoder`` to 1%, with the maximum over real and
    imaginary parts at twice the weight. It keeps the signs, at 1.1 times that maximum, and flips
    single ones while that brings the users closer to their regions. The result need not be the
    best of all sign patterns: the status and the iterations are those of the convex problem.

    The arguments are those of ``PeakLimitedCIPrecoder``. It passes no gradients either, and is
    for flat channels only. Where the gain is 0, as on a channel of zeros, x is 0.
    """

    one_bit = True

    def at_limit(self, x: Array, limit: limited.Limit) -> Array:
        xp, level, dtype = self.xp, (self.power / (2 * x.shape[-1])) ** 0.5, limit.task.dtype
        return xp.astype(
            xp.complex(xp.sign(xp.real(x)) * level, xp.sign(xp.imag(x)) * level), dtype
        )


def _in_blocks(problem: Problem, joined: bool) -> tuple[limited.Blocks, Callable[[Array], Array]]:
    """The blocks that share a gain, and a function that gives [P, G, L, ...] the leading axes.

    If ``joined``, the last leading axis is a block. Otherwise each vector is one.
    """
    (s, h, _, weights, leading), xp = problem, namespace(problem.s)
    (users, antennas), rank = h.shape[-2:], len(leading)
    weights = xp.constant([1] * users, problem.no) if weights is None else weights
    of_channel = [with_rank(h, rank + 2), problem.ridge, with_rank(weights, rank + 1)]
    s = with_rank(s, rank + 1)
    sizes, ends = common_sizes([s, *of_channel], rank)
    if ends:
        s, *of_channel = [xp.padded(part, sizes) for part in (s, *of_channel)]

    outer, channels, length = sizes, 1, 1
    if joined and leading:
        outer, shared = sizes[:-1], all(part.shape[rank - 1] == 1 for part in of_channel)
        channels, length = (1, sizes[-1]) if shared else (sizes[-1], 1)
    count, per_channel = product(outer), [*outer, channels][:rank]

    def flat(part: Array) -> Array:
        rest = tuple(part.shape[rank:])
        return xp.reshape(xp.broadcast_to(part, [*per_channel, *rest]), [count, channels, *rest])

    def restored(part: Array) -> Array:
        part = xp.reshape(part, [*sizes, antennas][: rank + part.ndim - 3])
        return xp.cut(part, ends) if ends else part

    s = xp.broadcast_to(s, [*sizes, users])
    if rank - 1 in ends:  # Invalid vectors take no part in their block.
        s = xp.where((xp.arange(sizes[-1], s) < ends[rank - 1])[:, None], s, math.nan)
    s = xp.reshape(s, [count, channels, length, users])
    return limited.Blocks(s, *map(flat, of_channel)), restored
