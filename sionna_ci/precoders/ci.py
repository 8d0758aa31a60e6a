"""The constructive-interference precoders."""

from typing import Any, Self

import keras

from ..solver.backends import Backend
from ..solver.task import Method
from .base import Precoder
from .layer import Modulation


class ConstructivePrecoder(Precoder):
    """The base of the precoders that know the constellation."""

    def __init__(
        self,
        constellation_type: str | None = None,
        num_bits_per_symbol: int | None = None,
        constellation: Any = None,
        power: float = 1.0,
        normalization: str = "symbol",
        precision: str | None = None,
        *,
        backend: Backend = "auto",
        **kwargs: Any,
    ) -> None:
        super().__init__(power, normalization, precision, backend, **kwargs)
        self._modulation = Modulation(constellation_type, num_bits_per_symbol, constellation)
        self._regions = self._modulation.regions

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), **self._modulation.get_config()}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        return cls(**Modulation.arguments(config))


@keras.saving.register_keras_serializable("sionna_ci")
class CIPrecoder(ConstructivePrecoder):
    """Optimal constructive-interference precoding, for any number of users and antennas.

    Maximises the gain t subject to ``|x|^2 = power`` and ``h @ x = t * (s + push)``, where only
    outer coordinates are pushed, and only outwards (the paper's P3). Where no positive t exists,
    RZF is sent with the status ``FALLBACK``.

    Args:
        constellation_type: "qam", "pam" or "psk".
        num_bits_per_symbol: for example 4 for 16QAM.
        constellation: instead of the two above, a Sionna ``Constellation`` whose points form a
            PSK, a rectangular QAM or a PAM.
        power: the total transmit power over all antennas.
        normalization: "symbol" gives every vector this power. "block" gives all vectors along
            the last leading axis one gain, and this mean power.
        precision: of inputs and outputs: "single", "double" or None for Sionna's
            ``config.precision``. The solver always works in double precision.
        backend: "native" for the C++ core, "tensorflow" for TensorFlow operations alone, or "auto"
            for the environment variable ``SIONNA_CI_BACKEND``, and without that for the core
            wherever it can run.

    >>> import numpy as np
    >>> from sionna_ci import Status
    >>> s = np.array([3 + 3j, 1 - 1j]) / np.sqrt(10)
    >>> out = CIPrecoder("qam", 4)(s, np.eye(2, dtype=complex))
    >>> round(float(out.gain), 4), Status(int(out.status)).name
    (0.7071, 'OK')
    """

    def _method(self, users: int, antennas: int) -> Method:
        return "ci"


@keras.saving.register_keras_serializable("sionna_ci")
class NullSpaceCIPrecoder(CIPrecoder):
    """Optimal CI for K > Nt or a rank-deficient channel (the paper's Section IV).

    The received values are held in the range of ``h``, the null space of the paper's P_E. The
    status is the feasibility verdict: ``OK``, or ``FALLBACK`` with RZF. One solver covers both
    regimes, so ``CIPrecoder`` gives the same results and takes the same arguments.
    """


@keras.saving.register_keras_serializable("sionna_ci")
class ClosedFormCIPrecoder(ConstructivePrecoder):
    """One step from ZF: release the outer coordinate with the most negative multiplier.

    This is the paper's Section V-A. For K > Nt or a rank-deficient channel there is no ZF, and
    the paper gives no formula. The same step is then taken from RZF, with the status
    ``FALLBACK``. The arguments are those of ``CIPrecoder``.
    """

    def _method(self, users: int, antennas: int) -> Method:
        return "ci-cf"


@keras.saving.register_keras_serializable("sionna_ci")
class CIMMSEPrecoder(ConstructivePrecoder):
    """CI that trades some interference for less noise, as RZF does (arXiv 2210.00167).

    Minimises ``|h @ x - (s + push)|^2 + eps * |x|^2`` with ``eps = K * no / power``, then scales
    x to the power. With ``no > 0`` it is never infeasible. The arguments are those of
    ``CIPrecoder``.
    """

    def _method(self, users: int, antennas: int) -> Method:
        return "ci-mmse"
