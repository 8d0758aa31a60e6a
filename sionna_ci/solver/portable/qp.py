"""The paper's generic quadratic programme, P13."""

from typing import Any, NamedTuple

from ...arrays import Array, Namespace, Spec, as_array, keep, namespace
from ...status import Status
from .search import iteration_limit, search
from .tableau import MAX_COORDINATES, factorize
from .tiles import in_groups, pick, put

_TILE = 24


class QPSolution(NamedTuple):
    """The result of ``solve_qp``.

    Attributes:
        u: [..., M], the minimiser; 0 unless the status is ``OK``.
        status: [...] int32, ``OK``, ``MAX_ITERATIONS`` or ``INVALID_INPUT``.
        iterations: [...] int32, the number of pivots.
    """

    u: Array
    status: Array
    iterations: Array


def solve_qp(xp: Namespace, q: Any, num_nonnegative: Any) -> QPSolution:
    """Minimise ``u @ q @ u`` subject to ``sum(u) == 1`` and ``u[:num_nonnegative] >= 0``.

    The minimum is 0 exactly where the precoding problem behind ``q`` is infeasible.

    Args:
        q: [..., M, M] real, symmetric and positive semi-definite, with M <= 512. Any other
            raises an error in eager mode and has the status ``INVALID_INPUT`` in compiled code.
        num_nonnegative: the paper's N, an integer or [...].

    >>> from sionna_ci.numpy import solve_qp
    >>> solve_qp([[1.0, 2.0], [2.0, 5.0]], 2).u.round(6).tolist()
    [1.0, 0.0]
    """
    q = as_array(xp, "q", q)
    if type(num_nonnegative) is int:  # It may fit no integer type.
        num_nonnegative = min(max(num_nonnegative, -1), MAX_COORDINATES + 1)
    bounded = as_array(xp, "num_nonnegative", num_nonnegative, getattr(q, "device", None))
    if "float" not in xp.dtype(q) or "int" not in xp.dtype(bounded):
        raise TypeError(
            f"q must be real and num_nonnegative an integer, not {xp.dtype(q)} and "
            f"{xp.dtype(bounded)}."
        )
    size = q.shape[-1] if q.ndim and q.ndim >= 2 else None
    if not size or q.shape[-2] != size or size > MAX_COORDINATES:
        raise ValueError(
            f"q must be [..., M, M] with 1 <= M <= {MAX_COORDINATES}, not {list(q.shape)}."
        )
    leading, tolerance = xp.shape(q)[:-2], 1e-9 if xp.dtype(q) == "float64" else 1e-4
    # In int32, 2**32 would be 0. Whatever is out of range becomes -1 first.
    bounded = xp.astype(bounded, "float64")
    bounded = xp.where((bounded >= 0) & (bounded <= size), bounded, -1.0)
    found = xp.traced(_solve_all, (tolerance,), _specs(size))(
        xp.reshape(xp.astype(xp.stop_gradient(q), "float64"), [-1, size, size]),
        xp.reshape(xp.broadcast_to(xp.astype(bounded, "int32"), leading), [-1]),
    )
    if xp.is_eager() and xp.any(found.status == int(Status.INVALID_INPUT)):
        raise ValueError(
            "q must be finite, symmetric and positive semi-definite, and num_nonnegative between "
            f"0 and M = {size}."
        )
    u = xp.reshape(xp.astype(found.u, xp.dtype(q)), [*leading, size])
    return QPSolution(u, xp.reshape(found.status, leading), xp.reshape(found.iterations, leading))


def _specs(size: int) -> tuple[Spec, Spec]:
    return Spec((None, size, size), "float64"), Spec((None,), "int32")


def _solve_all(tolerance: float, q: Array, bounded: Array) -> QPSolution:
    xp = namespace(q)
    on_tile = xp.traced(_solve_tile, (tolerance,), _specs(q.shape[-1]), xla=True)

    def step(place: Array, _: Array, found: QPSolution) -> QPSolution:
        return put(found, place[:, :1], on_tile(*pick((q, bounded), place[:, :1])))

    empty = QPSolution(xp.zeros_like(q[:, 0]), xp.zeros_like(bounded), xp.zeros_like(bounded))
    return in_groups(step, xp.ones_like(bounded, "bool")[:, None], _TILE, empty)


def _solve_tile(tolerance: float, q: Array, bounded: Array) -> QPSolution:
    """u holds the multipliers of the precoding problem with Gram matrix q and target 1."""
    xp = namespace(q)
    size, mirrored = q.shape[-1], xp.transpose(q)
    even = xp.abs(q - mirrored) <= tolerance * xp.max(xp.abs(q), (1, 2), keepdims=True)
    valid = xp.all(even & xp.isfinite(q), (1, 2)) & (bounded >= 0)
    table, bound, scale = tableau = factorize(keep(valid[:, None, None], (q + mirrored) / 2), size)
    # Of a semi-definite matrix, nothing is left once its independent rows are eliminated.
    valid = valid & xp.all(bound[:, None] | bound[..., None] | (xp.abs(table) < tolerance), (1, 2))
    outward = keep(xp.arange(size, q) < bounded[:, None], scale)
    found = search(tableau, scale[:, None], outward[:, None], iteration_limit(size))
    u, _, status, iterations = (part[:, 0] for part in found)
    status = keep(status != int(Status.FALLBACK), status)
    status, u = xp.where(valid, status, int(Status.INVALID_INPUT)), u * scale
    solved = (status == int(Status.OK))[:, None] & (u != 0)
    return QPSolution(keep(solved, u / xp.sum(u, 1, keepdims=True)), status, iterations)
