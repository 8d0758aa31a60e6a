"""Rivals for limited hardware, as functions (s, h, no, bits) for ``CustomPrecoder``.

They take square QAM and blocks on one channel: s [..., L, K] and h [..., 1, K, Nt]. Each makes its
signal with many settings. Every block is then sent with the settings and the gain that give it the
fewest symbol errors, which a transmitter that knows the channel and the noise can work out.
"""

import numpy as np
import tensorflow as tf

from sionna_ci import CustomPrecoder, Precoded

# Clipping levels in dB above the mean power. The lowest gives a constant envelope.
BACK_OFFS = (-20, -6, -3, -1, 0, 1, 2, 3, 4, 5, 6, 8, 20)
# Factors on the regulariser K * no of RZF, the penalty of SQUID, and the gain without bias.
RIDGES = (0.25, 1, 4, 16)
PENALTIES = (0.25, 1, 4, 16)
GAINS = (0.85, 0.9, 0.94, 0.97, 1, 1.03, 1.06, 1.1)
# Of SQUID. Its paper has the step size 1.
STEP_SIZES, ITERATIONS = (1, 4), 100


class PeakScaled(CustomPrecoder):
    """Scales each block until its peak meets the limit, rather than to a mean power."""

    def to_power(self, result: Precoded) -> Precoded:
        signal = _over(result.x, result.gain[..., None])
        gain = (self.power / signal.shape[-1]) ** 0.5 / _peak(signal)
        x, gain = _over(signal, 1 / gain), tf.broadcast_to(gain[..., 0], tf.shape(result.gain))
        return result._replace(x=x, gain=gain)


def clipped_zf(s: tf.Tensor, h: tf.Tensor, no: tf.Tensor, bits: int = 4) -> tf.Tensor:
    return _best(_clipped(_linear(s, h, no, (0,))), s, h, no, bits)


def clipped_rzf(s: tf.Tensor, h: tf.Tensor, no: tf.Tensor, bits: int = 4) -> tf.Tensor:
    return _best(_clipped(_linear(s, h, no, RIDGES)), s, h, no, bits)


def quantised_zf(s: tf.Tensor, h: tf.Tensor, no: tf.Tensor, bits: int = 4) -> tf.Tensor:
    return _best(list(map(_signs, _linear(s, h, no, (0,)))), s, h, no, bits)


def quantised_rzf(s: tf.Tensor, h: tf.Tensor, no: tf.Tensor, bits: int = 4) -> tf.Tensor:
    return _best(list(map(_signs, _linear(s, h, no, RIDGES))), s, h, no, bits)


def squid(s: tf.Tensor, h: tf.Tensor, no: tf.Tensor, bits: int = 4) -> tf.Tensor:
    """The signs of the relaxation of arXiv 1610.07564, for each vector."""
    penalty = 2 * h.shape[-2] * h.shape[-1] * no[..., None]
    relaxed = [
        squid_relaxation(s, h, factor * penalty, tf.constant(step, no.dtype))
        for factor in PENALTIES
        for step in STEP_SIZES
    ]
    return _best(list(map(_signs, relaxed)), s, h, no, bits)


@tf.function(jit_compile=True, autograph=False)
def squid_relaxation(s: tf.Tensor, h: tf.Tensor, penalty: tf.Tensor, step: tf.Tensor) -> tf.Tensor:
    """Minimise ``|s - h b|^2 + penalty * max|parts of b|^2`` by Douglas-Rachford splitting."""
    real, imag = tf.math.real(h[..., 0, :, :]), tf.math.imag(h[..., 0, :, :])
    rows = tf.concat([tf.concat([real, -imag], -1), tf.concat([imag, real], -1)], -2)
    target = tf.concat([tf.math.real(s), tf.math.imag(s)], -1)
    gram = tf.matmul(rows, rows, transpose_b=True)
    back = tf.linalg.solve(gram + tf.eye(rows.shape[-2], dtype=rows.dtype) / (2 * step), rows)

    def iteration(b: tf.Tensor, c: tf.Tensor, level: tf.Tensor) -> tuple:
        a = 2 * b - c
        a += (target - tf.matmul(a, rows, transpose_b=True)) @ back
        c += a - b
        for _ in range(3):  # Newton's method from the last level takes the place of sorting.
            above = tf.cast(tf.abs(c) > level, c.dtype)
            count = tf.reduce_sum(above, -1, keepdims=True) + 2 * step * penalty
            level = tf.reduce_sum(above * tf.abs(c), -1, keepdims=True) / count
        return tf.clip_by_value(c, -level, level), c, level

    zero = tf.zeros_like(target @ rows)
    start = zero, zero, zero[..., :1]
    b = tf.while_loop(lambda *_: True, iteration, start, maximum_iterations=ITERATIONS)[0]
    return tf.complex(*tf.split(b, 2, -1))


def _over(values: tf.Tensor, divisor: tf.Tensor) -> tf.Tensor:
    divisor = tf.cast(divisor, values.dtype.real_dtype)
    return tf.complex(tf.math.real(values) / divisor, tf.math.imag(values) / divisor)


def _peak(signal: tf.Tensor) -> tf.Tensor:
    return tf.reduce_max(tf.abs(signal), [-2, -1], keepdims=True)


def _linear(s: tf.Tensor, h: tf.Tensor, no: tf.Tensor, ridges: tuple) -> list[tf.Tensor]:
    rows, users = tf.math.conj(h[..., 0, :, :]), h.shape[-2]
    gram = tf.matmul(rows, rows, adjoint_b=True)
    usual = users * tf.cast(no, s.dtype)[..., None] * tf.eye(users, dtype=s.dtype)
    return [s @ tf.linalg.solve(gram + factor * usual, rows) for factor in ridges]


def _clipped(signals: list[tf.Tensor]) -> list[tf.Tensor]:
    clipped = []
    for signal in signals:
        size = tf.abs(signal)
        mean = tf.sqrt(tf.reduce_mean(size**2, [-2, -1], keepdims=True))
        for back_off in BACK_OFFS:
            level = tf.minimum(mean * 10 ** (back_off / 20), _peak(size))
            clipped.append(_over(signal, tf.maximum(size, level) * signal.shape[-1] ** 0.5))
    return clipped


def _signs(signal: tf.Tensor) -> tf.Tensor:
    level = tf.constant((2 * signal.shape[-1]) ** -0.5, signal.dtype.real_dtype)
    parts = tf.math.real(signal), tf.math.imag(signal)
    return tf.complex(*(tf.where(part < 0, -level, level) for part in parts))


def _best(signals: list, s: tf.Tensor, h: tf.Tensor, no: tf.Tensor, bits: int) -> tf.Tensor:
    """Of signals at the limit, each block's best, divided by its best gain."""
    deviation = tf.sqrt(no)[..., None]
    margin, levels = np.sqrt(1.5 / (2**bits - 1)), 2 ** (bits // 2)

    def errors(y: tf.Tensor, gain: tf.Tensor) -> tf.Tensor:
        right = 1
        for part in (tf.math.real, tf.math.imag):
            wrong = 0
            for side in (1, -1):
                room = gain * (side * part(s) + margin) - side * part(y)
                bounded = tf.cast(side * part(s) < (levels - 2) * margin, room.dtype)
                wrong += bounded * tf.math.erfc(room / deviation) / 2
            right *= 1 - wrong
        return tf.reduce_sum(1 - right, [-2, -1], keepdims=True)

    def chosen(values: list, counts: list) -> tf.Tensor:
        best = tf.argmin(tf.stack(counts), 0)
        return sum(tf.cast(best == i, value.dtype) * value for i, value in enumerate(values))

    arriving = [tf.matmul(x, h[..., 0, :, :], transpose_b=True) for x in signals]
    energy = tf.reduce_sum(tf.abs(s) ** 2, [-2, -1], keepdims=True)
    unbiased = [
        tf.reduce_sum(tf.math.real(tf.math.conj(s) * y), [-2, -1], keepdims=True) / energy
        for y in arriving
    ]
    counts = list(map(errors, arriving, unbiased))
    x, y, gain = (chosen(values, counts) for values in (signals, arriving, unbiased))
    gains = [factor * gain for factor in GAINS]
    return _over(x, chosen(gains, [errors(y, each) for each in gains]))
