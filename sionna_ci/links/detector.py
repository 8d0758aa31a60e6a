"""From the samples of users with one constellation to decisions, LLRs and rates."""

import math
from collections.abc import Callable

from .. import receiver
from ..arrays import Array
from ..precoding.constellations import Points, recognize
from ..receiver.bit_llrs import BitLLRs
from ..receiver.likelihood import PUSH_MEAN, PushModel
from ..services import Services

# A demapper that would hold more values than the first works on pieces of the second size.
_WHOLE, _PIECE = 2**26, 2**22


class Detector:
    """Takes samples y [B, K, n] that were divided by the gain, and their noise variance.

    Args:
        services: the link's.
        points: the constellation.
        received_points: whether the points arrive "plain", "pushed" or "folded".
        span: how many samples share a ``NoiseEstimator``. None if the variance is estimated.
    """

    def __init__(
        self, services: Services, points: Points, received_points: str, span: int | None
    ) -> None:
        model = {
            "constellation": points.astype(services.complex),
            **receiver.options(received_points),
        }
        self._services, self._span = services, span
        self._folded = points if received_points == "folded" else None
        self._estimator = services.block("NoiseEstimator", **model)
        self._demapper = services.block("CIDemapper", "app", **model)
        self._nearest = BitLLRs(PushModel(points, recognize(points), 0, PUSH_MEAN), exact=False)
        settings = points.tolist(), received_points, span
        # With a span, the eager estimator stays, whose errors name a sample that is not finite.
        self.llrs = self._llrs if span else services.stage(self._llrs, *settings)
        self._information_stage = services.stage(self._information, *settings)

    def information(self, y: Array, no: Array, bits: Array) -> Array:
        """[B, K] in float64, how many of the sent bits [B, K, n * bits] the LLRs carry."""
        if not self._services.compiles_stages:
            return self._information_stage(y, no, bits)
        # User by user, so that a sweep over K compiles once.
        xp = self._services.xp
        parts = y, xp.broadcast_to(no, y.shape), bits
        users = ([part[:, user : user + 1] for part in parts] for user in range(y.shape[1]))
        return xp.concat([self._information_stage(*user) for user in users], 1)

    def sliced(self, y: Array) -> Array:
        """The bits [B, K, n * bits] of the nearest points."""
        xp, real = self._services.xp, self._services.real
        if self._folded is not None:
            y = receiver.fold(y, self._folded)
        return xp.astype(self._demapped(self._nearest, y, xp.constant(1, y, real)) > 0, real)

    def _llrs(self, y: Array, no: Array) -> Array:
        """[B, K, n * bits]."""
        if self._span is not None:
            reshape, (_, users, length) = self._services.xp.reshape, y.shape
            spans = [length // self._span, self._span]
            estimated = self._estimator(*(reshape(v, [-1, v.shape[1], *spans]) for v in (y, no)))
            y, no = (reshape(part, [-1, users, length]) for part in estimated)
        return self._demapped(self._demapper, y, no)

    def _information(self, y: Array, no: Array, bits: Array) -> Array:
        """The sum of ``1 - log2(1 + exp(-LLR of the sent bit))``."""
        xp = self._services.xp
        log_probability = xp.log_sigmoid((2 * bits - 1) * self._llrs(y, no))
        return xp.sum(1 + xp.astype(log_probability, "float64") / math.log(2), -1)

    def _demapped(self, demapper: Callable, y: Array, no: Array) -> Array:
        """``demapper(y, no)`` in bounded memory."""
        xp, (batch, users, count) = self._services.xp, y.shape
        cost, bits = self._nearest.cost, self._nearest.bits
        if (batch or 1) * users * count * cost <= _WHOLE:
            return demapper(y, no)
        size, width = xp.shape(y)[0] * users * count, _PIECE // cost

        def cut(values: Array) -> Array:
            values = xp.reshape(xp.broadcast_to(values, xp.shape(y)), [-1])
            padding = 1 + xp.zeros([-size % width], values)
            return xp.reshape(xp.concat([values, padding], 0), [-1, width])

        pieces, types = (cut(y), cut(no)), [self._services.real]
        (llrs,) = self._services.map(lambda *piece: (demapper(*piece),), pieces, types)
        return xp.reshape(xp.reshape(llrs, [-1])[: size * bits], [-1, users, count * bits])
