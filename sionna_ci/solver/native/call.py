"""A task as a call of the core, and the trial that says whether the core works here."""

import functools
from collections.abc import Callable
from typing import get_args

import numpy as np
import tensorflow as tf

from ..regions import Regions, Ring
from ..task import Inputs, Method, Result, Task
from . import library
from .lowering import custom_call

_REGION_FIELDS = 7


def _fields(region: Regions) -> tuple[float, ...]:
    """Order, radius, angle, then the levels and the margins of both axes."""
    if isinstance(region, Ring):
        return (region.order, region.radius, region.angle, 1, 1, 1, 1)
    return (0, 0, region.angle, *(*region.levels, 1)[:2], *(region.margins * 2)[:2])


@functools.lru_cache(maxsize=256)
def _traced(task: Task, instructions: str) -> Callable[..., Result]:
    table = np.reshape([_fields(region) for region in task.regions or ()], (-1, _REGION_FIELDS))

    def precode(*inputs: tf.Tensor) -> Result:
        results = custom_call(
            "sionna_ci_precode",
            [*inputs, tf.constant(table, tf.float64)],
            task.result_specs(2),
            method=get_args(Method).index(task.method),
            instructions=library.INSTRUCTIONS.index(instructions),
        )
        return Result(*results)

    # A partial keeps TensorFlow from taking the functions of different tasks for one retraced.
    own = functools.partial(precode)
    return tf.function(own, input_signature=task.input_specs, jit_compile=True, autograph=False)


def solve(task: Task, inputs: Inputs, instructions: str | None = None) -> Result:
    """Precode a batch, by default with the widest vector instructions. No gradient passes."""
    if not tf.executing_eagerly():
        _forbid_saving()
    return _traced(task, instructions or library.instructions())(*inputs)


def _forbid_saving() -> None:
    """Saving traces a ``tf.function`` anew, without the core, but keeps a concrete one as it is."""
    graph = tf.compat.v1.get_default_graph()
    # The bodies of loops and branches do not pass the mark on.
    while hasattr(graph, "mark_as_unsaveable"):
        graph.mark_as_unsaveable(
            "This concrete function was traced with sionna_ci's native core, which a SavedModel "
            "cannot hold. Save the tf.function itself, or use backend='tensorflow'."
        )
        graph = graph.outer_graph


def threads() -> int:
    """How many threads TensorFlow gives the core."""

    @tf.function(jit_compile=True, autograph=False)
    def count(unused: tf.Tensor) -> tf.Tensor:
        return custom_call("sionna_ci_threads", [unused], [tf.TensorSpec([1], tf.int32)])[0]

    with tf.device("CPU"):
        return int(count(tf.zeros([1], tf.int32))[0])


def _try_out() -> None:
    task = Task("zf", None, 1, 1, tf.complex128)
    values = ([[[1j]]], [[[2]]], [0], np.zeros([0, 1]))
    inputs = [
        tf.constant(value, spec.dtype) for value, spec in zip(values, task.input_specs, strict=True)
    ]
    result = solve(task, Inputs(*inputs))
    if not np.allclose([result.x[0, 0, 0], result.gain[0, 0]], [1j, 2]):
        raise library.refusal("a trial gave a wrong answer")


@functools.cache
def obstacle() -> str | None:
    """Why the core cannot run in this process, or None if it can."""
    try:
        library.register()
        with tf.init_scope(), tf.device("CPU"):
            _try_out()
    except library.UnavailableError as error:
        return str(error)
    except Exception as error:  # Another release may fail in any way, and none may stop the user.
        lines = [line for line in str(error).splitlines() if line.strip()]
        return str(library.refusal(f"{type(error).__name__}: {' '.join(lines[:1])[:200]}"))
    return None
