"""The method from end to end: a compiled first pass, the polish and the fallback."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array, keep, namespace
from ...status import Status
from ..task import BITS_PER_WORD, Inputs, Result, Task
from .linear import BoundSystem, RegularizedInverse, gram, method_ridge, step_ridge, times
from .problem import RealProblem, has_ring, normalized, pose
from .search import iteration_limit, search, shortfall, start
from .tableau import Tableau, factorize
from .tiles import in_tiles, pick, put

# Inside this module only, this minus a status marks a vector that needs the polish.
_DOUBTFUL = -1
# The relative error in the received values that needs no polish.
_GOOD_ENOUGH = {"complex64": 1e-7, "complex128": 1e-9}
# A signal that misses by more even after the polish is infeasible to working precision.
_REJECT_ABOVE = 1e-4
_ROUNDING = 1e-16


def solve(task: Task, inputs: Inputs) -> Result:
    """Precode a batch."""
    return namespace(inputs.s).traced(_all_passes, (task,), (task.input_specs,))(inputs)


def _all_passes(task: Task, inputs: Inputs) -> Result:
    """Only the first pass needs XLA. The others are a few library calls for each tile."""
    xp = namespace(inputs.s)

    def redo(function: Callable, wanted: Array, result: Result, **tiling: bool) -> Result:
        def step(tile: Inputs, place: Array, _: Array, new: Result) -> Result:
            return put(new, place, function(task, tile, pick(result, place)))

        return in_tiles(task, inputs, step, wanted, result, **tiling)

    first_pass = xp.traced(_first_pass, (task,), (task.input_specs,), xla=True)
    sizes = xp.shape(inputs.s)[:2]
    result = Result(
        *(xp.zeros([*sizes, *s.shape], inputs.s, s.dtype) for s in task.result_specs(0))
    )
    every = ~xp.zeros(sizes, inputs.s, "bool")
    if task.method == "rzf":
        return redo(_send_rzf, every, result, share=True)
    result = redo(lambda _, tile, old: first_pass(tile), every, result, share=not has_ring(task))
    result = redo(_polish, result.status <= _DOUBTFUL, result, share=False, few=True)
    if task.method == "ci-cf":
        return result
    return redo(_send_rzf, gets_rzf(task, result.status), result, share=True)


def _first_pass(task: Task, tile: Inputs) -> Result:
    """Steps 1 to 3."""
    xp = namespace(tile.s)
    problem = pose(task, tile)
    ridge = method_ridge(task, problem)
    tableau = _tableau(problem, ridge)
    regular = xp.all(tableau.bound | ~problem.active, 1, keepdims=True)
    if task.method == "ci-cf":
        ridge = keep(~regular[..., None], step_ridge(problem))
        tableau = xp.cond(xp.all(regular), lambda: tableau, lambda: _tableau(problem, ridge))

    scale, diagonal = tableau.scale[:, None], xp.diagonal(tableau.table)[:, None]
    target, outward = problem.target * scale, keep(problem.outer, problem.target)
    if task.method in ("ci", "ci-mmse"):
        # Ranking releases by the power that they save halves the number that are taken back.
        outward = outward / xp.sqrt(xp.maximum(diagonal, 1.0))
        found = search(tableau, target, outward, iteration_limit(2 * task.users))
    else:
        found = (
            start(tableau, target)
            if task.method == "zf"
            else search(tableau, target, outward * scale, 1)
        )
        found = found._replace(status=xp.where(regular, int(Status.OK), int(Status.FALLBACK)))
    multipliers = found.value * scale
    signal = multipliers @ problem.rows

    achieved = times(signal, problem.rows) + ridge * (multipliers @ problem.overlap)
    # Pivots lose about as many digits as the tableau's largest entry has.
    trusted = _meets(
        task, problem, found.bound, problem.target - achieved, _GOOD_ENOUGH[task.dtype]
    )
    trusted = trusted & xp.all(_ROUNDING * diagonal < _GOOD_ENOUGH[task.dtype], 2)
    status = xp.where(
        ~trusted & ~gets_rzf(task, found.status), _DOUBTFUL - found.status, found.status
    )
    status = xp.where(problem.valid, status, int(Status.INVALID_INPUT))
    return Result(*normalized(task, signal), status, found.iterations, _packed(found.bound))


def _tableau(problem: RealProblem, ridge: Array) -> Tableau:
    return factorize(
        gram(problem, ridge), namespace(ridge).where(ridge[:, 0, 0] > 0, *problem.rows.shape[1:])
    )


def _meets(task: Task, problem: RealProblem, bound: Array, missing: Array, share: float) -> Array:
    """Whether ``missing`` leaves each received value within this share of its region."""
    xp = namespace(missing)
    size = xp.abs(problem.target)
    if task.regions is None:  # ZF takes any symbols, zeros too.
        size = xp.max(size, 2, keepdims=True)
    miss = shortfall(missing, keep(problem.outer & ~bound, problem.target))
    return xp.all(miss <= share * size, 2)


def _polish(task: Task, tile: Inputs, old: Result) -> Result:
    """Step 4."""
    xp = namespace(tile.s)
    problem, bound = pose(task, tile), unpacked(task, old.bound)
    regular = old.status == _DOUBTFUL - int(Status.OK)
    system = BoundSystem(problem, method_ridge(task, problem), bound & regular[..., None])
    _, signal, missing = system.solve(problem.target)
    solved = regular & _meets(task, problem, bound, missing, _REJECT_ABOVE)
    if task.method == "ci-cf":
        _, stepped, _ = BoundSystem(problem, step_ridge(problem), bound).solve(problem.target)
        signal = xp.where(solved[..., None], signal, stepped)
    status = xp.where(solved, int(Status.OK), int(Status.FALLBACK))
    return Result(*normalized(task, signal), status, old.iterations, old.bound)


def gets_rzf(task: Task, status: Array) -> Array:
    """Which vectors are sent RZF. The closed form has a fallback of its own."""
    wanted = (status > int(Status.OK)) & (task.method != "ci-cf") | (task.method == "rzf")
    return wanted & (status < int(Status.INVALID_INPUT))


def _send_rzf(task: Task, tile: Inputs, old: Result) -> Result:
    xp = namespace(tile.s)
    problem, wanted = pose(task, tile, pushing=False), gets_rzf(task, old.status)
    x, gain = normalized(task, RegularizedInverse(task, problem).signal())
    x, gain = xp.where(wanted[..., None], x, old.x), xp.where(wanted, gain, old.gain)
    status = xp.where(problem.valid, old.status, int(Status.INVALID_INPUT))
    return old._replace(x=x, gain=gain, status=status)


def _bit_values(size: int, like: Array) -> Array:
    """[n] int32, the value of each coordinate's bit in its word."""
    values = (1 << np.arange(size) % BITS_PER_WORD).astype(np.int32)
    return namespace(like).constant(values, like, "int32")


def _packed(bound: Array) -> Array:
    xp, size = namespace(bound), bound.shape[2]
    bits = keep(bound, _bit_values(size, bound))
    words = [bits[..., i : i + BITS_PER_WORD] for i in range(0, size, BITS_PER_WORD)]
    return xp.stack([xp.sum(word, 2) for word in words], 2)


def unpacked(task: Task, words: Array) -> Array:
    """``Result.bound`` as flags [C, L, n]."""
    size = 2 * task.users
    spread = namespace(words).take(words, np.arange(size) // BITS_PER_WORD, 2)
    return (spread & _bit_values(size, words)) != 0
