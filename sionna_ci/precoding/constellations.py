"""The points of the usual constellations, and the recognition of any from its points."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks
from ..names import MOST_BITS
from ..solver.regions import Grid, Regions, Ring

Points = NDArray[np.complex128]
# Relative to the largest point; wide enough for points that were stored in single precision.
_TOLERANCE = 2e-6


def _pam_levels(labels: NDArray) -> NDArray:
    """The odd integers for bits [M, n], with the Gray labels of TS 38.211, 5.1."""
    levels = np.zeros(len(labels))
    for place, bit in enumerate(labels.T[::-1]):
        levels = (1 - 2 * bit) * (2**place - levels)
    return levels


def named_points(constellation_type: Any, num_bits_per_symbol: Any) -> Points:
    """Of unit energy and in label order. QAM and PAM are those of Sionna."""
    if constellation_type in (None, "custom"):
        raise ValueError(
            "Give a constellation_type and num_bits_per_symbol, as in ('qam', 4), or "
            "constellation=Constellation(...)."
        )
    kind = checks.one_of("constellation_type", constellation_type, MOST_BITS)
    bits = checks.integer(
        f"num_bits_per_symbol of a {kind.upper()}", num_bits_per_symbol, 1, MOST_BITS[kind]
    )
    if kind == "qam" and bits % 2:
        raise ValueError(f"num_bits_per_symbol of a square QAM must be even, not {bits}.")
    place = np.arange(2**bits)
    labels, points = place[:, None] >> np.arange(bits)[::-1] & 1, np.empty(2**bits, complex)
    if kind == "psk" and bits > 1:
        points[place ^ (place >> 1)] = np.exp(1j * np.pi * (2 * place + 1) / 2**bits)
        return points
    if kind == "qam":
        points[:] = _pam_levels(labels[:, ::2]) + 1j * _pam_levels(labels[:, 1::2])
    else:
        points[:] = _pam_levels(labels)
    return points / np.sqrt(np.mean(points.real**2 + points.imag**2))


def are_points(value: Any) -> bool:
    """Whether this is one row of numbers, and not a list of constellations."""
    if isinstance(value, list | tuple):
        return bool(value) and all(
            isinstance(each, int | float | complex | np.number) for each in value
        )
    return getattr(value, "ndim", None) == 1 and str(value.dtype) != "object"


def given_points(constellation: Any) -> Points:
    """A constellation that is given as its points."""
    if not are_points(constellation):
        raise TypeError(
            "constellation must be a Sionna Constellation or an array of points, not "
            f"{type(constellation).__name__}."
        )
    points = np.array(np.asarray(constellation), complex)
    if len(points) < 2 or len(points).bit_count() != 1:
        raise ValueError(f"A constellation has 2, 4, 8, ... points, not {len(points)}.")
    return points


def resolve(kind: Any, bits: Any, constellation: Any, read: Callable[[Any], Points]) -> Points:
    """The points that Sionna's ``Mapper`` sends for these arguments. ``read`` is a block's."""
    if constellation is None:
        return named_points(kind, bits)
    points = read(constellation)
    if bits not in (None, found := len(points).bit_length() - 1):
        raise ValueError(f"num_bits_per_symbol is {bits}, but the constellation has {found}.")
    return points


def check_same(now: Points, before: Points) -> None:
    """Raise if a constellation has left the points that it had."""
    if not np.allclose(now, before, rtol=_TOLERANCE, atol=0):
        raise ValueError(
            "The constellation has changed since this block was made from it. Make a new block."
        )


def recognize(points: Points) -> Regions:
    """The constructive regions of a constellation, whatever its rotation, scale and labels."""
    if np.isfinite(points).all() and len(np.unique(points)) == len(points):
        regions = _as_grid(points) or _as_ring(points)
        if regions:
            return regions
    raise ValueError(
        "This constellation is not supported. CI needs a PSK, a rectangular QAM or a PAM: evenly "
        "spaced and centred on 0, in any rotation, scale and label order."
    )


def edges(points: Points, grid: Grid) -> list[float]:
    """The outermost level on each axis, to more digits than the grid's own margins have."""
    aligned = points * np.exp(-1j * grid.angle)
    return [float(part.max()) for part in (aligned.real, aligned.imag)[: grid.axes]]


def periods(points: Points, regions: Regions) -> list[float]:
    """On each axis, the shift that continues the levels evenly."""
    if not isinstance(regions, Grid):
        raise ValueError("Folding, as in THP, needs a QAM, a PAM or QPSK, and not a larger PSK.")
    ends = zip(edges(points, regions), regions.levels, strict=True)
    return [2 * edge * levels / (levels - 1) for edge, levels in ends]


def _rounded(value: float) -> float:
    """Equal constellations should share compiled code despite rounding."""
    return float(f"{value:.6g}")


def _matches(points: Points, model: Points) -> bool:
    distance = np.abs(points[:, None] - model.ravel())
    one_to_one = len(np.unique(distance.argmin(1))) == len(points) == model.size
    return one_to_one and bool(distance.min(1).max() < _TOLERANCE * np.abs(points).max())


def _as_grid(points: Points) -> Grid | None:
    offsets = points[1:] - points[0]
    angle = float(np.angle(offsets[np.abs(offsets).argmin()]))
    # The nearest neighbour gives an axis roughly, and the farthest point along it precisely.
    turned = offsets * np.exp(-1j * angle)
    in_line = turned[np.abs(turned.imag) < 1e-3 * np.abs(turned)]
    angle += float(np.angle(in_line[np.abs(in_line).argmax()] ** 2)) / 2
    period = math.pi if len(in_line) == len(offsets) else math.pi / 2
    angle = math.remainder(angle, period)
    angle = 0.0 if abs(angle) < _TOLERANCE / 4 else angle
    aligned, size = points * np.exp(-1j * angle), np.abs(points).max()
    levels, margins, axes = [], [], []
    for values in (aligned.real, aligned.imag):
        count = 1 + int((np.diff(np.sort(values)) > 1e-4 * size).sum())
        margin = np.abs(values).max() / max(count - 1, 1)
        axes.append(margin * np.arange(1 - count, count, 2))
        if count > 1:
            levels.append(count)
            margins.append(_rounded(margin))
    if axes[0].size * axes[1].size != len(points):
        return None
    model = axes[0][:, None] + 1j * axes[1]
    return Grid(tuple(levels), tuple(margins), angle) if _matches(aligned, model) else None


def _as_ring(points: Points) -> Ring | None:
    order, radius = len(points), float(np.abs(points).mean())
    angle = float(np.angle(np.exp(1j * order * np.angle(points)).mean())) / order
    model = radius * np.exp(1j * (angle + 2 * np.pi * np.arange(order) / order))
    return Ring(order, _rounded(radius), angle) if order >= 8 and _matches(points, model) else None
