"""Constructive regions: in which directions each symbol may be pushed."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import tensorflow as tf

from .ops import count_true, keep, stored
from .tableau import real_form

# How far a symbol may lie from its point, as a share of the distance to the decision boundary.
_POINT_TOLERANCE = 1e-3


class Located(NamedTuple):
    """Symbol vectors as real constraints.

    Attributes:
        target: [n, C, L], the symbols. A vector that is not valid has stand-ins.
        outer: [n, C, L] bool, the constraints that may be exceeded.
        frame: [2, 2, K, C, L], the normals of each user's two constraints, as rows; None where
            they are the axes.
        valid: [C, L] bool, whether all symbols are on the constellation.
    """

    target: tf.Tensor
    outer: tf.Tensor
    frame: tf.Tensor | None
    valid: tf.Tensor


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

    @property
    def outer_share(self) -> float:
        return sum(2 / levels for levels in self.levels) / self.axes

    def rows(self, real: tf.Tensor, imag: tf.Tensor) -> tf.Tensor:
        """The paper's A [n, 2Nt, C] for channels [K, Nt, C]."""
        return real_form(*self.aligned(real, imag))[: self.axes * real.shape[0]]

    def aligned(self, real: tf.Tensor, imag: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Complex values in the coordinates of the grid's axes."""
        if not self.angle:
            return real, imag
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return cos * real + sin * imag, cos * imag - sin * real

    def locate(self, real: tf.Tensor, imag: tf.Tensor) -> Located:
        """Classify symbols [K, C, L]."""
        users = real.shape[0]
        real, imag = self.aligned(real, imag)
        target = stored(tf.concat([real, imag][: self.axes], 0))
        levels, margin = (
            tf.constant([[[float(value)]] for value in values for _ in range(users)], tf.float64)
            for values in (self.levels, self.margins)
        )
        position = tf.abs(target) * (1 / margin)
        nearest = tf.minimum(2 * tf.floor(position / 2) + 1, levels - 1)
        stray = ~(tf.abs(position - nearest) < _POINT_TOLERANCE)
        if self.axes == 1:
            stray |= ~(tf.abs(imag) < _POINT_TOLERANCE * margin)
        valid = tf.equal(count_true(stray, 0), 0)
        target = stored(tf.where(valid, target, margin))
        return Located(target, tf.abs(target) > (levels - 2) * margin, None, valid)


@dataclass(frozen=True)
class Ring:
    """PSK with at least 8 points. Fewer are a ``Grid``.

    Attributes:
        order: the number of points, M.
        radius: their magnitude.
        angle: the phase of one of them, in radians.
    """

    order: int
    radius: float
    angle: float = 0.0
    axes = 2
    outer_share = 1.0

    def rows(self, real: tf.Tensor, imag: tf.Tensor) -> tf.Tensor:
        """The paper's A [2K, 2Nt, C] for channels [K, Nt, C]."""
        return real_form(real, imag)

    def locate(self, real: tf.Tensor, imag: tf.Tensor) -> Located:
        """Classify symbols [K, C, L]."""
        half = math.pi / self.order
        measured = tf.stop_gradient(tf.atan2(imag, real))
        sector = tf.round((measured - self.angle) / (2 * half))
        phase = self.angle + 2 * half * keep(tf.math.is_finite(sector), sector)
        point = self.radius * tf.concat([tf.cos(phase), tf.sin(phase)], 0)
        target = tf.concat([real, imag], 0)
        tolerance = _POINT_TOLERANCE * self.radius * math.sin(half)
        valid = tf.reduce_all(tf.abs(target - point) < tolerance, 0)
        normals = tf.stack([phase + (math.pi / 2 - half), phase - (math.pi / 2 - half)])
        frame = tf.stack([tf.cos(normals), tf.sin(normals)], 1)
        return Located(tf.where(valid, target, point), tf.ones_like(target, tf.bool), frame, valid)


Regions = Grid | Ring


def in_frame(frame: tf.Tensor | None, values: tf.Tensor) -> tf.Tensor:
    """Multiply each user's two coordinates in ``values`` [2K, ...] by ``frame`` [2, 2, K, ...]."""
    if frame is None:
        return values
    first, second = tf.split(values, 2)
    return tf.concat([frame[i, 0] * first + frame[i, 1] * second for i in range(2)], 0)


def transposed(frame: tf.Tensor | None) -> tf.Tensor | None:
    """The transpose of each user's frame."""
    return None if frame is None else tf.stack([frame[:, 0], frame[:, 1]])


def inverted(frame: tf.Tensor) -> tf.Tensor:
    """The inverse of each user's frame."""
    a, b, c, d = frame[0, 0], frame[0, 1], frame[1, 0], frame[1, 1]
    return tf.stack([tf.stack([d, -b]), tf.stack([-c, a])]) / (a * d - b * c)
