"""The active-set search for many vectors: the opening for all, the closing for those left."""

from typing import NamedTuple

import tensorflow as tf

from ..status import Status
from .ops import count_true, fitted, peak, pick, product, put, queue, stored, write
from .phases import Problems, closing, opening, violation
from .pivoting import History, Vertex

# Problems in one lock-step of the closing. A wider group waits longer for its slowest member.
_GROUP = 24
# The opening leaves this share of the problems to the closing, rather than have all wait.
_ONE_IN = 32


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
    overloaded: bool = False,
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
        overloaded: whether to expect that most problems need the closing. Only speed differs.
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
        vertex = opening(table, problems, vertex, count // _ONE_IN if optimal else 0)
    steps = count_true(bound > vertex.bound, 0)
    if optimal:
        # A small tile leaves too few problems to fill a whole group.
        group = _GROUP if overloaded else tf.minimum(_GROUP, 8 * (1 + count // 256))
        vertex, status, steps = _finish(table, problems, vertex, steps, group)
    else:
        regular = tf.gather(tf.reduce_all(basis, 0), problems.owner)
        status = tf.where(regular, int(Status.OK), int(Status.FALLBACK))
    # A certificate has one entry on a released coordinate.
    kept = tf.maximum(vertex.bound, tf.cast(status > 0, tf.float64)) if optimal else vertex.bound
    return ActiveSet(vertex.value * kept, vertex.bound > 0, status, steps)


def _finish(
    table: tf.Tensor, problems: Problems, vertex: Vertex, steps: tf.Tensor, group: tf.Tensor | int
) -> tuple[Vertex, tf.Tensor, tf.Tensor]:
    """Close the problems that are not optimal yet, in small groups. Gives status and steps too."""
    size = table.shape[0]
    wanted = peak(violation(problems, vertex)) > 0
    waiting, total, slots = queue(wanted), count_true(wanted), iteration_limit(size)
    width = fitted(group, total)

    def body(taken: tf.Tensor, room: History, *state: tf.Tensor) -> tuple:
        value, bound, _, steps = state
        chosen = stored(tf.gather(waiting, tf.minimum(taken + tf.range(width), total - 1)))
        columns, inverses, indices = (
            write(room[i], pick(vertex.history[i], chosen), 0) for i in range(3)
        )
        history = History(columns, inverses, indices, vertex.history.length)
        closed, *outcome = closing(
            table,
            Problems(*(pick(part, chosen) for part in problems)),
            Vertex(pick(value, chosen), pick(bound, chosen), history),
            pick(steps, chosen),
            slots,
        )
        new = (closed.value, closed.bound, *outcome)
        return taken + width, closed.history, *map(put, state, [chosen] * 4, new)

    room = History.empty(slots, size, width)
    start = (0, room, vertex.value, vertex.bound, tf.zeros_like(steps), steps)
    value, bound, status, steps = tf.while_loop(lambda taken, *_: taken < total, body, start)[2:]
    return vertex._replace(value=value, bound=bound), status, steps
