"""The paper's CI-OPT: problem P3, given to Clarabel one vector at a time.

This is the yardstick for the layers, so it uses NumPy alone and shares no code with them.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse

from . import requirements

requirements.require("reference")

import clarabel

__all__ = ["ReferenceSolution", "ci_opt"]

# A smaller optimum, relative to the bound set by the weakest user alone, is the solver's zero.
_ZERO_GAIN = 1e-7
_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)


class ReferenceSolution(NamedTuple):
    """The optimum of P3.

    Attributes:
        x: [..., Nt], the transmit signal; 0 where infeasible.
        gain: [...], the paper's t; 0 where infeasible.
        feasible: [...] bool, whether t is positive.
    """

    x: NDArray[np.complex128]
    gain: NDArray[np.float64]
    feasible: NDArray[np.bool_]


def ci_opt(
    s: ArrayLike, h: ArrayLike, points: Any, power: float = 1.0, *, weights: ArrayLike = 1.0
) -> ReferenceSolution:
    """Maximise t subject to ``|x|^2 <= power`` and ``h @ x`` in the regions of ``t * weights * s``.

    Args:
        s: [..., K] symbols.
        h: [..., K, Nt] channels. Leading axes broadcast.
        points: [M], the constellation: a PSK in any rotation, or a QAM or PAM along the axes. Or a
            list of K of them.
        power: the total transmit power.
        weights: [..., K], each user's share of the gain. A user with 0 has no constraint.

    >>> qpsk = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)
    >>> round(float(ci_opt(qpsk[:1], [[2.0]], qpsk).gain), 6)
    2.0
    """
    s, h, weights = np.asarray(s, complex), np.asarray(h, complex), np.asarray(weights, float)
    if s.ndim < 1 or h.ndim < 2 or s.shape[-1] != h.shape[-2]:
        raise ValueError(f"Expected s [..., K] and h [..., K, Nt], got {s.shape} and {h.shape}.")
    each = points if np.ndim(points[0]) else [points] * s.shape[-1]
    if len(each) != s.shape[-1] or not ((weights >= 0) & (weights < np.inf)).all():
        raise ValueError("Expected one constellation or K, and finite weights of at least 0.")
    shape = np.broadcast_shapes(s.shape, h.shape[:-1], weights.shape)
    s, weights = np.broadcast_to(s, shape), np.broadcast_to(weights, shape)
    h, served = np.broadcast_to(h, shape + h.shape[-1:]), weights > 0
    if not (np.isfinite(h[served]).all() and np.isfinite(s[served]).all() and 0 < power < np.inf):
        raise ValueError("s and h must be finite, and power positive.")
    # A normal of 0 stands for no constraint.
    normals = np.zeros((*shape[:-1], 2, shape[-1]), complex)
    outer = np.zeros(normals.shape, bool)
    for user, user_points in enumerate(np.asarray(given, complex) for given in each):
        symbols = np.where(served[..., user], s[..., user], user_points[0])[..., None]
        if (
            symbols.size
            and np.abs(symbols - user_points).min(-1).max() > 1e-5 * np.abs(user_points).max()
        ):
            raise ValueError("s has symbols that are not among the points.")
        found = _constraints(symbols, user_points)
        place = np.s_[..., : found[0].shape[-2], user : user + 1]
        normals[place], outer[place] = found
    x, gain = np.zeros(shape[:-1] + h.shape[-1:], complex), np.zeros(shape[:-1])
    for i in np.ndindex(shape[:-1]):
        if (on := served[i]).any():
            wanted = s[i][on] * weights[i][on]
            x[i], gain[i] = _solve(wanted, h[i][on], normals[i][:, on], outer[i][:, on])
    return ReferenceSolution(x * np.sqrt(power), gain * np.sqrt(power), gain > 0)


def _constraints(s: NDArray, points: NDArray) -> tuple[NDArray, NDArray]:
    """Normals [..., 1 or 2, K] of Re(conj(normal) (y - t s)) = 0, and where >= holds instead."""
    size = np.abs(points).max()
    if np.ptp(np.abs(points)) < 1e-6 * size:
        turn = np.exp(1j * (np.pi / 2 - np.pi / len(points)))
        nearest = points[np.abs(s[..., None] - points).argmin(-1)] / size
        normals = np.stack([nearest * turn, nearest / turn][: len(points) // 2], -2)
        return normals, np.ones(normals.shape, bool)
    axes = [axis for axis in (1, 1j) if np.abs((points / axis).real).max() > 1e-6 * size]
    levels = [len(np.unique(np.round((points / axis).real / size, 4))) for axis in axes]
    if np.prod(levels) != len(points):
        raise ValueError("points must be a PSK, or a rectangular QAM or PAM along the axes.")
    normals = np.stack([axis * np.sign((s / axis).real) for axis in axes], -2)
    outer = [np.abs((s / axis).real) > 0.999 * (points / axis).real.max() for axis in axes]
    return normals, np.stack(outer, -2)


def _solve(s: NDArray, h: NDArray, normals: NDArray, outer: NDArray) -> tuple[NDArray, float]:
    antennas, strength = h.shape[1], np.linalg.norm(h, axis=1)
    if strength.min() == 0:
        return np.zeros(antennas), 0.0
    # Unit rows and a t of order one keep the solver's tolerances relative.
    unit = (strength / np.abs(s)).min()
    rows = (normals.conj()[..., None] * (h / strength[:, None])).reshape(-1, antennas)
    wanted = ((normals.conj() * s).real * unit / strength).reshape(-1, 1)
    used, width = normals.ravel() != 0, 2 * antennas
    linear, outer = np.hstack([-rows.real, rows.imag, wanted])[used], outer.ravel()[used]
    # A singular channel repeats equations, which an interior-point method cannot take.
    equations = linear[~outer] if outer.all() else linalg.orth(linear[~outer].T, 1e-13).T
    matrix = np.vstack([equations, linear[outer], np.zeros(width + 1), -np.eye(width, width + 1)])
    cones = [
        clarabel.ZeroConeT(len(equations)),
        clarabel.NonnegativeConeT(int(outer.sum())),
        clarabel.SecondOrderConeT(width + 1),
    ]
    right, cost = np.zeros(len(matrix)), np.zeros(width + 1)
    right[-width - 1], cost[-1] = 1, -1
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    no_quadratic, constraints = sparse.csc_matrix((width + 1, width + 1)), sparse.csc_matrix(matrix)
    # At some sizes, one problem in 200 breaks Clarabel's factorisation at its default shift.
    for tolerance, shift in ((1e-11, 1e-8), (1e-11, 1e-7), (1e-11, 1e-6), (1e-8, 1e-7)):
        settings.static_regularization_constant = shift
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        found = clarabel.DefaultSolver(
            no_quadratic, cost, constraints, right, cones, settings
        ).solve()
        if found.status in _SOLVED:
            break
    else:
        raise RuntimeError(f"Clarabel did not solve P3: {found.status}.")
    solution = np.array(found.x)
    if solution[-1] < _ZERO_GAIN:
        return np.zeros(antennas), 0.0
    return solution[:antennas] + 1j * solution[antennas:-1], solution[-1] * unit
