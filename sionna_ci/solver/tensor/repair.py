"""Second passes, over the vectors that the first left in doubt or unsolved.

Outside XLA, their code is not even compiled until such a vector occurs.
"""

import dataclasses
from collections.abc import Callable

import tensorflow as tf

from ..status import Status
from .chunks import Inputs, precode_chunk, singles, traced
from .ops import count_true, fitted, queue
from .replay import polish
from .task import DOUBTFUL, Result, Task
from .tiling import chunk_size

_POLISH_GROUP = 8


def doubtful(status: tf.Tensor) -> tf.Tensor:
    """Which vectors need the polish."""
    return tf.equal(status, DOUBTFUL)


def unsolved(status: tf.Tensor) -> tf.Tensor:
    """Which vectors need the fallback."""
    return (status > int(Status.OK)) & (status < int(Status.INVALID_INPUT))


def _redone(
    function: Callable[..., tuple], group: tf.Tensor | int, wanted: tf.Tensor, result: Result
) -> Result:
    """Replace the results of the ``wanted`` items, ``group`` at a time.

    ``function`` takes their indices and how many of these are no repeats. It gives their places
    in ``result`` and what goes there.
    """
    total = count_true(wanted)
    width = fitted(group, total)
    offsets = tf.range(width)

    def redo() -> Result:
        waiting = queue(wanted)

        def body(taken: tf.Tensor, result: Result) -> tuple:
            items = tf.gather(waiting, tf.minimum(taken + offsets, total - 1))
            place, new = function(items, tf.minimum(width, total - taken))
            updated = map(tf.tensor_scatter_nd_update, result, [place] * len(result), new)
            return taken + width, Result(*updated)

        return tf.while_loop(lambda taken, _: taken < total, body, (0, result))[1]

    return tf.cond(total > 0, redo, lambda: result)


def polished(task: Task, inputs: Inputs, result: Result) -> Result:
    """Solve the doubtful vectors again, one by one."""
    on_singles = traced(polish, task, jit_compile=True)

    def on_vectors(vector: tf.Tensor, _: tf.Tensor) -> tuple:
        place, own = singles(vector, inputs)
        return place, on_singles(*own, Result(*(tf.gather_nd(part, place) for part in result)))

    return _redone(on_vectors, _POLISH_GROUP, tf.reshape(doubtful(result.status), [-1]), result)


def with_fallback(task: Task, inputs: Inputs, result: Result) -> Result:
    """Send RZF for the unsolved vectors, or for the closed form its step from RZF."""
    replaced: tuple[str, ...]
    if task.method == "ci-cf":
        other, replaced = dataclasses.replace(task, method="ci-step"), Result._fields
    else:
        # Without a constellation, this is the code that `LinearPrecoder` compiles too.
        regions = None if task.paired else task.regions
        other, replaced = dataclasses.replace(task, method="rzf", regions=regions), ("x", "gain")

    def on_channels(channel: tf.Tensor, needed: tf.Tensor) -> tuple:
        old = Result(*(tf.gather(part, channel) for part in result))
        new, wanted = precode_chunk(other, inputs, channel, needed), unsolved(old.status)
        # The repeats behind the needed channels must write the same values.
        source = tf.minimum(tf.range(tf.size(channel)), needed - 1)

        def merged(name: str) -> tf.Tensor:
            part = tf.gather(getattr(new, name), source)
            mask = wanted[..., None] if part.shape.rank == 3 else wanted
            return tf.where(mask, part, getattr(old, name))

        return channel[:, None], old._replace(**{name: merged(name) for name in replaced})

    group = chunk_size(other, tf.shape(result.status)[1])
    return _redone(on_channels, group, tf.reduce_any(unsolved(result.status), 1), result)
