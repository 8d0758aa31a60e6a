"""Precoders for limited hardware, as NumPy functions (s, h, no, bits) for ``CustomPrecoder``.

They take square QAM and blocks on one channel: s [..., L, K] and h [..., 1, K, Nt]. Each makes its
signal with many settings. Every block is then sent with the settings and the gain that give it the
fewest symbol errors, which a transmitter that knows the channel and the noise can work out.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sionna_ci import numpy as ci
from sionna_ci.arrays.on_numpy import transpose

# Clipping levels in dB above the mean power.
BACK_OFFS = (0, 2, 3, 4, 5, 6, 7, 20)
NULL_SPACE_BACK_OFFS = (0.75, 1.25, 1.75, 2.25, 3, 4)
# Factors on the regulariser K * no of RZF, on the penalty of SQUID, and on the noise that CI is
# told.
RIDGES = (0.25, 1, 4, 16)
NULL_SPACE_RIDGE = 0.25
PENALTIES = (0.125, 0.5, 2, 8)
NOISES = (0.5, 1, 2)
# Factors on the gain without bias: for the receivers, and as the aim of the flips.
GAINS = (0.92, 0.95, 0.98, 1, 1.02, 1.05)
AIMS = (0.85, 0.9, 0.95, 1, 1.05)
# Of SQUID. Its paper has the step size 1.
STEP_SIZE, ITERATIONS = 2, 100
FLIPS = 16


class PeakScaled(ci.CustomPrecoder):
    """Scales each block until its peak meets the limit, rather than to a mean power."""

    def to_power(self, result: ci.Precoded) -> ci.Precoded:
        signal = result.x / result.gain[..., None]
        gain = (self.power / signal.shape[-1]) ** 0.5 / _peak(signal)
        x = (signal * gain).astype(result.x.dtype)
        return result._replace(x=x, gain=np.broadcast_to(gain[..., 0], result.gain.shape))


def clipped_rzf(s: NDArray, h: NDArray, no: NDArray, bits: int = 4) -> NDArray:
    signals = [_rzf(s, h, ridge * no) for ridge in RIDGES]
    return _best([_clipped(x, level) for x in signals for level in BACK_OFFS], s, h, no, bits)


def null_space_rzf(s: NDArray, h: NDArray, no: NDArray, bits: int = 4) -> NDArray:
    """RZF behind the null-space CFR and a clipper. A block is a slot with one subcarrier."""
    slot, channel = transpose(_rzf(s, h, NULL_SPACE_RIDGE * no)), h[..., 0, :, :, None, None]
    amplifiers = [ci.Amplifier("clipper", db, cfr="null-space") for db in NULL_SPACE_BACK_OFFS]
    sent = [transpose(each(slot[..., None], h=channel).x[..., 0]) for each in amplifiers]
    return _best(sent, s, h, no, bits)


def quantised_rzf(s: NDArray, h: NDArray, no: NDArray, bits: int = 4) -> NDArray:
    return _best([_signs(_rzf(s, h, ridge * no)) for ridge in RIDGES], s, h, no, bits)


def squid(s: NDArray, h: NDArray, no: NDArray, bits: int = 4) -> NDArray:
    """The signs of the relaxation of arXiv 1610.07564, for each vector."""
    penalty = 2 * h.shape[-2] * h.shape[-1] * no[..., None]
    relaxed = [squid_relaxation(s, h, factor * penalty, STEP_SIZE) for factor in PENALTIES]
    return _best(list(map(_signs, relaxed)), s, h, no, bits)


def squid_with_flips(s: NDArray, h: NDArray, no: NDArray, bits: int = 4) -> NDArray:
    """SQUID, then the flips of single signs that bring all vectors closest to one gain."""
    start = squid(s, h, no, bits)
    signs = _signs(start)
    gain = _peak(signs) / _peak(start)
    return _best([signs, *(_flipped(signs, aim * gain * s, h) for aim in AIMS)], s, h, no, bits)


def tuned_ci(
    s: NDArray, h: NDArray, no: NDArray, bits: int, one_bit: bool, pushes: bool
) -> NDArray:
    """Our precoders with the same freedom as their rivals."""
    kind = ci.OneBitCIPrecoder if one_bit else ci.PeakLimitedCIPrecoder
    precoder = kind("qam", bits, normalization="block", pushes=pushes)
    return _best([precoder(s, h, factor * no).x for factor in NOISES], s, h, no, bits)


def squid_relaxation(s: NDArray, h: NDArray, penalty: NDArray, step: float) -> NDArray:
    """Minimise ``|s - h b|^2 + penalty * max|parts of b|^2`` by Douglas-Rachford splitting."""
    rows, target = _real_rows(h), _parts(s)
    ridge = np.eye(rows.shape[-2], dtype=rows.dtype) / (2 * step)
    back = np.linalg.solve(rows @ transpose(rows) + ridge, rows)
    b = c = np.zeros_like(target @ rows)
    level = b[..., :1]
    for _ in range(ITERATIONS):
        c = b + (target - (2 * b - c) @ transpose(rows)) @ back
        size = np.abs(c)
        for _ in range(2):  # Newton's method from the last level takes the place of sorting.
            above = (size > level).astype(size.dtype)
            count = above.sum(-1, keepdims=True) + 2 * step * penalty
            level = np.einsum("...n,...n", above, size)[..., None] / count
        b = np.clip(c, -level, level)
    return _complex(b)


def _flipped(x: NDArray, target: NDArray, h: NDArray) -> NDArray:
    """In each round, every vector flips the sign that lowers ``|target - h x|`` most."""
    rows, target, b = _real_rows(h), _parts(target), _parts(x)
    energy = np.sum(rows**2, -2, keepdims=True)
    for _ in range(FLIPS):
        change = b * ((target - b @ transpose(rows)) @ rows) + b**2 * energy
        b = np.where((change == change.min(-1, keepdims=True)) & (change < 0), -b, b)
    return _complex(b)


def _parts(values: NDArray) -> NDArray:
    return np.concatenate([values.real, values.imag], -1)


def _complex(parts: NDArray) -> NDArray:
    real, imag = np.split(parts, 2, -1)
    return real + 1j * imag


def _real_rows(h: NDArray) -> NDArray:
    """The real matrix that does to ``_parts`` what a block's channel does to a vector."""
    real, imag = h[..., 0, :, :].real, h[..., 0, :, :].imag
    return np.block([[real, -imag], [imag, real]])


def _peak(signal: NDArray) -> NDArray:
    return np.abs(signal).max((-2, -1), keepdims=True)


def _rzf(s: NDArray, h: NDArray, no: NDArray) -> NDArray:
    """At a mean power of 1 in each block."""
    rows, users = h[..., 0, :, :].conj(), h.shape[-2]
    ridge = users * no[..., None] * np.eye(users, dtype=s.dtype)
    x = s @ np.linalg.solve(rows @ transpose(rows.conj()) + ridge, rows)
    return x / np.sqrt(np.mean(np.abs(x) ** 2, (-2, -1), keepdims=True) * h.shape[-1])


def _clipped(signal: NDArray, back_off_db: float) -> NDArray:
    """A signal of ``_rzf``, clipped this far above its mean power and scaled to the limit."""
    limit = signal.shape[-1] ** -0.5
    level = np.minimum(limit * 10 ** (back_off_db / 20), _peak(signal))
    return signal * (limit / np.maximum(np.abs(signal), level))


def _signs(signal: NDArray) -> NDArray:
    parts = _parts(signal)
    return _complex(np.copysign(parts.shape[-1] ** -0.5, parts))


def _best(signals: list[NDArray], s: NDArray, h: NDArray, no: NDArray, bits: int) -> NDArray:
    """Of signals at the limit, each block's best, divided by its best gain."""
    margin, levels = (1.5 / (2**bits - 1)) ** 0.5, 2 ** (bits // 2)
    x, wanted, block = np.stack(signals), _parts(s), (-2, -1)
    y = _parts(x) @ transpose(_real_rows(h))
    # Outer coordinates may be pushed, so they say nothing of the gain. QPSK needs none.
    inner = wanted * ((np.abs(wanted) < (levels - 2) * margin) | (levels == 2))
    unbiased = np.sum(inner * y, block, keepdims=True) / np.sum(inner**2, block, keepdims=True)
    gains = np.stack([factor * unbiased for factor in GAINS])

    wrong = np.zeros([], y.dtype)
    for side in (1, -1):
        room = (gains * (side * wanted + margin) - side * y) / np.sqrt(no)[..., None]
        wrong = wrong + (side * wanted < (levels - 2) * margin) * special.erfc(room) / 2
    real, imag = np.split(wrong, 2, -1)
    errors = np.sum(real + imag - real * imag, block, keepdims=True)
    gain = np.take_along_axis(gains, errors.argmin(0)[None], 0)[0]
    return np.take_along_axis(x / gain, errors.min(0).argmin(0)[None], 0)[0]
