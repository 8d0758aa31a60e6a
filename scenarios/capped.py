"""CI-MMSE with a cap on the size of its pushes, for receivers that take a push for noise."""

import math

import tensorflow as tf

_SWEEPS = 20


def capped_ci_mmse(
    s: tf.Tensor, h: tf.Tensor, no: tf.Tensor, cap: float = 1.0, bits: int = 4
) -> tf.Tensor:
    """For a square QAM. ``cap`` is in half the distance between neighbouring points."""
    half = math.sqrt(1.5 / (2**bits - 1))
    return _precoded(half * (2 ** (bits // 2) - 2), tf.constant(cap * half, no.dtype), s, h, no)


@tf.function(jit_compile=True, autograph=False)
def _precoded(edge: float, most: tf.Tensor, s: tf.Tensor, h: tf.Tensor, no: tf.Tensor) -> tf.Tensor:
    """Minimise z^H R z over the capped regions by coordinate descent, and send z by RZF."""
    users = s.shape[-1]
    identity = tf.eye(users, dtype=h.dtype)
    ridge = tf.cast(users * no, h.dtype)[..., None, None] * identity
    # XLA has no complex inverse.
    factor = tf.linalg.cholesky(tf.matmul(h, h, adjoint_b=True) + ridge)
    inverse = tf.linalg.cholesky_solve(factor, identity + tf.zeros_like(factor))

    def allowed(wanted: tf.Tensor, point: tf.Tensor) -> tf.Tensor:
        outwards = tf.sign(point) * tf.cast(tf.abs(point) > edge, point.dtype)
        return point + outwards * tf.clip_by_value(outwards * (wanted - point), 0, most)

    def sweep(z: list[tf.Tensor], slope: tf.Tensor) -> tuple:
        z = list(z)
        for k in range(users):
            wanted = z[k] - slope[..., k] / inverse[..., k, k]
            parts = (
                allowed(part(wanted), part(s[..., k])) for part in (tf.math.real, tf.math.imag)
            )
            z[k], before = tf.complex(*parts), z[k]
            slope += inverse[..., k] * (z[k] - before)[..., None]
        return z, slope

    start = tf.unstack(s, axis=-1), tf.reduce_sum(inverse * s[..., None, :], -1)
    _, slope = tf.while_loop(lambda *_: True, sweep, start, maximum_iterations=_SWEEPS)
    return tf.reduce_sum(tf.math.conj(h) * slope[..., None], -2)
