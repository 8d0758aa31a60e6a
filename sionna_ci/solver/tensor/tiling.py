"""Work through a batch in tiles that fit the cache, so that memory does not grow with it."""

from collections.abc import Callable
from typing import Any

import tensorflow as tf

from .regions import Ring
from .task import Task

# Entries in a tile's vectors and tables, chosen for a second-level cache of about 1 MB.
_VECTOR_ENTRIES = 16_384
_TABLE_ENTRIES = 80_000
# Inputs per compiled call: enough to make the cost of the call itself small.
_CHUNK_ENTRIES = 300_000


def tables_per_tile(task: Task) -> int:
    """An odd multiple of 8: whole SIMD registers, and strides that do not collide in the cache."""
    entries = task.size * max(task.size, 2 * task.antennas)
    # Large tables overflow the cache anyway, and then need a few together to fill the loops.
    count = max(_TABLE_ENTRIES // entries, min(24, 5 * _TABLE_ENTRIES // entries))
    return 8 * (min(count, 500) // 8 | 1) if count >= 5 else 1


def tile_shape(task: Task, length: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The channels in a tile and the vectors on each, for ``length`` vectors per channel."""
    tables = tables_per_tile(task)
    # With PSK, each vector has a table of its own.
    most = tables if isinstance(task.regions, Ring) else max(168, _VECTOR_ENTRIES // task.size)
    pieces = tf.maximum((length + most - 1) // most, 1)
    vectors = tf.maximum((length + pieces - 1) // pieces, 1)
    return tf.clip_by_value(most // vectors, 1, tables), vectors


def chunk_size(task: Task, length: tf.Tensor) -> tf.Tensor:
    """The channels in one compiled call: a whole number of tiles."""
    channels = tile_shape(task, length)[0]
    tiles = _CHUNK_ENTRIES // (channels * task.users) // (task.antennas + length)
    return channels * tf.clip_by_value(tiles, 1, 32)


def map_tiles(
    function: Callable[[tf.Tensor], Any],
    total: tf.Tensor,
    tile: tf.Tensor | int,
    specs: Any,
    needed: tf.Tensor | None = None,
) -> Any:
    """Call ``function`` on tiles of the indices below ``total``, and join the results.

    Outside XLA, the runtime spreads the calls over the cores.

    Args:
        function: takes ``tile`` indices and gives tensors with one row for each.
        total: the number of items. The last tile is filled up by repeating the last item.
        tile: the number of items in a tile.
        specs: a ``TensorSpec`` for each result of ``function``.
        needed: skip the tiles after this many items. Unlike the sizes, it may change from call
            to call without a new compilation.
    """
    tiles = (total + tile - 1) // tile
    steps = tiles if needed is None else (needed + tile - 1) // tile
    # Made outside the loop, where XLA can always see that its size is a constant.
    offsets = tf.range(tile)

    def body(step: tf.Tensor, arrays: list[tf.TensorArray]) -> tuple:
        parts = tf.nest.flatten(function(tf.minimum(step * tile + offsets, total - 1)))
        return step + 1, [
            array.write(step, part) for array, part in zip(arrays, parts, strict=True)
        ]

    def joined(array: tf.TensorArray, spec: tf.TensorSpec) -> tf.Tensor:
        stacked = array.stack()
        shape = tf.concat([[tiles * tile], tf.shape(stacked)[2:]], 0)
        return tf.ensure_shape(tf.reshape(stacked, shape)[:total], spec.shape)

    flat = tf.nest.flatten(specs)
    start = (0, [tf.TensorArray(spec.dtype, tiles, element_shape=spec.shape) for spec in flat])
    _, arrays = tf.while_loop(lambda step, _: step < steps, body, start, parallel_iterations=32)
    return tf.nest.pack_sequence_as(specs, list(map(joined, arrays, flat)))
