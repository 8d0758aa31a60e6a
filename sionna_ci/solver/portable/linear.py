"""Signals [C, L, m] that need no search: on a known bound set (step 4), and RZF.

Both are refined against the channel itself, which removes the error of working through a Gram
matrix. Both have the form u = A'm with (AA' + eps)m = t. So for a gradient g of u, and with
(AA' + eps)v = Ag, the gradients are v for t, m(g - A'v)' - vu' for A, and -v'm for eps.
"""

from typing import NamedTuple

from ...arrays import Array, namespace
from ..task import Task
from .problem import RealProblem

# Keeps RZF's Gram matrix regular, relative to its diagonal. Refinement takes the bias out again.
_RIDGE_FLOOR = 1e-11
# A step from RZF needs a regular tableau even without noise. Relative to the strongest row.
_STEP_RIDGE_FLOOR = 1e-9


class Gradients(NamedTuple):
    """For these fields of ``RealProblem``."""

    rows: Array
    target: Array
    ridge: Array


def times(vectors: Array, rows: Array) -> Array:
    """``rows`` [C, n, m] times each of the vectors [C, L, m]."""
    return namespace(rows).matmul_transposed(vectors, rows)


def gram(problem: RealProblem, ridge: Array) -> Array:
    """[C, n, n], for a regulariser [C, 1, 1] that acts on the received values."""
    return times(problem.rows, problem.rows) + ridge * problem.overlap


def method_ridge(task: Task, problem: RealProblem) -> Array:
    """The regulariser of the method's own problem."""
    ridge = problem.ridge
    return ridge if task.method == "ci-mmse" else namespace(ridge).zeros_like(ridge)


def step_ridge(problem: RealProblem) -> Array:
    """The regulariser from which the closed form steps when there is no ZF."""
    floor = _STEP_RIDGE_FLOOR * _strongest(problem.rows)
    return namespace(floor).maximum(problem.ridge, floor)


class BoundSystem:
    """The ``bound`` constraints: [C, L, n], or [C, 1, n] for one factorisation per channel."""

    def __init__(self, problem: RealProblem, ridge: Array, bound: Array) -> None:
        xp, matrix = namespace(ridge), gram(problem, ridge)
        mask = xp.astype(bound & (xp.diagonal(matrix)[:, None] > 0), "float64")
        matrix = matrix[:, None] * mask[..., None] * mask[:, :, None] + xp.diagonal_matrix(1 - mask)
        self._problem, self._ridge, self._mask = problem, ridge, mask
        self._factor = xp.cholesky(matrix)

    def solve(self, target: Array) -> tuple[Array, Array, Array]:
        """The multipliers, the cheapest signal that meets them, and the target that it misses."""
        xp, rows, mask = namespace(target), self._problem.rows, self._mask
        multipliers, signal, missing = 0.0, 0.0, target
        # Each factor gets the vectors that share it as its columns.
        columns = [*xp.shape(mask)[:2], -1, mask.shape[2]]
        for _ in range(2):
            step = _solve(self._factor, xp.reshape(missing * mask, columns))
            step = xp.reshape(step, xp.shape(missing))
            change = step @ rows
            multipliers, signal = multipliers + step, signal + change
            missing = missing - times(change, rows) - self._ridge * (step @ self._problem.overlap)
        return multipliers, signal, missing

    def signal(self) -> Array:
        return self.solve(self._problem.target)[1]

    def backward(self, signal: Array, seed: Array) -> Gradients:
        """Given the gradient ``seed`` of the signal."""
        problem = self._problem
        multipliers = self.solve(problem.target)[0]
        adjoint, explained, _ = self.solve(times(seed, problem.rows))
        rows = _outer(multipliers, seed - explained) - _outer(adjoint, signal)
        return Gradients(rows, adjoint, -_inner(adjoint @ problem.overlap, multipliers))


class RegularizedInverse:
    """Regularised zero forcing; without a regulariser, the least-squares signal of least norm."""

    def __init__(self, task: Task, problem: RealProblem) -> None:
        xp, rows, ridge = namespace(problem.rows), problem.rows, problem.ridge
        constraints = sum(region.axes for region in task.regions or ()) or 2 * task.users
        self._problem, self._overloaded = problem, constraints > 2 * task.antennas
        # Of the two Gram matrices, the smaller is factorised.
        self._side = xp.transpose(rows) if self._overloaded else rows
        matrix = times(self._side, self._side)
        # Without noise the floor is the same on all rows, or it would weight the least squares.
        energy = xp.where(ridge > 0, xp.diagonal(matrix)[:, None], _strongest(rows))
        floor = xp.maximum(_RIDGE_FLOOR * energy, ridge)
        floor = xp.where(floor > 0, floor, 1)
        self._bias = floor - ridge
        self._factor = xp.cholesky(matrix + xp.diagonal_matrix(floor[:, 0]))

    def signal(self) -> Array:
        rows, target, ridge = self._problem.rows, self._problem.target, self._problem.ridge
        if self._overloaded:
            signal = _solve(self._factor, target @ rows)
            missing = (target - times(signal, rows)) @ rows - ridge * signal
            return self._in_range(signal + _solve(self._factor, missing))
        target = self._in_range(target)
        multipliers = _solve(self._factor, target)
        signal = multipliers @ rows
        missing = target - times(signal, rows) - ridge * multipliers
        return signal + _solve(self._factor, missing) @ rows

    def backward(self, signal: Array, seed: Array) -> Gradients:
        """Given the gradient ``seed`` of the signal. The channel's rank is held fixed."""
        rows, target = self._problem.rows, self._problem.target
        if self._overloaded:
            inverse = self._inverse(seed)
            adjoint, multipliers = times(inverse, rows), times(self._inverse(signal), rows)
            residual, unexplained = target - times(signal, rows), seed - self._in_range(seed)
            for_ridge = -_inner(inverse, signal)
        else:
            adjoint, multipliers = self._inverse(times(seed, rows)), self._inverse(target)
            inverse = self._inverse(adjoint) @ rows
            residual, unexplained = target - self._in_range(target), seed - adjoint @ rows
            for_ridge = -_inner(adjoint, multipliers)
        for_rows = _outer(residual, inverse) + _outer(multipliers, unexplained)
        return Gradients(for_rows - _outer(adjoint, signal), adjoint, for_ridge)

    def _in_range(self, vectors: Array) -> Array:
        """Take out the null space, where only the floor would bound the solution."""
        powers = [vectors]
        for _ in range(3):
            powers.append(self._bias * _solve(self._factor, powers[-1]))
        return vectors - 3 * powers[2] + 2 * powers[3]

    def _inverse(self, vectors: Array) -> Array:
        """The pseudo-inverse of the regularised Gram matrix, times each vector."""
        side, vectors = self._side, self._in_range(vectors)
        first = _solve(self._factor, vectors)
        missing = vectors - times(first @ side, side) - self._problem.ridge * first
        return self._in_range(first + _solve(self._factor, missing))


def _strongest(rows: Array) -> Array:
    xp = namespace(rows)
    return xp.max(xp.sum(rows * rows, 2, keepdims=True), 1, keepdims=True)


def _outer(first: Array, second: Array) -> Array:
    """[C, n, m], summed over the vectors [C, L, n] and [C, L, m]."""
    return namespace(first).transpose(first) @ second


def _inner(first: Array, second: Array) -> Array:
    """[C, 1, 1], summed over the vectors."""
    return namespace(first).sum(first * second, (1, 2), keepdims=True)


def _solve(factor: Array, vectors: Array) -> Array:
    """Solve for each of the vectors [..., L, n], given a Cholesky factor [..., n, n]."""
    xp = namespace(factor)
    return xp.transpose(xp.cholesky_solve(factor, xp.transpose(vectors)))
