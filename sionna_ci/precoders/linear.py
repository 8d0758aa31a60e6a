"""The paper's linear baselines."""

from typing import Any

import keras

from .. import checks
from ..solver.backends import Backend
from ..solver.task import Method
from .base import Precoder


@keras.saving.register_keras_serializable("sionna_ci")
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

    def _method(self, users: int, antennas: int) -> Method:
        if self.method == "rzf":
            return "rzf"
        if users > antennas:
            raise ValueError(
                f"ZF cannot serve K = {users} users with Nt = {antennas} antennas. For K > Nt, use "
                "CIPrecoder (ci), NullSpaceCIPrecoder, CIMMSEPrecoder (ci-mmse), "
                "ClosedFormCIPrecoder (ci-cf) or LinearPrecoder('rzf')."
            )
        return "zf"

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "method": self.method}
