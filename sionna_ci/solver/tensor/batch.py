"""The compiled entry point: any number of channels and vectors, with gradients."""

import functools
from collections.abc import Callable

import tensorflow as tf

from .chunks import Inputs, first_pass, singles, traced
from .ops import fitted
from .repair import doubtful, polished, unsolved, with_fallback
from .replay import replay
from .task import Result, Task
from .tiling import map_tiles, tables_per_tile


def _gradients(task: Task, own: Inputs, first: Result, upstream: tuple) -> tuple:
    with tf.GradientTape() as tape:
        tape.watch(own)
        outputs = replay(task, own[0], own[1], own[2], first)[:2]
    return tape.gradient(outputs, own, upstream, tf.UnconnectedGradients.ZERO)


def _backward(task: Task, inputs: Inputs, result: Result, upstream: tuple) -> tuple:
    on_singles = traced(_gradients, task, jit_compile=True)
    count, length = tf.shape(inputs[0])[0], tf.shape(inputs[0])[1]

    def on_indices(vector: tf.Tensor) -> tuple:
        place, own = singles(vector, inputs)
        known = tf.nest.map_structure(lambda part: tf.gather_nd(part, place), (result, upstream))
        return on_singles(own, *known)

    tile = fitted(tables_per_tile(task), count * length)
    each = map_tiles(on_indices, count * length, tile, tuple(task.input_specs(1)))
    for_s, for_h, for_ridge = (tf.reshape(part, [count, length, *part.shape[1:]]) for part in each)
    return for_s, tf.reduce_sum(for_h, 1), tf.reduce_sum(for_ridge, 1)


@functools.cache
def compiled(task: Task) -> Callable[[tf.Tensor, tf.Tensor, tf.Tensor], Result]:
    """The precoder for a task, traced once for all batch sizes and shared by all layers.

    It takes s [C, L, K], h [C, K, Nt] and the float64 regulariser [C].
    """
    specs, results = tuple(task.input_specs(2)), task.result_specs(2)
    first = traced(first_pass, task, input_signature=[specs])
    repairs = [
        (wanted, traced(repair, task, input_signature=[specs, results]))
        for wanted, repair in ((doubtful, polished), (unsolved, with_fallback))
        if task.method not in ("rzf", "ci-step")
    ]
    backward = traced(_backward, task, input_signature=[specs, results, results[:2]])

    def forward(inputs: Inputs) -> Result:
        result = first(inputs)
        for wanted, repair in repairs:
            # An eager call can look, and so spares even the tracing.
            if not tf.executing_eagerly() or tf.reduce_any(wanted(result.status)):
                result = repair(inputs, result)
        return result

    def precode(*inputs: tf.Tensor) -> Result:
        result = forward(tuple(map(tf.stop_gradient, inputs)))

        @tf.custom_gradient
        def attached(*watched: tf.Tensor) -> tuple:
            def gradient(*upstream: tf.Tensor) -> tuple:
                return backward(watched, result, tuple(map(tf.convert_to_tensor, upstream)))

            return (tf.stop_gradient(result.x), tf.stop_gradient(result.gain)), gradient

        x, gain = attached(*inputs)
        return result._replace(x=x, gain=gain)

    return precode
