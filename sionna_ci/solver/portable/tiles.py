"""Work through a batch in tiles, so that memory and compiled shapes do not depend on its size."""

from collections.abc import Callable
from typing import Any

from ...arrays import Array, each, namespace
from ..task import Inputs, Task

# The most vectors in a tile, and roughly the most entries in its matrices.
_VECTORS, _ENTRIES = 1024, 80_000


def in_groups(step: Callable, wanted: Array, size: Any, state: Any) -> Any:
    """Run ``state = step(place, fresh, state)`` over the true entries of ``wanted`` [A, B].

    ``place`` [size, 2] holds their indices. The last group is filled up with repeats of its last
    entry, for which ``fresh`` [size] is false. ``step`` may ``put`` into the state that it gets.
    """
    xp = namespace(wanted)
    (queue, total), width = xp.true_indices(xp.reshape(wanted, [-1])), xp.shape(wanted)[1]
    if xp.is_eager():  # The cost is per operation then, so more is better.
        size = min(32 * int(size), int(total))
    offsets = xp.arange(size, wanted)

    # The loop counts groups, since XLA skips one from 0 to a constant 1 in steps above 1.
    def body(group: Array, state: Any) -> tuple:
        slot = group * size + offsets
        index = xp.take(queue, xp.minimum(slot, total - 1), 0)
        place = xp.stack([index // width, index % width], 1)
        return group + 1, step(place, slot < total, state)

    return xp.while_loop(lambda group, _: group * size < total, body, (0, each(xp.copy, state)))[1]


def in_tiles(
    task: Task,
    inputs: Inputs,
    step: Callable,
    wanted: Array,
    state: Any,
    *,
    share: bool,
    matrix_each: bool = False,
    few: bool = False,
) -> Any:
    """Run ``state = step(tile, place, fresh, state)`` over tiles with a ``wanted`` [C, L] vector.

    A tile is ``Inputs`` of c blocks with l vectors of one channel each; l is 1 unless they
    ``share``. ``place`` [c, l, 2] and ``fresh`` [c, l] are as in ``in_groups``. ``matrix_each``
    leaves room for a matrix for each vector.
    """
    xp = namespace(wanted)
    size, length = 2 * task.users, xp.shape(wanted)[1]
    most = min(_VECTORS, 8 + 4 * _ENTRIES // size**2) if matrix_each else _VECTORS
    blocks = (length + most - 1) // most if share else length
    width = xp.maximum((length + blocks - 1) // xp.maximum(blocks, 1), 1)
    count = xp.minimum(most // width, 1 + _ENTRIES // (size * max(size, 2 * task.antennas)))
    if few:
        count = xp.minimum(count, 8)
    vectors = xp.arange(blocks, wanted)[:, None] * width + xp.arange(width, wanted)
    inside, vectors = vectors < length, xp.minimum(vectors, length - 1)

    def on_blocks(block: Array, fresh: Array, state: Any) -> Any:
        channel, vector = block[:, 0], xp.take(vectors, block[:, 1], 0)
        place = xp.stack([channel[:, None] + xp.zeros_like(vector), vector], 2)
        h, ridge = xp.take(inputs.h, channel, 0), xp.take(inputs.ridge, channel, 0)
        weights = xp.take(inputs.weights, channel, 0) if task.weighted else inputs.weights
        tile = Inputs(xp.pick(inputs.s, place), h, ridge, weights)
        return step(tile, place, fresh[:, None] & xp.take(inside, block[:, 1], 0), state)

    return in_groups(on_blocks, xp.any(xp.take(wanted, vectors, 1), 2), count, state)


def pick(whole: Any, place: Array) -> Any:
    """The entries at ``place`` of each array in a structure."""
    return each(lambda part: namespace(place).pick(part, place), whole)


def put(whole: Any, place: Array, new: Any) -> Any:
    """The structure with ``new`` entries at ``place``."""
    return each(lambda part, values: namespace(place).put(part, place, values), whole, new)
