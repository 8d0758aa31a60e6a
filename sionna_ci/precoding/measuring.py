"""What a user's precoder does, from its symbols s and the noiseless samples y that arrive."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array, keep, namespace, quotient
from .base import ReceivedPoints

# A coordinate counts as pushed if it lies this many times further out than the others lie inwards.
# The first rounds shed pushes quickly, and the last ones take plain errors back in.
_PUSH_THRESHOLDS = (1, 1, 1, 1, 1, 3, 3, 3, 3)
# Relative to the symbols. Single precision stays below it.
_ROUNDING = 1e-4
# Outward over inward errors, in energy. RZF stays below 1, and a matched filter near 2.
_PUSHED_RATIO, _PUSHED_RATIO_OF_NONLINEAR = 2.5, 1.15
_MOST_VECTORS = 4096


class Behaviour(NamedTuple):
    """What receivers and the DM-RS must allow for.

    Attributes:
        received_points: whether the points arrive "plain", "pushed" or "folded".
        biased: whether points that are not pushed miss their places, as behind RZF.
        wrong_gain: the least and the largest usual gain, if that is far from 1. Otherwise None.
    """

    received_points: ReceivedPoints
    biased: bool
    wrong_gain: tuple[float, float] | None


def unit_gain_factor(s: Array, y: Array) -> Array:
    """[...] real, the factor that brings y [..., K] nearest to s, pushed coordinates aside."""
    return _fit(s, y)[0][..., 0]


def _fit(s: Array, y: Array) -> tuple[Array, Array, Array]:
    """The factor [..., 1], and the real coordinates [..., 2 K] of s and y, 0 where pushed."""
    xp = namespace(y)
    s, y = (xp.concat([xp.real(part), xp.imag(part)], -1) for part in (s + xp.zeros_like(y), y))

    def total(values: Array) -> Array:
        return xp.sum(values, -1, keepdims=True)

    fixed, unpushed = xp.stop_gradient(y), s != 0
    for threshold in _PUSH_THRESHOLDS:
        gain = quotient(total(keep(unpushed, s * fixed)), total(keep(unpushed, s * s)))
        outwards = (fixed - gain * s) * xp.sign(gain * s)
        inwards = xp.astype(outwards < 0, xp.dtype(y))
        spread = xp.sqrt(quotient(total(inwards * outwards**2), total(inwards)))
        unpushed = (s != 0) & (outwards <= threshold * spread + 1e-5 * xp.abs(gain * s))
    s, y = keep(unpushed, s), keep(unpushed, y)
    return quotient(total(s * y), total(y * y)), s, y


def behaviour(s: NDArray, h: NDArray, no: NDArray, x: NDArray) -> Behaviour | None:
    """From a call's s [..., K], h [..., K, Nt], no and x [..., Nt]. None if nothing was sent."""
    if not s.size:
        return None
    s, h, no, x = _first_blocks(s, h, no, x)
    if not s.any():
        return None
    y = (h @ x[..., None])[..., 0]
    errors = _outwards(y - s, s)
    pushed = _leans_outwards(errors - np.median(errors), _PUSHED_RATIO)
    if h.shape[1] == 1 and s.shape[1] > s.shape[2]:
        # Where many vectors share a channel, the part that is linear in s can be taken out.
        nonlinear = _outwards(y - s @ (np.linalg.pinv(s, _ROUNDING) @ y), s)
        pushed = _leans_outwards(nonlinear, 0 if pushed else _PUSHED_RATIO_OF_NONLINEAR)
    if _is_folded(s, y):
        return Behaviour("folded", False, None)
    biased, noise = np.quantile(errors, 0.25) < -_ROUNDING, no * np.sum(np.abs(x) ** 2, -1)
    return Behaviour("pushed" if pushed else "plain", bool(biased), _wrong_gain(s, y, noise))


def _outwards(errors: NDArray, s: NDArray) -> NDArray:
    """[n], their parts in the directions of the symbols, relative to the symbols' amplitude."""
    errors, s = errors[s != 0], s[s != 0]
    return (errors * s.conj()).real / np.abs(s) / np.sqrt(np.mean(np.abs(s) ** 2))


def _leans_outwards(errors: NDArray, ratio: float) -> bool:
    outer, inner = np.mean(np.maximum(errors, 0) ** 2), np.mean(np.minimum(errors, 0) ** 2)
    return bool(outer > ratio * inner + _ROUNDING**2)


def _first_blocks(s: NDArray, h: NDArray, no: NDArray, x: NDArray) -> tuple[NDArray, ...]:
    """The same as [blocks, L, ...], with h [blocks, 1 or L, K, Nt], for a few thousand vectors."""
    leading = [1, 1, *s.shape[:-1]]
    outer, length = leading[:-1], leading[-1]
    count = min(math.prod(outer), max(1, _MOST_VECTORS // length))
    blocks = np.unravel_index(np.arange(count), outer)

    def first(part: NDArray, *sizes: int) -> NDArray:
        return np.broadcast_to(part, (*outer, *sizes))[blocks][:, :_MOST_VECTORS]

    channels = first(h, *(1, *h.shape)[-3:])
    return first(s, length, s.shape[-1]), channels, first(no, length), first(x, length, x.shape[-1])


def _is_folded(s: NDArray, y: NDArray) -> bool:
    """Whether the coordinates that cross the whole QAM land a whole period from their symbols."""
    s, y = (np.concatenate([part.real, part.imag]).reshape(-1, s.shape[-1]) for part in (s, y))
    levels = np.abs(s)
    period = 2 * (levels.max(0) + np.where(levels > 0, levels, levels.max(0)).min(0))
    shift = (y - s) * np.sign(s) / np.where(period > 0, period, 1)
    crossing = shift[shift < -0.6]
    return len(crossing) >= 8 and bool(np.median(np.abs(crossing - np.round(crossing))) < 0.08)


def _wrong_gain(s: NDArray, y: NDArray, noise: NDArray) -> tuple[float, float] | None:
    """Whether another gain would lower the squared error, noise included, for many vectors."""
    # The precoder's `no` is a mean over all K users, so it is spread over those that are served.
    served = np.count_nonzero(s, -1)
    noise = noise * s.shape[-1] / np.maximum(2 * served, 1)
    with np.errstate(all="ignore"):
        factor, s, y = _fit(s, y)
    energy, noise = np.sum(s**2, -1), noise * np.count_nonzero(s, -1)
    stated, measured = (np.sum((scale * y - s) ** 2, -1) for scale in (1, factor))
    factor = factor[..., 0]
    better = stated + noise > 1.25 * (measured + factor**2 * noise) + 1e-3 * energy
    # An untrained network delivers the symbols at no gain at all.
    wrong = better & (measured < energy / 4)
    if wrong.sum() < max(8, wrong.size / 4):
        return None
    low, high = np.quantile(1 / factor[wrong], [0.05, 0.95])
    return float(low), float(high)
