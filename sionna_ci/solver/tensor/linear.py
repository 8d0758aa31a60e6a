"""Least-norm signals for a known set of bound coordinates.

Each function refines its answer with the inverse held constant. That removes the error of
working through a Gram matrix, and it makes the ordinary derivative of the result the implicit
one: nothing is differentiated through a factorisation or a search.
"""

import tensorflow as tf

from .ops import energy, identity, mirror, peak, product
from .regions import in_frame, transposed
from .tableau import Tableau, factorize, sweep

# Keeps a Gram matrix regular, relative to its diagonal. Refinement takes the bias out again.
_RIDGE_FLOOR = 1e-11


def overloaded(rows: tf.Tensor) -> bool:
    """Whether rows [n, m, C] have more constraints than real antennas."""
    return rows.shape[0] > rows.shape[1]


def factorize_ridge(rows: tf.Tensor, ridge: tf.Tensor, paired: bool) -> Tableau:
    """Invert the smaller regularised Gram matrix of rows [n, m, C], for ridge [C] >= 0."""
    rows, ridge = tf.stop_gradient(rows), tf.stop_gradient(ridge)
    if overloaded(rows):
        rows = mirror(rows)
    floor = _RIDGE_FLOOR * energy(rows, 1)
    # Without noise the floor is the same on all rows, or it would weight the least squares.
    floor = tf.where(ridge > 0, tf.maximum(floor, ridge), peak(floor))
    return factorize(rows, floor, paired)


def ridge_signal(
    rows: tf.Tensor, ridge: tf.Tensor, tableau: Tableau, target: tf.Tensor
) -> tf.Tensor:
    """Regularised zero forcing [m, C, L] of target [n, C, L]; least squares where ridge is 0."""
    scale, ridge, columns = tableau.scale[..., None], ridge[:, None], mirror(rows)

    def solve(vectors: tf.Tensor) -> tf.Tensor:
        return scale * product(tableau.table, scale * vectors)

    if overloaded(rows):
        signal = solve(product(rows, target))
        return signal + solve(product(rows, target - product(columns, signal)) - ridge * signal)
    multipliers = solve(target)
    signal = product(rows, multipliers)
    return signal + product(rows, solve(target - product(columns, signal) - ridge * multipliers))


def bound_signal(
    rows: tf.Tensor, ridge: tf.Tensor, target: tf.Tensor, frame: tf.Tensor | None, bound: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """The cheapest signal that meets the bound constraints, with a factorisation per vector.

    Args:
        rows: [n, m, V].
        ridge: [V].
        target: [n, V].
        frame: [2, 2, K, V] or None.
        bound: [n, V] bool.

    Returns:
        The signal [m, V], and the target minus what that signal achieves [n, V].
    """
    size, mask = rows.shape[0], tf.cast(bound, tf.float64)
    gram = tf.einsum("itv,jtv->ijv", rows, rows) + identity(size) * ridge
    if frame is not None:
        gram = in_frame(frame[:, :, :, None], mirror(in_frame(frame[:, :, :, None], gram)))
    table, _, scale = sweep(tf.stop_gradient(gram) * mask[:, None] * mask, size)
    scale *= mask
    signal, missing = tf.zeros_like(rows[0]), target
    for _ in range(2):
        step = scale * tf.reduce_sum(table * (scale * in_frame(frame, missing)), 1)
        step = in_frame(transposed(frame), step)
        change = tf.reduce_sum(rows * step[:, None], 0)
        signal += change
        missing -= tf.reduce_sum(rows * change, 1) + ridge * step
    return signal, missing
