"""The tableau of a channel: the one factorisation that all its symbol vectors share.

The problem has n real constraints ``rows @ x = target``, each either *bound* (met exactly, with
a multiplier u) or *released* (multiplier zero, received value z free). The tableau is the
symmetric matrix that maps (z on bound, u on released) to (u on bound, -z on released). With
everything released it is minus the Gram matrix; with everything bound it is the paper's R.
"""

from typing import NamedTuple

import tensorflow as tf

from .ops import (
    at,
    column_of,
    diagonal,
    identity,
    inner_products,
    keep,
    largest,
    mirror,
    stored,
    take,
)

# A row this close to the span of others, in squared sine, counts as dependent on them.
RANK_TOLERANCE = 1e-12


class Tableau(NamedTuple):
    """A tableau for rows that are scaled to a unit Gram diagonal.

    Attributes:
        table: [n, n, C].
        bound: [n, C] bool, a largest set of independent rows.
        scale: [n, C], the factor on each row.
    """

    table: tf.Tensor
    bound: tf.Tensor
    scale: tf.Tensor


def sweep(gram: tf.Tensor, max_rank: tf.Tensor | int) -> Tableau:
    """Bind as many rows as are independent, by Gauss-Jordan steps with diagonal pivoting.

    Args:
        gram: [n, n, C] positive semi-definite. A Hermitian matrix is packed as real part plus
            imaginary part, which halves the work; the table comes back packed alike.
        max_rank: scalar or [C], what the rank cannot exceed.
    """
    size = gram.shape[0]
    norms = diagonal(gram)
    scale = stored(tf.where(norms > 0, tf.math.rsqrt(norms), tf.ones_like(norms)))

    def body(step: tf.Tensor, table: tf.Tensor, remaining: tf.Tensor, bound: tf.Tensor) -> tuple:
        index, _ = largest(remaining)
        pivot = take(remaining, index)
        usable = (pivot > RANK_TOLERANCE) & (step < max_rank)
        weight = stored(keep(usable, 0.5 / pivot))
        unit = tf.cast(at(stored(tf.where(usable, index, -1)), size), tf.float64)
        row = take(tf.reshape(table, [size * size, -1]), index * size + tf.range(size)[:, None])
        column = column_of(table, index, tf.range(tf.size(index)))
        # With row and column stored, the table is updated in place.
        row, column = stored(row + unit), stored(column + unit)
        real, imag = (column + row) * weight, (column - row) * weight
        table += real[:, None] * row + imag[:, None] * column
        remaining = (remaining - real * row - imag * column) * (1 - unit)
        return step + 1, table, remaining, bound + unit

    start = (0, -gram * scale[:, None] * scale, norms * scale * scale, tf.zeros_like(scale))
    _, table, _, bound = tf.while_loop(lambda step, *_: step < size, body, start)
    # The rank-one form of a step leaves the pivot's own entry short by 2.
    return Tableau(table + 2 * identity(size) * bound, bound > 0, scale)


def factorize(rows: tf.Tensor, ridge: tf.Tensor, paired: bool) -> Tableau:
    """The tableau of ``rows @ rows.T + diag(ridge)``.

    Args:
        rows: [n, m, C], the paper's A.
        ridge: [1, C] or [n, C], the regulariser epsilon.
        paired: whether ``rows`` is the real form of a complex matrix.
    """
    parts = 2 if paired else 1
    size, width = rows.shape[0] // parts, rows.shape[1] // parts
    top = rows[:size]
    gram = inner_products(top + rows[size:] if paired else top, top)
    gram += identity(size) * ridge[:size]
    max_rank = tf.where(tf.reduce_any(ridge > 0, 0), size, width)
    table, bound, scale = sweep(gram, max_rank)
    if not paired:
        return Tableau(table, bound, scale)
    table = real_form((table + mirror(table)) / 2, (table - mirror(table)) / 2)
    return Tableau(table, tf.concat([bound, bound], 0), stored(tf.concat([scale, scale], 0)))


def real_form(real: tf.Tensor, imag: tf.Tensor) -> tf.Tensor:
    """[[Re, -Im], [Im, Re]] of complex matrices [K, Nt, C]: [2K, 2Nt, C]."""
    real, imag = stored(real), stored(imag)
    return stored(tf.concat([tf.concat([real, -imag], 1), tf.concat([imag, real], 1)], 0))
