"""The active-set search for many vectors: the opening for all, the closing for those left."""

from typing import NamedTuple

import tensorflow as tf

from ..status import Status
from .ops import count_true, fitted, peak, product, queue, write
from .phases import Problems, closing, opening, violation
from .pivoting import History, Vertex

# Problems in one lock-step of the closing. A wider group waits longer for its slowest member.
_GROUP = 24


class ActiveSet(NamedTuple):
    """The end of a search.

    Attributes:
        multipliers: [n, V]. For an infeasible problem, a certificate of that.
        bound: [n, V] bool.
        status: [V]; ``FALLBACK`` means infeasible.
        iterations: [V], releases plus bindings.
    """

    multipliers: tf.Tensor
    bound: tf.Tensor
    status: tf.Tensor
    iterations: tf.Tensor


def iteration_limit(size: int) -> int:
    """A guard against rounding: in exact arithmetic the method ends by itself."""
    return 4 * size + 16


def search(
    table: tf.Tensor,
    basis: tf.Tensor,
    target: tf.Tensor,
    outward: tf.Tensor,
    releases: int,
    optimal: bool,
) -> ActiveSet:
    """Find which coordinates to release.

    Args:
        table: [n, n, C] tableaus.
        basis: [n, C] bool, their bound coordinates.
        target: [n, C, L].
        outward: [n, C, L], the target on outer coordinates and 0 on inner ones.
        releases: the most steps of the opening; at least 1 if ``optimal``.
        optimal: go on to the optimum. Otherwise stop after the opening, and call a singular
            tableau infeasible.
    """
    size, length = target.shape[0], tf.shape(target)[2]
    bound = tf.cast(basis, tf.float64)[..., None]
    value = product(table, target * bound) + target * (1 - bound)
    value, bound, target, outward = (
        tf.reshape(tensor, [size, -1])
        for tensor in (value, tf.broadcast_to(bound, tf.shape(target)), target, outward)
    )
    count = tf.shape(target)[1]
    problems = Problems(tf.range(count) // length, target, outward)
    vertex = Vertex(value, bound, History.empty(releases, size, count))
    if releases:
        vertex = opening(table, problems, vertex, count // 32 if optimal else 0)
    steps = count_true(bound > vertex.bound, 0)
    found = ActiveSet(vertex.value * vertex.bound, vertex.bound > 0, tf.zeros_like(steps), steps)
    if optimal:
        return _finish(table, problems, vertex, found)
    regular = tf.gather(tf.reduce_all(basis, 0), problems.owner)
    return found._replace(status=tf.where(regular, int(Status.OK), int(Status.FALLBACK)))


def _finish(table: tf.Tensor, problems: Problems, vertex: Vertex, found: ActiveSet) -> ActiveSet:
    """Gather the problems that are not optimal yet into small groups, and close each group."""
    size, count = table.shape[0], tf.shape(problems.owner)[0]
    wanted = peak(violation(problems, vertex)) > 0
    waiting, total = queue(wanted), count_true(wanted)
    slots, width = iteration_limit(size), fitted(_GROUP, total)

    def body(taken: tf.Tensor, room: History, results: ActiveSet) -> tuple:
        place = tf.minimum(taken + tf.range(width), total - 1)

        def pick(values: tf.Tensor) -> tf.Tensor:
            return tf.gather(values, tf.gather(waiting, place), axis=-1)

        columns, inverses, indices = (
            write(room[i], pick(vertex.history[i]), 0, 0) for i in range(3)
        )
        history = History(columns, inverses, indices, vertex.history.length)
        group = Vertex(pick(vertex.value), pick(vertex.bound), history)
        group, status = closing(
            table, Problems(*map(pick, problems)), group, pick(found.iterations), slots
        )
        used = tf.range(tf.shape(group.history.indices)[0])[:, None] < group.history.length
        steps = count_true(used & (group.history.indices >= 0), 0)
        # A certificate has one entry on a released coordinate.
        kept = tf.maximum(group.bound, tf.cast(status > 0, tf.float64))
        outcome = ActiveSet(group.value * kept, group.bound > 0, status, steps)
        results = ActiveSet(
            *(write(old, new, taken, -1) for old, new in zip(results, outcome, strict=True))
        )
        return taken + width, group.history, results

    room = History.empty(slots, size, width)
    blank = ActiveSet(*(tf.zeros([*part.shape[:-1], count + width], part.dtype) for part in found))
    results = tf.while_loop(lambda taken, *_: taken < total, body, (0, room, blank))[-1]
    rank = tf.maximum(tf.cumsum(tf.cast(wanted, tf.int32)) - 1, 0)
    return ActiveSet(
        *(
            tf.where(wanted, tf.gather(new, rank, axis=-1), old)
            for new, old in zip(results, found, strict=True)
        )
    )
