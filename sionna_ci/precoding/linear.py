"""The paper's linear baselines, and its precoding matrix for any result."""

from typing import Any

from .. import checks
from ..arrays import Array, Namespace, broadcast, complex_input, quotient, scaled
from ..solver.backends import Backend
from .base import Precoder
from .inputs import Problem
from .result import Precoded


class LinearPrecoder(Precoder):
    """Zero forcing or regularised zero forcing, with one gain for all users.

    ``x = gain * h^H (h h^H + eps I)^-1 s``, with ``eps = 0`` for ZF and ``K * no / power`` for
    RZF. Sionna's ``rzf_precoder`` differs: it gives each user's beam unit power. The symbols may
    be any finite values. On a rank-deficient channel, ZF sends RZF with the status ``FALLBACK``.

    Args:
        method: "zf" (K <= Nt only) or "rzf".
        power: the total transmit power over all antennas.
        normalization: "symbol" or "block", as in ``CIPrecoder``.
        precision: "single", "double" or None for Sionna's ``config.precision``.
        backend: as in ``CIPrecoder``.
    """

    def __init__(
        self,
        method: str,
        power: float = 1.0,
        normalization: str = "symbol",
        precision: str | None = None,
        *,
        backend: Backend = "auto",
        **kwargs: Any,
    ) -> None:
        super().__init__(power, normalization, precision, backend, **kwargs)
        self.method = checks.one_of("method", method, ("zf", "rzf"))

    @property
    def needs_noise(self) -> bool:  # type: ignore[override]
        return self.method == "rzf"

    @property
    def label(self) -> str:
        return self.method.upper()

    def check_size(self, users: int, antennas: int, served: int | None = None) -> None:
        served = users if served is None else served
        if self.method == "zf" and served > antennas:
            raise ValueError(
                f"ZF cannot serve K = {served} users with Nt = {antennas} antennas. For K > Nt, "
                "use CIPrecoder (ci), NullSpaceCIPrecoder, CIMMSEPrecoder (ci-mmse), "
                "ClosedFormCIPrecoder (ci-cf) or LinearPrecoder('rzf')."
            )

    def solve(self, problem: Problem) -> Precoded:
        return self.solve_qp("rzf" if self.needs_noise else "zf", problem)

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "method": self.method}


def precoding_matrix(xp: Namespace, x: Any, s: Any) -> Array:
    """The paper's W, with ``W @ s = x``: column k is ``x / (K * s[k])``.

    It has rank one and holds for this symbol vector alone.

    Args:
        x: [..., Nt], a precoder's ``out.x``.
        s: [..., K], the symbols that it was called with. Zeros get a zero column.

    Returns:
        [..., Nt, K] in the precision of ``x``.
    """
    x = complex_input(xp, "x", x)
    s = xp.astype(complex_input(xp, "s", s, getattr(x, "device", None)), xp.dtype(x))
    if not (x.ndim and s.ndim) or broadcast(x.shape[:-1], s.shape[:-1]) is None:
        raise ValueError(
            f"Expected x [..., Nt] and s [..., K], but got {list(x.shape)} and {list(s.shape)}."
        )
    users = xp.sum(xp.astype(s != 0, "float64"), -1, keepdims=True)
    return quotient(x[..., None], scaled(s, users)[..., None, :])
