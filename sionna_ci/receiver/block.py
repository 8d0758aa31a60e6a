"""What the receiver's blocks share."""

from typing import Any

import tensorflow as tf
from sionna.phy import Block

from ..constellations import check_unchanged, recognize, resolve
from ..precoders.inputs import broadcast, complex_input, real_input
from ..solver.ops import keep
from .likelihood import PushModel

# Noise variances are held between this and its inverse, relative to the symbol energy.
_QUIETEST = 1e-12


class ReceiverBlock(Block):
    """A Sionna block that knows a constellation and how its points are pushed."""

    def __init__(
        self,
        constellation: tuple[str | None, int | None, Any],
        push_probability: float,
        push_mean: float,
        precision: str | None,
    ) -> None:
        super().__init__(precision=precision)
        points = resolve(*constellation)
        # One that was made inside a trace ends with it, and so cannot change.
        given = constellation[2]
        self._watched = None if given is None or tf.is_symbolic_tensor(given.points) else given
        self._model = PushModel(points, recognize(points), push_probability, push_mean)
        self.settings = (points.tolist(), push_probability, push_mean, self.precision)

    def _samples(self, y: Any, no: Any) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """y and no in one shape and within bounds, and which samples are usable.

        Unusable ones raise an error in eager mode, and are replaced in compiled code.
        """
        check_unchanged(self._watched, self._model.points)
        y, no = complex_input("y", y, self.cdtype), tf.cast(real_input("no", no), self.rdtype)
        if not y.shape.rank or no.shape.rank > y.shape.rank or not broadcast(y.shape, no.shape):
            raise ValueError(
                f"y has shape {list(y.shape)} and no has shape {list(no.shape)}, but expected "
                "y [..., n] and a no that broadcasts to it."
            )
        energy = self._model.energy
        usable = (tf.abs(tf.stop_gradient(y)) < energy**0.5 / _QUIETEST) & (no >= 0)
        if tf.executing_eagerly() and not tf.reduce_all(usable):
            raise ValueError(
                "y must be finite and divided by the gain, and no must not be negative."
            )
        no = tf.clip_by_value(keep(usable, no), energy * _QUIETEST, energy / _QUIETEST)
        return keep(usable, y), tf.where(usable, no, energy / _QUIETEST), usable
