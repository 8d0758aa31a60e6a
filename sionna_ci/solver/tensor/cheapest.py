"""The cheapest signal that puts every user's symbol in its constructive region."""

from typing import NamedTuple

import tensorflow as tf

from .active_set import search
from .linear import overloaded
from .ops import diagonal, keep, mirror, peak, product, stored
from .phases import shortfall
from .regions import Located, in_frame, inverted, transposed
from .tableau import Tableau


class Solution(NamedTuple):
    """Signals for a gain of 1.

    Attributes:
        signal: [m, C, L], meaningless unless the status is ``OK``.
        multipliers: [n, C, L], with ``signal = rows.T @ multipliers``.
        bound: [n, C, L] bool.
        status: [C, L]; ``FALLBACK`` means infeasible.
        iterations: [C, L].
    """

    signal: tf.Tensor
    multipliers: tf.Tensor
    bound: tf.Tensor
    status: tf.Tensor
    iterations: tf.Tensor


def cheapest_signal(
    rows: tf.Tensor, tableau: Tableau, symbols: Located, releases: int, optimal: bool
) -> Solution:
    """Minimise ``|x|^2 + |rows @ x - z|^2 / ridge`` over x and all z in the symbols' regions.

    Args:
        rows: [n, m, C].
        tableau: of ``rows`` and the ridge. At ridge 0, the second term is a constraint.
        symbols: [n, C, L] each.
        releases: the most steps of the opening.
        optimal: go on from there to the optimum.
    """
    shape, scale = tf.shape(symbols.target), tableau.scale[..., None]
    target = in_frame(symbols.frame, symbols.target) * scale
    outward = target * tf.cast(symbols.outer, tf.float64)
    if optimal:
        # Ranking releases by the power that they save halves the number that are taken back.
        saving = tf.math.rsqrt(tf.maximum(diagonal(tableau.table), 1.0)) / tableau.scale
        outward *= stored(saving)[..., None]
    table, basis = tableau.table, tableau.bound
    if symbols.frame is not None:
        table, basis = _framed(tableau, symbols.frame)
        target, outward = (tf.reshape(part, [rows.shape[0], -1, 1]) for part in (target, outward))
    found = search(table, basis, target, outward, releases, optimal, overloaded(rows))
    multipliers = in_frame(transposed(symbols.frame), tf.reshape(found.multipliers, shape)) * scale
    return Solution(
        product(rows, multipliers),
        multipliers,
        tf.reshape(found.bound, shape),
        tf.reshape(found.status, shape[1:]),
        tf.reshape(found.iterations, shape[1:]),
    )


def _framed(tableau: Tableau, frame: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """Each vector's own table [n, n, V] and basis [n, V], for constraints along its frame."""
    users, length = frame.shape[2], tf.shape(frame)[4]
    owner = tf.range(tf.shape(frame)[3] * length) // length
    table, basis = (tf.gather(part, owner, axis=-1) for part in tableau[:2])
    frame = tf.reshape(frame, [2, 2, users, -1])
    # Multipliers change by the inverse transpose of what received values change by.
    change = stored(tf.where(basis[:users], transposed(inverted(frame)), frame))[:, :, :, None]
    return stored(in_frame(change, mirror(stored(in_frame(change, table))))), basis


def constraint_error(symbols: Located, bound: tf.Tensor, missing: tf.Tensor) -> tf.Tensor:
    """The worst relative miss of a constraint, given the target minus what is achieved [n, ...]."""
    target = in_frame(symbols.frame, symbols.target)
    outward = keep(symbols.outer & ~bound, target)
    return peak(tf.abs(shortfall(in_frame(symbols.frame, missing), outward) / target))
