"""Precoders and constellations by name."""

from typing import Any

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from .. import names
from ..constellations import from_points, points_of
from ..precoders.base import Precoder
from ..precoders.ci import CIMMSEPrecoder, CIPrecoder, ClosedFormCIPrecoder, ConstructivePrecoder
from ..precoders.linear import LinearPrecoder
from ..reference import ReferenceSolution, ci_opt
from ..solver.task import Method, Result
from ..status import Status


@keras.saving.register_keras_serializable("sionna_ci")
class ConicPrecoder(ConstructivePrecoder):
    """``reference.ci_opt`` as a layer, with RZF where it is infeasible. Eager mode only."""

    _last: Any = None

    def _method(self, users: int, antennas: int) -> Method:
        return "ci"

    def _solved(self, s: NDArray, h: NDArray) -> ReferenceSolution:
        # A study sends the same vectors at every SNR, and they are costly.
        key = (s.shape, s.tobytes(), h.tobytes())
        if self._last is None or self._last()[0] != key:
            known = key, ci_opt(s, h, self._modulation.points)
            self._last = lambda: known
        return self._last()[1]

    def _at_unit_power(self, s: Any, h: Any, no: Any) -> Result:
        if not tf.executing_eagerly():
            raise ValueError("ci-opt calls Clarabel and runs in eager mode only. Use 'ci'.")
        rzf = LinearPrecoder("rzf", self.power, precision=self.precision)._at_unit_power(s, h, no)
        x, gain, feasible = self._solved(np.asarray(s), np.asarray(h))
        return rzf._replace(
            x=tf.where(feasible[..., None], tf.cast(x, self.cdtype), rzf.x),
            gain=tf.where(feasible, gain, rzf.gain),
            status=tf.where(feasible, int(Status.OK), int(Status.FALLBACK)),
        )


_CONSTRUCTIVE = {
    "ci": CIPrecoder,
    "ci-cf": ClosedFormCIPrecoder,
    "ci-mmse": CIMMSEPrecoder,
    "ci-opt": ConicPrecoder,
}


def link_points(modulation: Any, precoder: Any) -> NDArray[np.complex128]:
    """The points of ``modulation``: a name, a ``Constellation``, or None for the precoder's."""
    if modulation is None and isinstance(precoder, ConstructivePrecoder):
        return precoder._modulation.points
    return points_of("16qam" if modulation is None else modulation)


def link_precoder(precoder: Any, points: NDArray[np.complex128], precision: str) -> Precoder:
    """The layer itself, or the one of this name with power 1 and one gain per block."""
    if isinstance(precoder, Precoder):
        if precoder.precision != precision:
            raise ValueError(
                f"The link has {precision} precision and the precoder {precoder.precision}."
            )
        own = link_points(None, precoder) if isinstance(precoder, ConstructivePrecoder) else points
        if len(own) != len(points) or np.abs(points[:, None] - own).min(1).max() >= 1e-5:
            raise ValueError("The link's modulation and the precoder's constellation differ.")
        return precoder
    name = names.canonical("precoder", precoder, ["zf", "rzf", *_CONSTRUCTIVE])
    options: dict[str, Any] = {"normalization": "block", "precision": precision}
    if name in _CONSTRUCTIVE:
        return _CONSTRUCTIVE[name](constellation=from_points(points, "double"), **options)
    return LinearPrecoder(name, **options)
