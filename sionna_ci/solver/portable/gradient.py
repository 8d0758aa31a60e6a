"""The backward pass of both backends: differentiate the linear system that each vector ended on.

The gradient for a complex value is that for its real part plus j times that for its imaginary
part, as in TensorFlow and PyTorch.
"""

from ...arrays import Array, each, keep, namespace, quotient
from ...status import Status
from ..task import Inputs, Result, Task
from .linear import BoundSystem, Gradients, RegularizedInverse, method_ridge, step_ridge
from .precode import gets_rzf, unpacked
from .problem import RealProblem, as_complex, has_ring, pose
from .tiles import in_tiles, pick


def gradients(task: Task, inputs: Inputs, result: Result, upstream: tuple) -> Inputs:
    """The gradients for all inputs, given those for x and the gain."""
    specs = task.input_specs, task.result_specs(2), task.result_specs(2)[:2]
    return namespace(inputs.s).traced(_backward, (task,), specs)(inputs, result, tuple(upstream))


def _backward(task: Task, inputs: Inputs, result: Result, upstream: tuple) -> Inputs:
    xp = namespace(inputs.s)

    def add(kind: str, wanted: Array, sums: Inputs, **tiling: bool) -> Inputs:
        def step(tile: Inputs, place: Array, fresh: Array, sums: Inputs) -> Inputs:
            mine, words, (for_x, for_gain) = pick((wanted, result.bound, upstream), place)
            mine = mine & fresh
            problem = pose(task, tile, pushing=kind != "rzf")
            system, uses_ridge = _system(task, kind, problem, unpacked(task, words), mine)
            signal = system.signal()
            seed = _for_signal(signal, keep(mine[..., None], for_x), keep(mine, for_gain))
            found = system.backward(signal, seed)
            found = found._replace(ridge=keep(uses_ridge, found.ridge))
            parts = _for_inputs(task, tile, problem, found)
            places = [place] + [place[:, 0, :1]] * (len(parts) - 1)
            return Inputs(*map(xp.add_at, sums, places, parts), *sums[len(parts) :])

        return in_tiles(task, inputs, step, wanted, sums, **tiling)

    sums = each(xp.zeros_like, inputs)
    tiling = {"share": not has_ring(task), "matrix_each": task.method != "zf"}
    if task.method != "rzf":
        sums = add("solved", result.status == int(Status.OK), sums, **tiling)
    if task.method == "ci-cf":
        return add("stepped", result.status == int(Status.FALLBACK), sums, **tiling)
    return add("rzf", gets_rzf(task, result.status), sums, share=True)


def _system(
    task: Task, kind: str, problem: RealProblem, bound: Array, mine: Array
) -> tuple[BoundSystem | RegularizedInverse, Array]:
    """The system that gave the signal, and where [C, 1, 1] it depends on the regulariser."""
    everywhere = problem.ridge >= 0
    if kind == "rzf":
        return RegularizedInverse(task, problem), everywhere
    # ZF binds the same coordinates for all vectors on a channel.
    bound = problem.active[:, None] if task.method == "zf" else bound & mine[..., None]
    if kind == "stepped":
        ridge = step_ridge(problem)
        return BoundSystem(problem, ridge, bound), ridge == problem.ridge
    system = BoundSystem(problem, method_ridge(task, problem), bound)
    return system, everywhere if task.method == "ci-mmse" else ~everywhere


def _for_signal(signal: Array, for_x: Array, for_gain: Array) -> Array:
    """Back through ``normalized``: gain = 1 / |signal| and x = gain * signal."""
    xp = namespace(signal)
    for_x = xp.astype(xp.concat([xp.real(for_x), xp.imag(for_x)], 2), "float64")
    gain = quotient(1, xp.sqrt(xp.sum(signal * signal, 2, keepdims=True)))
    x = gain * signal
    along = xp.sum(x * for_x, 2, keepdims=True) + gain * for_gain[..., None]
    return gain * (for_x - along * x)


def _for_inputs(task: Task, tile: Inputs, problem: RealProblem, found: Gradients) -> list[Array]:
    """Back through ``pose``, to s, h, the regulariser and the weights if there are any."""
    xp, users = namespace(tile.s), task.users

    def by_user(values: Array) -> Array:
        """The sum over each user's two constraints, which lie along axis 1."""
        sizes = xp.shape(values)
        return xp.sum(xp.reshape(values, [sizes[0], users, 2, sizes[2]]), 2)

    normals = as_complex(problem.normals)
    for_s = xp.transpose(by_user(normals * xp.as_factor(xp.transpose(found.target))))
    for_h, rest = by_user(normals * xp.conj(as_complex(found.rows))), [found.ridge[:, 0, 0]]
    if task.weighted:
        inverse = keep(tile.weights > 0, 1 / tile.weights)
        for_h = for_h * xp.as_factor(inverse[..., None])
        rest.append(-xp.sum(by_user(found.rows * problem.rows), 2) * inverse)
    return [xp.astype(for_s, task.dtype), xp.astype(for_h, task.dtype), *rest]
