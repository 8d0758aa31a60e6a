"""The compiled entry point: any number of channels and vectors, with gradients."""

import functools
from collections.abc import Callable
from typing import Any

import tensorflow as tf

from ..status import Status
from .convert import read_channels
from .ops import count_true, fitted, queue
from .replay import fall_back, polish, replay
from .task import DOUBTFUL, Result, Task
from .tile import precode_tile, prepare
from .tiling import chunk_size, map_tiles, tables_per_tile, tile_shape

_POLISH_GROUP = 8


def _traced(function: Callable, task: Task, **options: Any) -> Callable:
    # Unlike a lambda, a partial keeps TensorFlow from taking different tasks for one retraced.
    return tf.function(functools.partial(function, task), autograph=False, **options)


def _on_channels(task: Task, s: tf.Tensor, h: tf.Tensor, ridge: tf.Tensor) -> Result:
    """Factorise a tile of channels, then work through their vectors."""
    channels = read_channels(task, h, ridge)
    tableau, length = prepare(task, channels), tf.shape(s)[1]

    def swapped(result: Result) -> Result:
        return Result(*(tf.transpose(part, [1, 0, 2][: part.shape.rank]) for part in result))

    def on_vectors(vector: tf.Tensor) -> Result:
        return swapped(precode_tile(task, channels, tableau, tf.gather(s, vector, axis=1)))

    return swapped(
        map_tiles(
            on_vectors, length, fitted(tile_shape(task, length)[1], length), task.result_specs(2)
        )
    )


def _on_chunk(task: Task, needed: tf.Tensor, *inputs: tf.Tensor) -> Result:
    """Precode the first ``needed`` channels of s, h and ridge."""
    count, length = tf.shape(inputs[0])[0], tf.shape(inputs[0])[1]

    def on_tile(channel: tf.Tensor) -> Result:
        return _on_channels(task, *(tf.gather(part, channel) for part in inputs))

    return map_tiles(
        on_tile, count, fitted(tile_shape(task, length)[0], count), task.result_specs(2), needed
    )


def _singles(vector: tf.Tensor, s: tf.Tensor, h: tf.Tensor, ridge: tf.Tensor) -> tuple:
    """The places [V, 2] of the vectors with these flat indices, and their own s, h and ridge."""
    channel = vector // tf.shape(s)[1]
    place = tf.stack([channel, vector % tf.shape(s)[1]], 1)
    return place, (tf.gather_nd(s, place), tf.gather(h, channel), tf.gather(ridge, channel))


def _redone(
    function: Callable[..., Result], group: int, wanted: tf.Tensor, inputs: tuple, result: Result
) -> Result:
    """Replace the results of the ``wanted`` [C, L] vectors, ``group`` at a time.

    These cases are rare. Outside XLA, ``function`` is not even compiled until one occurs.
    """
    total = count_true(wanted)
    width = fitted(group, total)

    def redo() -> Result:
        waiting = queue(tf.reshape(wanted, [-1]))

        def body(taken: tf.Tensor, result: Result) -> tuple:
            vector = tf.gather(waiting, tf.minimum(taken + tf.range(width), total - 1))
            place, singles = _singles(vector, *inputs)
            new = function(*singles, Result(*(tf.gather_nd(part, place) for part in result)))
            return taken + width, Result(
                *map(tf.tensor_scatter_nd_update, result, [place] * 5, new)
            )

        return tf.while_loop(lambda taken, _: taken < total, body, (0, result))[1]

    return tf.cond(total > 0, redo, lambda: result)


def _forward(task: Task, s: tf.Tensor, h: tf.Tensor, ridge: tf.Tensor) -> Result:
    inputs = (s, h, ridge)
    # Only a chunk is compiled, and its shape does not depend on the number of channels.
    on_chunk = _traced(_on_chunk, task, jit_compile=True)
    count, length = tf.shape(inputs[0])[0], tf.shape(inputs[0])[1]

    def on_indices(channel: tf.Tensor) -> Result:
        return on_chunk(
            channel[-1] - channel[0] + 1, *(tf.gather(part, channel) for part in inputs)
        )

    result = map_tiles(
        on_indices, count, fitted(chunk_size(task, length), count), task.result_specs(2)
    )
    if task.method in ("rzf", "ci-step"):
        return result
    doubtful = tf.equal(result.status, DOUBTFUL)
    result = _redone(
        _traced(polish, task, jit_compile=True), _POLISH_GROUP, doubtful, inputs, result
    )
    failed = (result.status > int(Status.OK)) & (result.status < int(Status.INVALID_INPUT))
    on_failed = _traced(fall_back, task, jit_compile=True)
    return _redone(on_failed, tables_per_tile(task), failed, inputs, result)


def _gradients(task: Task, singles: tuple, first: Result, upstream: tuple) -> tuple:
    with tf.GradientTape() as tape:
        tape.watch(singles)
        outputs = replay(task, singles[0], singles[1], singles[2], first)[:2]
    return tape.gradient(outputs, singles, upstream, tf.UnconnectedGradients.ZERO)


def _backward(task: Task, inputs: tuple, result: Result, upstream: tuple) -> tuple:
    on_singles = _traced(_gradients, task, jit_compile=True)
    count, length = tf.shape(inputs[0])[0], tf.shape(inputs[0])[1]

    def on_indices(vector: tf.Tensor) -> tuple:
        place, singles = _singles(vector, *inputs)
        known = tf.nest.map_structure(lambda part: tf.gather_nd(part, place), (result, upstream))
        return on_singles(singles, *known)

    tile = fitted(tables_per_tile(task), count * length)
    each = map_tiles(on_indices, count * length, tile, tuple(task.input_specs(1)))
    for_s, for_h, for_ridge = (tf.reshape(part, [count, length, *part.shape[1:]]) for part in each)
    return for_s, tf.reduce_sum(for_h, 1), tf.reduce_sum(for_ridge, 1)


@functools.cache
def compiled(task: Task) -> Callable[[tf.Tensor, tf.Tensor, tf.Tensor], Result]:
    """The precoder for a task, traced once for all batch sizes and shared by all layers.

    It takes s [C, L, K], h [C, K, Nt] and the float64 regulariser [C].
    """
    specs, results = task.input_specs(2), task.result_specs(2)
    forward = _traced(_forward, task, input_signature=specs)
    backward = _traced(_backward, task, input_signature=[tuple(specs), results, results[:2]])

    def precode(*inputs: tf.Tensor) -> Result:
        result = forward(*map(tf.stop_gradient, inputs))

        @tf.custom_gradient
        def attached(*watched: tf.Tensor) -> tuple:
            def gradient(*upstream: tf.Tensor) -> tuple:
                return backward(watched, result, tuple(map(tf.convert_to_tensor, upstream)))

            return (tf.stop_gradient(result.x), tf.stop_gradient(result.gain)), gradient

        x, gain = attached(*inputs)
        return result._replace(x=x, gain=gain)

    return precode
