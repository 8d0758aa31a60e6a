"""From end to end: compiled stages on tiles of the blocks that are not solved yet."""

from typing import NamedTuple

from ...arrays import Array, Namespace, Spec, each, keep, namespace
from ...status import Status
from ..portable.problem import as_complex
from ..portable.tiles import in_groups, pick, put
from .problem import BlockProblem, Blocks, Limit, leading, ratio
from .slots import SlotProblem, Slots
from .splitting import State, stage

MOST_STEPS, MOST_STEPS_FOR_SLOTS = 10_000, 2000
_FIRST_STAGE = 40
# The most vectors in a tile, and roughly the most entries in its matrices.
_VECTORS, _ENTRIES = 128, 32_768
_COUNT = Spec((), "int32")
# At the convex optimum the hardest vectors of a block need all of the peak, so that flips cannot
# repair their rounding to one bit, and they make most of the errors. A higher level leaves room.
_HEADROOM = 1.1


class Limited(NamedTuple):
    """Precoded blocks.

    Attributes:
        x: [P, G, L, Nt] complex128, at the limit of a total power of 1.
        gain: [P, G, L] float64.
        status: [P, G, L].
        iterations: [P, G, L], the steps that the convex problem took.
    """

    x: Array
    gain: Array
    status: Array
    iterations: Array


def solve(limit: Limit, blocks: Blocks) -> Limited:
    """Precode a batch. There is no gradient."""
    xp, specs = namespace(blocks.s), (_specs(limit)[0], _COUNT)
    stages, blocks = xp.traced(_all_stages, (limit,), specs), each(xp.stop_gradient, blocks)
    return Limited(*xp.by_rows(lambda *parts: stages(Blocks(*parts), MOST_STEPS), *blocks))


def solve_slots(limit: Limit, slots: Slots) -> Limited:
    """Precode OFDM slots, one after the other, so that memory does not grow with the batch."""
    xp, slots = namespace(slots.s), each(namespace(slots.s).stop_gradient, slots)
    return Limited(*xp.by_rows(lambda *parts: _each_slot(limit, Slots(*parts)), *slots))


def _each_slot(limit: Limit, slots: Slots) -> Limited:
    xp = namespace(slots.s)
    specs = Slots(*(Spec((1, *part.shape[1:]), xp.dtype(part)) for part in slots))
    one = xp.compiled(_solve_slot, (limit, MOST_STEPS_FOR_SLOTS), (specs,))

    def step(number: Array, result: Limited) -> tuple[Limited]:
        place = xp.zeros([1, 1], slots.roles) + number
        return (put(result, place, one(pick(slots, place))),)

    return xp.repeat(xp.shape(slots.s)[0], step, (_empty(limit, slots.s),))[0]


def _solve_slot(limit: Limit, most_steps: int, slot: Slots) -> Limited:
    xp, problem = namespace(slot.s), SlotProblem(limit, slot)

    def next_stage(taken: Array, state: State) -> tuple:
        steps = _stage_length(xp, taken, most_steps)
        return taken + steps, stage(problem, state, steps)

    start = State.start(slot.s, limit.task.antennas)
    _, state = xp.while_loop(
        lambda taken, state: (taken < most_steps) & ~xp.all(state.solved),
        next_stage,
        (0, start._replace(samples=problem.to_samples(start.best))),
    )
    # Empty elements look invalid to the solver. They have their slot's gain.
    x, gain, status, steps = _result(problem, state.best, state)
    used = problem.used[:, :, 0]
    gain = xp.where(used, gain, xp.max(gain, (1, 2), keepdims=True))
    return Limited(x, gain, keep(used, status), steps)


def _stage_length(xp: Namespace, taken: Array, most_steps: Array) -> Array:
    """Stages grow, so that the step sizes settle."""
    longest = _FIRST_STAGE * (1 + taken // (8 * _FIRST_STAGE))
    return xp.minimum(longest, most_steps - taken)


def _empty(limit: Limit, s: Array) -> Limited:
    xp = namespace(s)
    shape = xp.shape(s)[:3]
    x = xp.zeros([*shape, limit.task.antennas], s, "complex128")
    return Limited(x, *(xp.zeros(shape, x, kind) for kind in ("float64", "int32", "int32")))


def _specs(limit: Limit) -> tuple[Blocks, State]:
    task = limit.task
    blocks = Blocks(
        Spec((None, None, None, task.users), task.dtype),
        Spec((None, None, task.users, task.antennas), task.dtype),
        Spec((None, None), "float64"),
        Spec((None, None, task.users), "float64"),
    )
    kinds = [*["float64"] * 8, "int32", "bool"]
    return blocks, State(*(Spec((None,) * 4, kind) for kind in kinds))


def _all_stages(limit: Limit, blocks: Blocks, most_steps: Array) -> Limited:
    xp = namespace(blocks.s)
    advance = xp.traced(_advance, (limit,), (*_specs(limit), _COUNT), xla=True)
    finish = xp.traced(_finish, (limit,), _specs(limit), xla=True)
    users, antennas, shape = limit.task.users, limit.task.antennas, xp.shape(blocks.s)
    fitting = min(_VECTORS, _ENTRIES // (4 * users * max(users, antennas)))
    channels, length = xp.maximum(shape[1], 1), xp.maximum(shape[2], 1)
    size = xp.maximum(xp.minimum(_VECTORS // length, fitting) // channels, 1)

    def next_stage(taken: Array, state: State) -> tuple:
        steps = _stage_length(xp, taken, most_steps)

        def on_tile(place: Array, _: Array, new: State) -> State:
            place = place[:, :1]
            return put(new, place, advance(pick(blocks, place), pick(new, place), steps))

        return taken + steps, in_groups(on_tile, ~state.solved[:, 0, 0], size, state)

    every = ~xp.zeros([shape[0], 1], blocks.s, "bool") & (shape[1] * shape[2] > 0)
    start = State.start(blocks.s, antennas)._replace(solved=~every[:, None, None])
    _, state = xp.while_loop(
        lambda taken, state: (taken < most_steps) & ~xp.all(state.solved),
        next_stage,
        (0, start),
        loose=True,
    )

    def on_tile(place: Array, _: Array, result: Limited) -> Limited:
        place = place[:, :1]
        return put(result, place, finish(pick(blocks, place), pick(state, place)))

    return in_groups(on_tile, every, size, _empty(limit, blocks.s))


def _advance(limit: Limit, blocks: Blocks, state: State, steps: Array) -> State:
    return stage(BlockProblem(limit, blocks), state, steps)


def _finish(limit: Limit, blocks: Blocks, state: State) -> Limited:
    problem = BlockProblem(limit, blocks)
    return _result(problem, _one_bit(problem, state.best) if limit.one_bit else state.best, state)


def _one_bit(problem: BlockProblem, signal: Array) -> Array:
    """Keep the signs, then flip each vector's best one until no flip lowers its error."""
    xp = namespace(signal)
    level = _HEADROOM * problem.peak(signal)
    # With the samples last, each one's flip is judged like a push of its own, and that vectorises.
    signs = xp.where(signal < 0, -level, level)
    count = 2 * problem.limit.task.antennas
    by_vector, samples = problem.by_vector(), xp.arange(count, signal)

    def flip(_: Array, signs: Array, push: Array) -> tuple:
        missed = by_vector.missed(push - 2 * signs * problem.rows)
        least = xp.min(missed, 4, keepdims=True)
        # The margin keeps rounding from flipping a sign back and forth.
        better = least < by_vector.missed(push) * (1 - 1e-9) - 1e-20
        first = xp.min(xp.where(missed > least, count, samples), 4, keepdims=True)
        change = keep(better & (samples == first), 2 * signs)
        push = push - xp.sum(change * problem.rows, 4, keepdims=True)
        return xp.any(better), signs - change, push

    push = leading(problem.rows @ signs - problem.target)
    start = (True, xp.transpose(leading(signs)), push)
    signs = xp.while_loop(lambda flipped, *_: flipped, flip, start, loose=True)[1]
    return keep(problem.valid, xp.permute(signs[:, :, :, 0], [1, 2, 3, 0]))


def _result(problem: BlockProblem, signal: Array, state: State) -> Limited:
    xp = namespace(signal)
    gain = ratio(problem.limit.samples**-0.5, problem.peak(signal))
    x = as_complex(xp.transpose(signal * gain))
    status = xp.where(state.solved, int(Status.OK), int(Status.MAX_ITERATIONS))
    return Limited(
        x,
        keep(problem.valid, gain * problem.scale)[:, :, 0],
        xp.where(problem.valid, status, int(Status.INVALID_INPUT))[:, :, 0],
        keep(problem.valid, state.steps)[:, :, 0],
    )
