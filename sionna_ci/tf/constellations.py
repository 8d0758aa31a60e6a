"""Sionna 1's ``Constellation``, to and from points."""

from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy.mapping import Constellation

from ..precoding.constellations import Points, given_points, named_points


def psk_constellation(num_bits_per_symbol: int, precision: str | None = None) -> Constellation:
    """A Gray-labelled M-PSK of unit energy, for Sionna's ``Mapper`` and ``Demapper``.

    BPSK lies on the real axis. From QPSK on, the phases are the odd multiples of pi/M. On
    NumPy, this gives the points.

    Args:
        num_bits_per_symbol: log2(M), from 1 to 6.
        precision: "single", "double" or None for Sionna's ``config.precision``.

    >>> psk_constellation(3).num_points
    8
    """
    return from_points(named_points("psk", num_bits_per_symbol), precision)


def read_constellation(constellation: Any) -> Points:
    """A constellation's points, also while a ``tf.function`` is traced."""
    if not isinstance(constellation, Constellation):
        return given_points(constellation)
    points = constellation.points
    traced = tf.is_symbolic_tensor(points)
    points = tf.get_static_value(points) if traced else points
    if points is None:
        raise ValueError(
            "The constellation's points are computed inside a tf.function, but CI needs to know "
            "them while it is traced. Give them as a NumPy array."
        )
    with tf.init_scope():
        if traced:
            original, constellation = constellation, from_points(points, constellation.precision)
            if original.constellation_type == "custom":
                constellation.center, constellation.normalize = original.center, original.normalize
        return np.asarray(constellation(), complex)


def from_points(points: Any, precision: str | None = None) -> Constellation:
    """A Sionna constellation with exactly these points."""
    points = np.asarray(points, complex)
    bits = len(points).bit_length() - 1
    # Inside a tf.function, the points would otherwise become symbolic.
    with tf.init_scope():
        return Constellation("custom", bits, points=points, precision=precision)
