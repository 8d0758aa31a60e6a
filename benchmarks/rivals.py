"""The other ways to get optimal CI, each used as well as we know how.

Each takes s [C, L, K] and h [C, K, Nt] as complex64, and gives x [C, L, Nt] at unit power, with
zeros where the problem is infeasible. All that can be batched in NumPy is, and is timed.
"""

from collections.abc import Callable
from typing import Any
from unittest import mock

import cvxpy as cp
import daqp
import numpy as np
from scipy.optimize import nnls

Rival = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

_EQUALITY, _UNBOUNDED = 5, 1e30
_DAQP = {"primal_tol": 1e-9}


def _real(s: np.ndarray) -> np.ndarray:
    return np.concatenate([s.real, s.imag], -1).astype(float)


def _real_form(h: np.ndarray) -> np.ndarray:
    return np.block([[h.real, -h.imag], [h.imag, h.real]]).astype(float)


def _unit(x: np.ndarray) -> np.ndarray:
    real, imag = np.split(x / np.maximum(np.linalg.norm(x, axis=-1, keepdims=True), 1e-300), 2, -1)
    return (real + 1j * imag).astype(np.complex64)


def _inverse_gram(h: np.ndarray) -> np.ndarray:
    h = h.astype(complex)
    return _real_form(np.linalg.inv(h @ h.conj().swapaxes(1, 2)))


def _bounds(z: np.ndarray, edge: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sense = np.where(np.abs(z) > edge, 0, _EQUALITY).astype(np.int32)
    return np.where(z > edge, _UNBOUNDED, z), np.where(z < -edge, -_UNBOUNDED, z), sense


def _in_workspace(hessians: np.ndarray, rows: np.ndarray, z: np.ndarray, edge: float) -> np.ndarray:
    """One DAQP workspace for each channel, of which only the bounds change."""
    upper, lower, sense = _bounds(z, edge)
    linear, found = np.zeros(hessians.shape[-1]), np.zeros((*z.shape[:2], hessians.shape[-1]))
    for c, (hessian, matrix) in enumerate(zip(hessians, rows, strict=True)):
        if z.shape[1] == 1:
            x, _, flag, _ = daqp.solve(
                hessian, linear, matrix, upper[c, 0], lower[c, 0], sense[c, 0], **_DAQP
            )
            found[c, 0] = x if flag > 0 else 0
            continue
        model = daqp.Model()
        # The set-up would fail on an infeasible first vector, so it gets no bounds.
        free = np.full(z.shape[-1], _UNBOUNDED)
        model.setup(hessian, linear, matrix, free, -free)
        model.settings = _DAQP
        for out, above, below, kinds in zip(found[c], upper[c], lower[c], sense[c], strict=True):
            model.update(bupper=above, blower=below, sense=kinds)
            x, _, flag, _ = model.solve()
            if flag > 0:
                out[:] = x
    return found


def daqp_signal(s: np.ndarray, h: np.ndarray, edge: float) -> np.ndarray:
    """DAQP on the signal itself. This is the form that also holds for K > Nt."""
    width = 2 * h.shape[-1]
    return _unit(
        _in_workspace(np.tile(np.eye(width), (len(h), 1, 1)), _real_form(h), _real(s), edge)
    )


def daqp_box(s: np.ndarray, h: np.ndarray, edge: float) -> np.ndarray:
    """DAQP on the received values, which have simple bounds only."""
    r = _inverse_gram(h)
    z = _in_workspace(r, np.zeros((len(h), 0, r.shape[-1])), _real(s), edge)
    return _unit(z @ r @ _real_form(h))


def daqp_outer(s: np.ndarray, h: np.ndarray, edge: float) -> np.ndarray:
    """DAQP on the pushes of the outer coordinates alone."""
    r, z = _inverse_gram(h), _real(s)
    upper, lower, _ = _bounds(z, edge)
    upper, lower, slope, outer = upper - z, lower - z, z @ r, np.abs(z) > edge
    for c, v in np.ndindex(z.shape[:2]):
        i = outer[c, v].nonzero()[0]
        if i.size:
            box = upper[c, v][i], lower[c, v][i]
            hessian, none = r[c].take(i, 0).take(i, 1), np.empty((0, i.size))
            z[c, v][i] += daqp.solve(hessian, slope[c, v][i], none, *box, **_DAQP)[0]
    return _unit(z @ r @ _real_form(h))


def nnls_outer(s: np.ndarray, h: np.ndarray, edge: float) -> np.ndarray:
    """SciPy's non-negative least squares on the pushes, after a batched Cholesky factorisation."""
    wide = h.astype(complex)
    whiten = _real_form(np.linalg.inv(np.linalg.cholesky(wide @ wide.conj().swapaxes(1, 2))))
    z, columns = _real(s), np.ascontiguousarray(whiten.swapaxes(1, 2))
    right, sign, outer, pushes = -z @ columns, np.sign(z), np.abs(z) > edge, np.zeros_like(z)
    for c, own in enumerate(columns):
        for signed, wanted, mask, push in zip(
            own * sign[c, ..., None], right[c], outer[c], pushes[c], strict=True
        ):
            matrix = signed[mask].T
            if matrix.size:
                push[mask] = nnls(matrix, wanted)[0]
    return _unit((z + sign * pushes) @ columns @ whiten @ _real_form(h))


def nnls_distance(s: np.ndarray, h: np.ndarray, edge: float) -> np.ndarray:
    """SciPy's non-negative least squares on the least-distance form, for K > Nt."""
    z, a = _real(s), _real_form(h)
    signal, last = np.zeros((*z.shape[:2], a.shape[-1])), np.eye(a.shape[-1] + 1)[-1]
    for c, rows in enumerate(a):
        signed = np.concatenate([rows * np.sign(z[c, ..., None]), np.abs(z[c, ..., None])], -1)
        for out, limits, inner in zip(signal[c], signed, np.abs(z[c]) < edge, strict=True):
            matrix = np.concatenate([limits, -limits[inner]]).T
            weights, distance = nnls(matrix, last, maxiter=10_000)
            if distance > 1e-7:
                out[:] = matrix[:-1] @ weights
    return _unit(signal)


def cvxpy_clarabel(s: np.ndarray, h: np.ndarray, edge: float) -> np.ndarray:
    """The paper's P3, built anew for each vector, as research code does."""
    z, a = _real(s), _real_form(h)
    signal = np.zeros((*z.shape[:2], a.shape[-1]))
    for c, v in np.ndindex(z.shape[:2]):
        x, t, inner = cp.Variable(a.shape[-1]), cp.Variable(), np.abs(z[c, v]) < edge
        scale = a[c] / z[c, v][:, None]
        limits = [cp.norm(x) <= 1]
        limits += [scale[inner] @ x == t] if inner.any() else []
        limits += [] if inner.all() else [scale[~inner] @ x >= t]
        if cp.Problem(cp.Maximize(t), limits).solve(cp.CLARABEL) > 1e-6:
            signal[c, v] = x.value
    return _unit(signal)


def formulations(users: int, antennas: int) -> dict[str, list[Rival]]:
    """For each solver, the ways to pose the problem. The benchmark keeps the fastest."""
    if users > antennas:
        return {"daqp": [daqp_signal], "nnls": [nnls_distance], "cvxpy": [cvxpy_clarabel]}
    return {
        "daqp": [daqp_box, daqp_outer, daqp_signal],
        "nnls": [nnls_outer],
        "cvxpy": [cvxpy_clarabel],
    }


def daqp_clock(run: Callable[[], Any]) -> float:
    """The seconds that DAQP itself reports for the set-ups and solves of a run."""
    reported, plain = [], daqp.solve

    def noted(result: tuple) -> tuple:
        reported.append(result[3]["solve_time"] + result[3]["setup_time"])
        return result

    class Model(daqp.Model):
        def setup(self, *problem: np.ndarray) -> None:
            reported.append(super().setup(*problem)[1])

        def solve(self) -> tuple:
            return noted(super().solve())

    with mock.patch.multiple(daqp, Model=Model, solve=lambda *a, **k: noted(plain(*a, **k))):
        run()
    return sum(reported)
