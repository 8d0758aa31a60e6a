"""The convex problem by Douglas-Rachford splitting, until a duality gap certifies the cost.

A step clips the samples and moves the pushes into their regions, then corrects both by a
regularised inverse of the channel. Between stages the two step sizes are fitted to each block.
"""

from typing import Any, NamedTuple

from ...arrays import Array, keep, namespace
from .problem import BlockProblem, ratio, total

# The promises are 1e-3 and 5e-3. The rest is left for rounding.
_GAP, _GAP_FOR_SLOTS = 9e-4, 4.9e-3
# Signs are only a start for the flips. A closer solution takes 2% off the error rate.
_GAP_FOR_SIGNS = 1e-2
_STEPS_PER_CHECK = 10
_RELAXATION = 1.7
# On a row that is free in every vector, nothing else would bound it.
_LONGEST_PUSH_STEP = 1e4


class State(NamedTuple):
    """Where the search of each block stands. All zeros is the start."""

    samples: Array  # before clipping
    push: Array  # [P, G, n, L], before it is moved into the regions
    level: Array  # [P, 1, 1, 1], at which the signal is clipped
    penalty: Array  # [P, 1, 1, 1], the price of a change in the signal, over the ridge
    push_step: Array  # [P, G, n, 1], the step size of the pushes
    best: Array  # [P, G, m, L], the cheapest signal so far
    cost: Array  # [P, 1, 1, 1], its cost
    bound: Array  # [P, 1, 1, 1], the highest lower bound so far
    steps: Array  # [P, 1, 1, 1] int32
    solved: Array  # [P, 1, 1, 1] bool

    @staticmethod
    def start(s: Array, antennas: int) -> "State":
        """For symbols [P, G, L, K]."""
        xp = namespace(s)
        count, channels, length, users = xp.shape(s)
        signal = xp.zeros([count, channels, 2 * antennas, length], s, "float64")
        push = xp.zeros([count, channels, 2 * users, length], signal)
        push_step = xp.zeros([count, channels, 2 * users, 1], signal)
        one = xp.zeros([count, 1, 1, 1], signal)
        steps = xp.astype(one, "int32")
        return State(signal, push, one, one, push_step, signal, one, one, steps, one > 0)


def stage(problem: BlockProblem, state: State, steps: Array) -> State:
    """Take up to this many steps. A block's answer stays as it is once it is solved."""
    xp = namespace(state.samples)
    state = _prepared(problem, state)
    diagonal = (state.penalty * problem.ridge + state.push_step)[..., 0]
    inverse = _inverse(problem.rows @ problem.columns + xp.diagonal_matrix(diagonal))

    def step(_: Array, samples: Array, push: Array, level: Array, *rest: Any) -> tuple:
        # One Newton step on the level. It is exact if the same samples stay above it.
        sizes = problem.sizes(samples)
        above = xp.astype(sizes > level, "float64")
        level = total(above * sizes) / (total(above) + problem.samples / state.penalty)
        clipped, allowed = problem.clipped(samples, level), problem.allowed(push)
        reflected = problem.from_samples(problem.times(clipped, 2) - samples)
        multiplier = inverse @ (problem.target + 2 * allowed - push - problem.rows @ reflected)
        corrected = reflected + problem.columns @ multiplier
        samples = samples + problem.times(problem.to_samples(corrected) - clipped, _RELAXATION)
        push = push + _RELAXATION * (allowed - push - state.push_step * multiplier)
        return samples, push, level, corrected, multiplier

    def check(left: Array, now: State, multiplier: Array) -> tuple:
        start = (now.samples, now.push, now.level, now.best, multiplier)
        samples, push, level, corrected, multiplier = xp.repeat(_STEPS_PER_CHECK, step, start, True)
        now = now._replace(samples=samples, push=push, level=level)
        return left - _STEPS_PER_CHECK, _judged(problem, now, corrected, multiplier), multiplier

    _, state, multiplier = xp.while_loop(
        lambda left, now, _: (left > 0) & ~xp.all(now.solved),
        check,
        (steps, state, xp.zeros_like(state.push)),
        loose=True,
    )
    return _refitted(problem, state, multiplier)


def _prepared(problem: BlockProblem, state: State) -> State:
    """Give new blocks their first step sizes and bounds."""
    xp = namespace(state.samples)
    new = state.steps == 0
    # The longer a block, the smaller the share of its samples that hold up the peak.
    penalty = 1.5 * xp.sqrt(problem.samples / problem.limit.samples)
    first_step = keep(problem.movable, 0.15 * (problem.energy + problem.ridge))
    push_step = xp.where(new, first_step, state.push_step)
    return state._replace(
        penalty=xp.where(new, penalty, state.penalty),
        # The floor keeps the inverse accurate where strong users are dependent.
        push_step=xp.maximum(push_step, 1e-12 * problem.energy),
        cost=xp.where(new, float("inf"), state.cost),
        # This bound is tight as the channel vanishes in the noise.
        bound=xp.where(
            new, problem.lower_bound(problem.target, xp.zeros_like(state.samples)), state.bound
        ),
    )


def _judged(problem: BlockProblem, state: State, corrected: Array, multiplier: Array) -> State:
    """Keep the best signal and the best bound, and see whether they meet."""
    xp = namespace(corrected)
    clipped = problem.clipped(state.samples, state.level)
    best, cost = state.best, state.cost
    # The first has the lower peak. The second leaves less error, which is dear at a high SNR.
    for signal in (problem.from_samples(clipped), corrected):
        new_cost = problem.cost(signal)
        better = (new_cost < cost) & ~state.solved
        best, cost = xp.where(better, signal, best), xp.where(better, new_cost, cost)
    bound = xp.maximum(state.bound, problem.lower_bound(multiplier, state.samples - clipped))
    # At a low SNR even silence costs little more than the optimum, so the saving must be right too.
    silence = total(problem.target**2)
    saving = xp.maximum(silence - cost, 1e-10 * silence)
    limit = problem.limit
    gap = _GAP_FOR_SIGNS if limit.one_bit else _GAP_FOR_SLOTS if limit.fft_size else _GAP
    return state._replace(
        best=best,
        cost=cost,
        bound=bound,
        steps=state.steps + xp.where(state.solved, 0, _STEPS_PER_CHECK),
        solved=state.solved | (cost - bound <= gap * xp.minimum(bound, saving)),
    )


def _refitted(problem: BlockProblem, state: State, multiplier: Array) -> State:
    """Step sizes that balance each variable with its multiplier, at the same point."""
    xp = namespace(multiplier)
    excess = xp.maximum(problem.sizes(state.samples) - state.level, 0)
    fitted = ratio(1.5 * problem.samples * total(excess**2), total(excess) ** 2, state.penalty)
    change = state.penalty / fitted
    clipped, allowed = problem.clipped(state.samples, state.level), problem.allowed(state.push)

    def size(values: Array) -> Array:
        return problem.pooled(xp.sum(values**2, 3, keepdims=True))

    # A push that is in use should move easily, and one that is held back should not.
    multiplier = multiplier * change
    usual = problem.energy + problem.ridge
    usual = usual * xp.sqrt(ratio(total(problem.target**2), total((usual * multiplier) ** 2), 1.0))
    floor = 0.003 * size(problem.target)
    push_step = usual * xp.sqrt(ratio(size(allowed) + floor, size(usual * multiplier) + floor))
    push_step = xp.minimum(push_step, _LONGEST_PUSH_STEP * (problem.energy + problem.ridge))
    push_step = keep(problem.movable, xp.sqrt(push_step * state.push_step))
    return state._replace(
        samples=clipped + problem.times(state.samples - clipped, change),
        push=allowed + (state.push - allowed) * change * ratio(push_step, state.push_step),
        penalty=fitted,
        push_step=push_step,
    )


def _inverse(matrix: Array) -> Array:
    """Of positive definite matrices, by sweeps. XLA's new_cost is slow on many small ones."""
    xp = namespace(matrix)
    size = xp.shape(matrix)[3]

    def sweep(index: Array, table: Array) -> tuple:
        unit, row = xp.arange(size, table) == index, xp.take(table, index, 2)
        pivot = xp.take(row, index, 2)[..., None]
        row = xp.where(unit, -1, row)
        others = keep(~(unit[:, None] | unit), table)
        return (others - (row / pivot)[..., None] * row[:, :, None],)

    return -xp.repeat(size, sweep, (matrix,), loose=True)[0]
