"""Proofs that a signal is optimal, or that none exists. NumPy and SciPy alone.

A problem is: minimise |x| subject to rows @ x >= levels, with equality except where `outer`.
Any multipliers u that are not negative where `outer` prove |x| >= levels @ u / |rows.T @ u|.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

TOLERANCE = 1e-6
# A signal this many times larger than the weakest user alone needs has no digits left.
HOPELESS = 1e5


class Problems(NamedTuple):
    """Unit ``rows`` [B, M, 2Nt], positive ``levels`` [B, M], and ``outer`` [B, M]."""

    rows: np.ndarray
    levels: np.ndarray
    outer: np.ndarray


def pose(s: np.ndarray, h: np.ndarray, points: np.ndarray) -> Problems:
    """The constraints of s [B, K] on h [B, K, Nt], for a PSK or an upright QAM or PAM."""
    if len(points) > 4 and np.ptp(np.abs(points)) < 1e-9:
        turn = np.exp(1j * (np.pi / 2 - np.pi / len(points)))
        normals, edge = np.stack([s * turn, s / turn], 1), 0.0
    else:
        axes = [np.sign(s.real) + 0j, 1j * np.sign(s.imag)][: 1 + points.imag.any()]
        normals, edge = np.stack(axes, 1), 0.999 * points.real.max()
    strength = np.linalg.norm(h, axis=-1)[:, None]
    levels = (normals.conj() * s[:, None]).real
    rows = ((normals / strength)[..., None] * h.conj()[:, None]).view(float)
    flat = (len(s), -1)
    return Problems(
        rows.reshape(*flat, rows.shape[-1]),
        (levels / strength).reshape(flat),
        (levels > edge).reshape(flat),
    )


def _best_bound(rows: np.ndarray, levels: np.ndarray, outer: np.ndarray) -> float:
    """The bound of the best multipliers, by the least-distance method of Lawson and Hanson."""
    matrix = np.column_stack([rows, levels / levels.max()])
    matrix = np.concatenate([matrix, -matrix[~outer]]).T
    combined = matrix @ nnls(matrix, np.eye(len(matrix))[-1], maxiter=100_000)[0]
    return levels.max() * combined[-1] / max(float(np.linalg.norm(combined[:-1])), 1e-300)


def optimal(problems: Problems, x: np.ndarray) -> np.ndarray:
    """[B]: whether x [B, 2Nt] meets the constraints, and no smaller signal does."""
    rows, levels, outer = problems
    slack = (rows @ x[..., None])[..., 0] / levels - 1
    feasible = ((slack > -TOLERANCE) & (outer | (slack < TOLERANCE))).all(1)
    # The KKT conditions give the multipliers: x is a combination of the rows without slack.
    tight = rows * (slack < TOLERANCE)[..., None]
    gram = tight @ tight.swapaxes(1, 2) + 1e-14 * np.eye(rows.shape[1])
    u = np.linalg.solve(gram, tight @ x[..., None])[..., 0]
    u = np.where(outer, np.maximum(u, 0), u)
    bound = (levels * u).sum(1) / np.linalg.norm((u[:, None] @ rows)[:, 0], axis=1)
    needed = (1 - TOLERANCE) * np.linalg.norm(x, axis=1)
    # Dependent rows leave the multipliers open, and then the best must be searched for.
    for i in np.flatnonzero(feasible & ~(bound > needed)):
        bound[i] = _best_bound(rows[i], levels[i], outer[i])
    return feasible & (bound > needed)


def infeasible(problems: Problems) -> np.ndarray:
    """[B]: whether it is proved that no signal exists, short of a ``HOPELESS`` one."""
    bounds = np.array([_best_bound(*problem) for problem in zip(*problems, strict=True)])
    return bounds > HOPELESS * problems.levels.max(1)
