"""What the receiver's blocks share."""

from typing import Any

from .. import checks
from ..arrays import (
    Array,
    broadcast,
    keep,
    real_type,
    squared,
)
from ..precoding.block import PlainBlock
from ..precoding.constellations import are_points, check_same
from ..precoding.modulation import Modulation
from .likelihood import PUSH_PROBABILITY, FoldModel, PushModel

# Noise variances are held between this and its inverse, relative to the symbol energy.
_QUIETEST = 1e-12


def options(received_points: str) -> dict[str, Any]:
    """The keywords of the receiver's blocks for a precoder with this ``received_points``."""
    pushed, folded = received_points == "pushed", received_points == "folded"
    return {"push_probability": PUSH_PROBABILITY * pushed, "folded": folded}


class ReceiverBlock(PlainBlock):
    """A block that knows a constellation, and how its points are pushed or folded.

    With a number of ``streams``, the constellation's arguments may be lists of that length.
    """

    def __init__(
        self,
        constellation: tuple[Any, Any, Any],
        push_probability: float,
        push_mean: float,
        folded: bool,
        precision: str | None,
        streams: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision, **kwargs)
        modulation = Modulation(*constellation, self.read_constellation)
        if modulation.per_user and streams is None:
            raise ValueError(f"A {type(self).__name__} has one constellation. Make one for each.")
        points = modulation.points_of(streams or 1) if modulation.per_user else modulation.points
        # One that was made inside a trace ends with it, and so cannot change.
        self._watched = list(
            {
                id(one): (one, its_points)
                for one, its_points in zip(modulation.given, points, strict=True)
                if not (one is None or are_points(one) or self._points_now(one) is None)
            }.values()
        )
        kind = FoldModel if checks.flag("folded", folded) else PushModel
        self._models = [
            kind(*each, push_probability, push_mean)
            for each in zip(points, modulation.regions, strict=True)
        ]
        described = [each.tolist() for each in points]
        self.settings = (described, push_probability, push_mean, folded, self.precision)

    def _points_now(self, constellation: Any) -> Array | None:
        return self.xp.evaluated(lambda: constellation.points)

    def _samples(self, y: Any, no: Any) -> tuple[Array, Array, Array]:
        """y and no in one shape and within bounds, and which samples are usable.

        Unusable ones raise an error in eager mode, and are replaced in compiled code.
        """
        for constellation, points in self._watched:
            if self._points_now(constellation) is not None:
                check_same(self.read_constellation(constellation), points)
        xp, (y,) = self.xp, self.complex_inputs(y=y)
        no = xp.astype(self.real_input("no", no), real_type(y))
        if not y.ndim or no.ndim > y.ndim or not broadcast(y.shape, no.shape):
            raise ValueError(
                f"y has shape {list(y.shape)} and no has shape {list(no.shape)}, but expected "
                "y [..., n] and a no that broadcasts to it."
            )
        energy = self._models[0].energy
        usable = (squared(xp.stop_gradient(y)) < energy / _QUIETEST**2) & (no >= 0)
        if xp.is_eager() and not xp.all(usable):
            raise ValueError(
                "y must be finite and divided by the gain, and no must not be negative."
            )
        no = xp.maximum(xp.minimum(keep(usable, no), energy / _QUIETEST), energy * _QUIETEST)
        return keep(usable, y), xp.where(usable, no, energy / _QUIETEST), usable
