"""Constructive regions: in which directions the symbols of a constellation may be pushed."""

import math
from dataclasses import dataclass

import tensorflow as tf

# How far a symbol may lie from its point, as a share of the distance to the decision boundary.
POINT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Grid:
    """Rectangular QAM, or PAM if there is one axis. A PAM's other axis is free.

    Attributes:
        levels: the number of levels on each axis.
        margins: half the distance between levels, on each axis.
        angle: the direction of the first axis, in radians.
    """

    levels: tuple[int, ...]
    margins: tuple[float, ...]
    angle: float = 0.0

    @property
    def axes(self) -> int:
        return len(self.levels)

    def aligned(self, real: tf.Tensor, imag: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Complex values in the coordinates of the grid's axes."""
        if not self.angle:
            return real, imag
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return cos * real + sin * imag, cos * imag - sin * real


@dataclass(frozen=True)
class Ring:
    """PSK with at least 8 points. Fewer are a ``Grid``.

    The two coordinates of a point at the phase p lie along the normals of its decision
    boundaries, at the phases p + (pi/2 - pi/M) and p - (pi/2 - pi/M). Both may grow.

    Attributes:
        order: the number of points, M.
        radius: their magnitude.
        angle: the phase of one of them, in radians.
    """

    order: int
    radius: float
    angle: float = 0.0
    axes = 2


Regions = Grid | Ring
