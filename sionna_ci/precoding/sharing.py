"""Broadcast inputs as the solver wants them: channels, each with the vectors that share it."""

from collections.abc import Sequence
from typing import Any

from ..arrays import Array, namespace, with_rank
from ..solver.task import Inputs, Result, Task
from .block import Block


def common_sizes(parts: Sequence[Array], rank: int) -> tuple[list[Any], dict[int, Array]]:
    """The broadcast sizes of the first ``rank`` axes, and the ends of those that are open.

    Only a TensorFlow trace has such axes. ``arrays.xla_padding`` says what to do with them.
    """
    sizes: list[Any] = [1] * rank
    ends = {}
    for axis in range(rank):
        unknown = []
        for part in parts:
            if part.shape[axis] is None:
                unknown.append(part)
            elif part.shape[axis] != 1:
                sizes[axis] = part.shape[axis]
        if unknown and sizes[axis] == 1:
            sizes[axis], ends[axis] = namespace(unknown[0]).open_size(unknown, axis)
    return sizes, ends


def product(sizes: Sequence[Any]) -> Any:
    """Of sizes, which may be arrays or symbols."""
    result = 1
    for size in sizes:
        result = result * size
    return result


def solve_broadcast(
    block: Block, task: Task, backend: str, s: Array, h: Array, ridge: Array, weights: Array | None
) -> Result:
    """Solve s [..., K], h [..., K, Nt], weights [..., K] and ridge [...], of the full leading rank.

    Axes on which all but s have the fixed size 1 share one factorisation.
    """
    xp, rank = block.xp, ridge.ndim
    s, of_channel = with_rank(s, rank + 1), [with_rank(h, rank + 2), ridge]
    if weights is not None:
        of_channel.append(with_rank(weights, rank + 1))
    sizes, ends = common_sizes([s, *of_channel], rank)
    if any(isinstance(size, int) and size == 0 for size in sizes):
        specs = task.result_specs(0)
        return Result(*(xp.zeros([*sizes, *spec.shape], s, spec.dtype) for spec in specs))
    if ends:
        s, *of_channel = [xp.padded(part, sizes) for part in (s, *of_channel)]

    shared = [axis for axis in range(rank) if all(part.shape[axis] == 1 for part in of_channel)]
    # Only axes that hold several vectors have to go last.
    last = [axis for axis in shared if s.shape[axis] != 1]
    order = [axis for axis in range(rank) if axis not in last] + last
    per_channel = [1 if axis in shared else sizes[axis] for axis in range(rank)]
    count, length = product(per_channel), product([sizes[axis] for axis in shared])
    moved = order != sorted(order)

    def flat(part: Array) -> Array:
        rest = tuple(part.shape[rank:])
        return xp.reshape(xp.broadcast_to(part, [*per_channel, *rest]), [count, *rest])

    s = xp.broadcast_to(s, [*sizes, task.users])
    s = xp.reshape(xp.permute(s, [*order, rank]) if moved else s, [count, length, task.users])
    parts = [flat(part) for part in of_channel]
    if weights is None:
        parts.append(xp.zeros([0, task.users], ridge))
    result = block.run_solver(task, Inputs(s, *parts), backend)

    ordered, back = [sizes[axis] for axis in order], [order.index(axis) for axis in range(rank)]
    parts = [xp.reshape(part, [*ordered, *part.shape[2:]]) for part in result]
    if moved:
        parts = [xp.permute(part, [*back, *range(rank, part.ndim)]) for part in parts]
    return Result(*([xp.cut(part, ends) for part in parts] if ends else parts))
