"""Pivots on tableaus in product form.

A problem keeps only the columns that it pivoted on, and reads everything else from the tableau
that it shares with the other vectors on its channel.
"""

from typing import NamedTuple

import tensorflow as tf

from .ops import at, column_of, keep, stored, take, write

# Past pivots in one pass over a column. The closing's histories are long, and its tensors small.
_BLOCK = 6


class History(NamedTuple):
    """The pivots so far, in the first ``length`` of S slots. A problem that waits adds a zero.

    Attributes:
        columns: [S, n, V].
        inverses: [S, V], one over each pivot.
        indices: [S, V], the coordinates, or -1.
        length: scalar.
    """

    columns: tf.Tensor
    inverses: tf.Tensor
    indices: tf.Tensor
    length: tf.Tensor

    @staticmethod
    def empty(slots: int, size: int, count: tf.Tensor) -> "History":
        return History(
            tf.zeros([slots, size, count], tf.float64),
            tf.zeros([slots, count], tf.float64),
            tf.zeros([slots, count], tf.int32),
            tf.constant(0),
        )


class Vertex(NamedTuple):
    """Where V problems stand.

    Attributes:
        value: [n, V], u on bound coordinates and -delta on released ones.
        bound: [n, V], 1 on bound coordinates and 0 on released ones.
        history: how they came here from their tableaus.
    """

    value: tf.Tensor
    bound: tf.Tensor
    history: History


def fresh_column(
    table: tf.Tensor, owner: tf.Tensor, history: History, index: tf.Tensor
) -> tf.Tensor:
    """Column ``index`` [V] of each problem's present tableau [n, V], if it was never a pivot."""
    size = table.shape[0]
    flat = tf.reshape(history.columns, [-1, tf.shape(index)[0]])

    def replay(past: tf.Tensor, column: tf.Tensor) -> tuple:
        weight = stored(take(flat, past * size + index) * history.inverses[past])
        return past + 1, column - history.columns[past] * weight

    start = (0, column_of(table, index, owner))
    return tf.while_loop(lambda past, _: past < history.length, replay, start)[1]


def current_column(
    table: tf.Tensor, owner: tf.Tensor, history: History, index: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """Any column [n, V], and its diagonal entry [V].

    The entry inside the column is not valid: rank-one updates cancel there.
    """
    size = table.shape[0]
    flat = tf.reshape(history.columns, [-1, tf.shape(index)[0]])

    def replay(first: tf.Tensor, column: tf.Tensor, pivot: tf.Tensor) -> tuple:
        # The last block repeats the last pivot with a weight of zero.
        slots = first + tf.range(_BLOCK)
        past, used = tf.minimum(slots, history.length - 1), (slots < history.length)[:, None]
        entries = take(flat, past[:, None] * size + index)
        inverses = tf.gather(history.inverses, past)
        weights = stored(keep(used, entries * inverses))
        own = used & tf.equal(tf.gather(history.indices, past), index)
        for slot, weight, loss, mine, inverse in zip(
            *map(tf.unstack, (past, weights, weights * entries, own, inverses)), strict=True
        ):
            column -= history.columns[slot] * weight
            pivot = tf.where(mine, -inverse, pivot - loss)
        return first + _BLOCK, column, pivot

    column = column_of(table, index, owner)
    start = (0, column, take(column, index))
    return tf.while_loop(lambda first, *_: first < history.length, replay, start)[1:]


def exchange(
    vertex: Vertex, index: tf.Tensor, column: tf.Tensor, pivot: tf.Tensor, side: tf.Tensor
) -> Vertex:
    """Release (``side`` 1) or bind (-1) coordinate ``index``, or wait (0). All [V] but column."""
    active = tf.not_equal(side, 0)
    inverse, marked = keep(active, 1 / pivot), tf.where(active, index, -1)
    unit = tf.cast(at(marked, column.shape[0]), tf.float64)
    step = take(vertex.value, index) * inverse
    value = (vertex.value - column * step) * (1 - unit) + unit * (side * step)
    entries = (column * (1 - unit) + unit * (pivot - side), inverse, marked)
    *slots, length = vertex.history
    columns, inverses, indices = [
        write(old, new[None], length) for old, new in zip(slots, entries, strict=True)
    ]
    return Vertex(
        value, vertex.bound - unit * side, History(columns, inverses, indices, length + 1)
    )
