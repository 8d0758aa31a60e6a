"""The two phases of the active-set method, each for many problems in lock-step.

While an outer multiplier is negative, the most negative is released, as in Algorithm 1. That
ends, because each step leaves one coordinate fewer bound. From then on the steps are those of
Goldfarb and Idnani (1983): the most violated released coordinate is bound, and any multiplier
that reaches zero on the way is released. Each binding raises the dual objective, so no set
comes twice. Nothing needs the Gram matrix to be regular.
"""

from typing import NamedTuple

import tensorflow as tf

from ..status import Status
from .ops import at, count_true, keep, largest, take
from .pivoting import Vertex, current_column, exchange, fresh_column
from .tableau import RANK_TOLERANCE

_RUNNING = -1
# A released coordinate may miss its region by this share of its target.
_SLACK_TOLERANCE = 1e-8
# Smaller entries of a column are rounding noise and block no step.
_BLOCKING_TOLERANCE = 1e-9
# Ranks any negative multiplier above any violated coordinate.
_PRIORITY = 1e100


class Problems(NamedTuple):
    """What is fixed about V problems.

    Attributes:
        owner: [V], which tableau each starts from.
        target: [n, V], the symbols, scaled like the rows.
        outward: [n, V], the target on outer coordinates and 0 on inner ones.
    """

    owner: tf.Tensor
    target: tf.Tensor
    outward: tf.Tensor


def shortfall(missing: tf.Tensor, outward: tf.Tensor) -> tf.Tensor:
    """How far a received value, target - ``missing``, lies outside its region; else 0."""
    return tf.abs(missing) * tf.cast(missing * outward >= 0, tf.float64)


def violation(problems: Problems, vertex: Vertex) -> tf.Tensor:
    """[n, V], positive on the coordinates that break the optimality conditions."""
    value, bound = vertex.value, vertex.bound
    slack = shortfall(value, problems.outward) - _SLACK_TOLERANCE * tf.abs(problems.target)
    return slack * (1 - bound) - _PRIORITY * problems.outward * value * bound


def opening(table: tf.Tensor, problems: Problems, vertex: Vertex, left: tf.Tensor | int) -> Vertex:
    """Only release, until the history is full or at most ``left`` problems want to go on.

    This needs no ratio test, and most problems with K <= Nt are optimal after it.
    """
    slots = vertex.history.columns.shape[0]

    def with_choice(vertex: Vertex) -> tuple:
        return vertex, *largest(-problems.outward * vertex.value * vertex.bound)

    def unfinished(vertex: Vertex, _: tf.Tensor, size: tf.Tensor) -> tf.Tensor:
        return (vertex.history.length < slots) & (count_true(size > 0) > left)

    def body(vertex: Vertex, index: tf.Tensor, size: tf.Tensor) -> tuple:
        column = fresh_column(table, problems.owner, vertex.history, index)
        pivot = take(column, index)
        side = tf.cast((size > 0) & (pivot > 0), tf.float64)
        return with_choice(exchange(vertex, index, column, pivot, side))

    return tf.while_loop(unfinished, body, with_choice(vertex))[0]


def closing(
    table: tf.Tensor, problems: Problems, vertex: Vertex, releases: tf.Tensor, slots: int
) -> tuple[Vertex, tf.Tensor, tf.Tensor]:
    """Release and bind until every problem has ended or the history is full.

    Args:
        table: [n, n, C].
        problems: V of them.
        vertex: where they stand.
        releases: [V], how many the opening made. The rank allows as many bindings.
        slots: the room in the history.

    Returns:
        The last vertex, the status [V] and the pivots in all [V]. An infeasible problem has
        ``FALLBACK``, and as its value the direction in which its dual is unbounded.
    """
    size = table.shape[0]

    def with_choice(
        vertex: Vertex, spare: tf.Tensor, pending: tf.Tensor, status: tf.Tensor
    ) -> tuple:
        worst, amount = largest(violation(problems, vertex))
        optimal = (status < 0) & (pending < 0) & (amount <= 0)
        status = tf.where(optimal, int(Status.OK), status)
        return vertex, spare, tf.where(pending < 0, worst, pending), status

    def body(vertex: Vertex, spare: tf.Tensor, index: tf.Tensor, status: tf.Tensor) -> tuple:
        value, bound, history = vertex
        column, pivot = current_column(table, problems.owner, history, index)
        binding, missing = take(bound, index) < 0.5, take(value, index)
        independent = (spare > 0) & (-pivot > RANK_TOLERANCE)

        # Rates are reciprocal step lengths, so that a step without end is a plain zero.
        direction = column * bound * tf.sign(missing)
        moving = tf.abs(direction) > _BLOCKING_TOLERANCE
        falling = tf.cast(moving & (direction * problems.outward < 0), tf.float64)
        blocker, rate = largest(falling * tf.abs(direction) / (tf.abs(value) + 1 / _PRIORITY))
        blocked = binding & (rate > keep(independent, -pivot / tf.abs(missing)))

        infeasible = (status < 0) & binding & ~blocked & ~independent
        status = tf.where(infeasible, int(Status.FALLBACK), status)
        ray = direction + tf.cast(at(index, size), tf.float64) * tf.sign(missing)
        chosen = tf.where(blocked, blocker, index)
        side = keep(status < 0, 1 - 2 * tf.cast(binding & ~blocked, tf.float64))
        chosen_column = tf.cond(
            tf.reduce_any(blocked & (status < 0)),
            lambda: tuple(current_column(table, problems.owner, history, chosen)),
            lambda: (column, pivot),
        )
        vertex = exchange(vertex, chosen, chosen_column[0], chosen_column[1], side)
        vertex = vertex._replace(value=tf.where(infeasible, ray, vertex.value))
        return with_choice(
            vertex, spare + tf.cast(side, tf.int32), tf.where(blocked, index, -1), status
        )

    def unfinished(vertex: Vertex, *state: tf.Tensor) -> tf.Tensor:
        return (vertex.history.length < slots) & tf.reduce_any(state[-1] < 0)

    idle = tf.fill(tf.shape(releases), _RUNNING)
    vertex, _, _, status = tf.while_loop(
        unfinished, body, with_choice(vertex, releases, idle, idle)
    )
    indices = vertex.history.indices
    used = tf.range(tf.shape(indices)[0])[:, None] < vertex.history.length
    status = tf.where(status < 0, int(Status.MAX_ITERATIONS), status)
    return vertex, status, count_true(used & (indices >= 0), 0)
