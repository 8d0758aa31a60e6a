"""Steps 2 and 3: release and bind, for a group of vectors in lock-step.

While an outer multiplier is negative, the worst is released, as in Algorithm 1. From then on the
steps are those of Goldfarb and Idnani (1983): the most violated released coordinate is bound,
and any multiplier that reaches zero on the way is released.
"""

from typing import NamedTuple

from ...arrays import Array, keep, namespace
from ...status import Status
from .tableau import RANK_TOLERANCE, Tableau, at, exchange, largest, take
from .tiles import in_groups, put

# A released coordinate may miss its region by this share of its target.
_SLACK_TOLERANCE = 1e-8
# Smaller entries of a column are rounding noise and block no step.
_BLOCKING_TOLERANCE = 1e-9
# Ranks any negative multiplier above any violated coordinate.
_PRIORITY = 1e100
# A larger group waits longer for its slowest member, and its tables leave the cache.
_GROUP, _GROUP_ENTRIES = 16, 40_000


class Vertex(NamedTuple):
    """Where the search stands, for each vector."""

    value: Array  # [..., n], u on bound coordinates, and target - z on released ones
    bound: Array  # [..., n]
    status: Array  # MAX_ITERATIONS until it ends; FALLBACK means infeasible
    iterations: Array


def start(tableau: Tableau, target: Array) -> Vertex:
    """The tableau's own vertex for scaled targets [C, L, n]. On a regular channel it is ZF."""
    xp = namespace(target)
    bound = xp.broadcast_to(tableau.bound[:, None], xp.shape(target))
    value = keep(bound, target) @ tableau.table + keep(~bound, target)
    zeros = xp.zeros(xp.shape(target)[:2], target, "int32")
    return Vertex(value, bound, zeros + int(Status.MAX_ITERATIONS), zeros)


def search(tableau: Tableau, target: Array, outward: Array, limit: int) -> Vertex:
    """Pivot to the optimum, at most ``limit`` times.

    ``target`` [C, L, n] is scaled like the tableau. ``outward`` has its signs on outer
    coordinates and is 0 on the others; its size ranks the releases. The value in the result is
    the multipliers or, for an infeasible vector, the direction in which its dual is unbounded.
    """
    xp = namespace(target)

    def improve(place: Array, _: Array, vertex: Vertex) -> Vertex:
        picked = [xp.pick(part, place) for part in (target, outward, *first)]
        table = xp.take(tableau.table, place[:, 0], 0)
        return put(vertex, place, _pivot(table, picked[0], picked[1], Vertex(*picked[2:]), limit))

    first = start(tableau, target)
    wanted = xp.any(_violation(first.value, first.bound, target, outward) > 0, 2)
    done = first._replace(value=keep(first.bound, first.value), status=keep(wanted, first.status))
    group = min(_GROUP, 1 + _GROUP_ENTRIES // target.shape[2] ** 2)
    return in_groups(improve, wanted, group, done)


def shortfall(missing: Array, outward: Array) -> Array:
    """How far a received value, target - ``missing``, lies outside its region; else 0."""
    return keep(~(missing * outward < 0), abs(missing))


def _violation(value: Array, bound: Array, target: Array, outward: Array) -> Array:
    """Positive on the coordinates that break the optimality conditions."""
    xp = namespace(value)
    slack = shortfall(value, outward) - _SLACK_TOLERANCE * xp.abs(target)
    return xp.where(bound, -_PRIORITY * outward * value, slack)


def _pivot(table: Array, target: Array, outward: Array, first: Vertex, limit: int) -> Vertex:
    """The search for V vectors that are not optimal yet, each on its own table [V, n, n]."""
    xp = namespace(table)
    size = table.shape[1]

    def running(vertex: Vertex) -> Array:
        return (vertex.status == int(Status.MAX_ITERATIONS)) & (vertex.iterations < limit)

    def step(table: Array, vertex: Vertex, index: Array, spare: Array) -> tuple:
        value, bound, status, iterations = vertex
        column, missing = take(table, index), take(value, index)
        binding, pivot = running(vertex) & ~take(bound, index), take(column, index)
        # The rank allows as many bindings as there were releases.
        independent = (spare > 0) & (-pivot > RANK_TOLERANCE)

        # Rates are reciprocal step lengths, so that a step without end is a plain zero.
        falling = bound & (column * xp.sign(missing)[:, None] * outward < 0)
        moving = keep(falling & (xp.abs(column) > _BLOCKING_TOLERANCE), xp.abs(column))
        blocker, rate = largest(moving / (xp.abs(value) + 1 / _PRIORITY))
        blocked = binding & (rate > keep(independent, -pivot / xp.abs(missing)))
        binding = binding & ~blocked
        infeasible = binding & ~independent

        chosen, moves = xp.where(blocked, blocker, index), running(vertex) & ~infeasible
        unit, column = at(chosen, size) & moves[:, None], take(table, chosen)
        direction = xp.where(binding, 1, -1)
        signs = xp.astype(direction, "float64")[:, None]
        table, column, inverse = exchange(table, column, take(column, chosen), unit, signs)
        value = keep(~unit, value) - column * (take(value, chosen)[:, None] * inverse)
        bound = bound ^ unit

        worst, amount = largest(_violation(value, bound, target, outward))
        status = xp.where(moves & ~blocked & (amount <= 0), int(Status.OK), status)
        status = xp.where(infeasible, int(Status.FALLBACK), status)
        vertex = Vertex(value, bound, status, iterations + xp.astype(moves, "int32"))
        index = xp.where(moves & ~blocked, worst, index)
        return table, vertex, index, spare - direction

    worst, _ = largest(_violation(first.value, first.bound, target, outward))
    table, last, index, _ = xp.while_loop(
        lambda _, vertex, *rest: xp.any(running(vertex)),
        step,
        (table, first, worst, first.iterations),
    )
    ray = keep(last.bound, take(table, index)) + xp.astype(at(index, size), "float64")
    ray = ray * xp.sign(take(last.value, index))[:, None]
    infeasible = (last.status == int(Status.FALLBACK))[:, None]
    return last._replace(value=xp.where(infeasible, ray, keep(last.bound, last.value)))


def iteration_limit(size: int) -> int:
    """A guard against rounding: in exact arithmetic the method ends by itself."""
    return 4 * size + 16
