"""The first pass over a batch, in compiled chunks whose shape does not depend on its size."""

import functools
from collections.abc import Callable
from typing import Any

import tensorflow as tf

from .convert import read_channels
from .ops import fitted
from .task import Result, Task
from .tile import precode_tile, prepare
from .tiling import chunk_size, map_tiles, tile_shape

# s [C, L, K], h [C, K, Nt] and the float64 regulariser [C].
Inputs = tuple[tf.Tensor, ...]


def traced(function: Callable, task: Task, **options: Any) -> Callable:
    """``function`` for one task, as a ``tf.function``."""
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

    tile = fitted(tile_shape(task, length)[1], length)
    return swapped(map_tiles(on_vectors, length, tile, task.result_specs(2)))


def _on_chunk(task: Task, needed: tf.Tensor, *inputs: tf.Tensor) -> Result:
    count, length = tf.shape(inputs[0])[0], tf.shape(inputs[0])[1]

    def on_tile(channel: tf.Tensor) -> Result:
        return _on_channels(task, *(tf.gather(part, channel) for part in inputs))

    tile = fitted(tile_shape(task, length)[0], count)
    return map_tiles(on_tile, count, tile, task.result_specs(2), needed)


@functools.cache
def _compiled_chunk(task: Task) -> Callable[..., Result]:
    signature = [tf.TensorSpec([], tf.int32), *task.input_specs(2)]
    return traced(_on_chunk, task, jit_compile=True, input_signature=signature)


def precode_chunk(task: Task, inputs: Inputs, channel: tf.Tensor, needed: tf.Tensor) -> Result:
    """Precode the channels with these indices. Only the first ``needed`` results are defined."""
    return _compiled_chunk(task)(needed, *(tf.gather(part, channel) for part in inputs))


def first_pass(task: Task, inputs: Inputs) -> Result:
    """Precode all channels. Only vectors with the status ``OK`` are final."""
    count, length = tf.shape(inputs[0])[0], tf.shape(inputs[0])[1]

    def on_indices(channel: tf.Tensor) -> Result:
        return precode_chunk(task, inputs, channel, channel[-1] - channel[0] + 1)

    chunk = fitted(chunk_size(task, length), count)
    return map_tiles(on_indices, count, chunk, task.result_specs(2))


def singles(vector: tf.Tensor, inputs: Inputs) -> tuple[tf.Tensor, Inputs]:
    """The places [V, 2] of the vectors with these flat indices, and their own s, h and ridge."""
    s, h, ridge = inputs
    channel = vector // tf.shape(s)[1]
    place = tf.stack([channel, vector % tf.shape(s)[1]], 1)
    return place, (tf.gather_nd(s, place), tf.gather(h, channel), tf.gather(ridge, channel))
