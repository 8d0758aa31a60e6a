"""Tomlinson-Harashima precoding."""

import math
from typing import cast

import numpy as np

from ..arrays import (
    Array,
    Spec,
    keep,
    namespace,
    quotient,
    scaled,
    with_rank,
)
from ..solver.regions import POINT_TOLERANCE, Grid
from .base import ConstellationPrecoder, ReceivedPoints
from .constellations import periods
from .inputs import Problem
from .result import Precoded
from .sharing import common_sizes

# Of each diagonal entry. It bounds the shifts on a singular channel without noise.
_LEAST_RIDGE = 1e-12


class THPrecoder(ConstellationPrecoder):
    """Tomlinson-Harashima precoding: shift each symbol by whole periods, then send it by RZF.

    With ``R = (h h^H + eps I)^-1`` and ``eps = K * no / power``, the shifts are chosen user by user
    to make ``z^H R z`` small. The user with the smallest diagonal entry of R goes last, and so on
    for the Schur complement. Without ``no`` it is ZF-THP. The receivers must fold their samples
    back: see ``folded`` in ``CIDemapper``. Gradients hold the shifts fixed. The arguments are those
    of ``CIPrecoder``, for a QAM, a PAM or QPSK.
    """

    received_points: ReceivedPoints = "folded"

    def prepare(self) -> None:
        each_user = list(zip(self.modulation.points, self.modulation.regions, strict=True))
        # [users or 1, 2]. The second axis of a PAM has one level and is not shifted.
        steps = np.array([[*periods(*each), 0.0][:2] for each in each_user])
        grids = cast(tuple[Grid, ...], self.modulation.regions)
        self._levels = np.array([[*grid.levels, 1][:2] for grid in grids], float)
        self._margins = np.where(steps > 0, steps, steps[:, :1]) / self._levels / 2
        self._periods = steps @ [1, 1j]
        self._rotations = np.exp(1j * np.array([grid.angle for grid in grids]))

    def solve(self, problem: Problem) -> Precoded:
        xp, ridge = self.xp, self.xp.stop_gradient(problem.ridge)
        s, h = (xp.stop_gradient(xp.astype(part, "complex128")) for part in problem.unweighted())
        users, rotations = h.shape[-2], xp.constant(self._rotations, s)
        s, h = s / rotations, h / rotations[:, None]
        rank = ridge.ndim
        parts = [with_rank(s, rank + 1), with_rank(h, rank + 2), ridge]
        # One trace serves all batch sizes.
        specs = (
            Spec((None,) * rank + (users,), "complex128"),
            Spec((None,) * rank + (users, None), "complex128"),
            Spec((None,) * rank, "float64"),
            Spec((users,), "complex128"),
        )
        period = xp.broadcast_to(xp.constant(self._periods, s), [users])
        sizes, ends = common_sizes(parts, rank)
        if ends:
            parts = [xp.padded(part, sizes) for part in parts]
        shift = xp.traced(_shifts, (), specs)(*parts, period) * rotations
        shift = xp.cut(shift, ends) if ends else shift
        fits = self._on_points(s)
        if problem.weights is not None:
            fits = fits | (problem.weights == 0)
        # The solver flags a NaN, and would send any other symbol.
        shift = xp.astype(xp.where(fits, shift, math.nan), xp.dtype(problem.s))
        return self.solve_qp("rzf", problem._replace(s=problem.s + shift))

    def _on_points(self, s: Array) -> Array:
        """[..., K], for symbols in the axes of their constellations."""
        xp = self.xp
        parts = xp.stack([xp.real(s), xp.imag(s)], -1)
        last = xp.constant(self._levels, parts) - 1
        place = parts / xp.constant(self._margins, parts) + last
        nearest = 2 * xp.minimum(xp.maximum(xp.round(place / 2), 0), last)
        return xp.all(xp.abs(place - nearest) < POINT_TOLERANCE, -1)


def _shifts(s: Array, h: Array, ridge: Array, period: Array) -> Array:
    """[..., K], the whole periods to add to s."""
    xp, (feedback, order) = namespace(s), _ordered(_inverse(h, ridge))

    def shift_one(step: Array, z: Array) -> tuple[Array]:
        chosen = order == step
        row = xp.sum(keep(chosen[..., None], feedback), -2)
        step_size = xp.sum(keep(chosen, period), -1, keepdims=True)
        excess = xp.sum(row * z, -1, keepdims=True)
        parts = [
            part(step_size) * xp.round(quotient(part(excess), part(step_size)))
            for part in (xp.real, xp.imag)
        ]
        return (z - keep(chosen, xp.complex(*parts)),)

    return xp.repeat(s.shape[-1], shift_one, (s + xp.zeros_like(order, "complex128"),))[0] - s


def _inverse(h: Array, ridge: Array) -> Array:
    """R [..., K, K]. Rows are scaled first, so that weak users keep their digits."""
    xp = namespace(h)
    unit = xp.eye(h.shape[-2], h)
    gram = xp.matmul_transposed(h, xp.conj(h)) + scaled(unit, xp.maximum(ridge, 0)[..., None, None])
    gram = keep(xp.all(xp.isfinite(xp.abs(gram)), (-2, -1), keepdims=True), gram)
    diagonal = xp.real(xp.diagonal(gram))
    scale = 1 / xp.sqrt(xp.where(diagonal > 0, diagonal, 1))
    scale = scale[..., None] * scale[..., None, :]
    factor = xp.cholesky(scaled(gram, scale) + _LEAST_RIDGE * unit)
    return scaled(xp.cholesky_solve(factor, unit + xp.zeros_like(factor)), scale)


def _ordered(inverse: Array) -> tuple[Array, Array]:
    """Each user's row of feedback [..., K, K] from itself and those before it, and its place."""
    xp, users = namespace(inverse), inverse.shape[-1]

    def eliminate(step: Array, rest: Array, feedback: Array, order: Array) -> tuple:
        diagonal = xp.real(xp.diagonal(rest))
        waiting = xp.where(order < 0, diagonal, math.inf)
        chosen = xp.arange(users, order) == xp.argmin(waiting, -1)[..., None]
        row = keep(order < 0, xp.sum(keep(chosen[..., None], rest), -2))
        pivot = xp.sum(keep(chosen, diagonal), -1, keepdims=True)
        normalized = scaled(row, quotient(1, pivot))[..., None, :]
        rest = rest - xp.conj(row)[..., None] * normalized
        order = xp.where(chosen, users - 1 - step, order)
        return rest, feedback + keep(chosen[..., None], normalized), order

    start = inverse, xp.zeros_like(inverse), -xp.ones_like(inverse[..., 0], "int32")
    return xp.repeat(users, eliminate, start)[1:]
