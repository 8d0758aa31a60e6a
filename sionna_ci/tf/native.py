"""The core as a TensorFlow operation, and whether a call can use it."""

import functools
import sys
from collections.abc import Callable
from types import FrameType

import numpy as np
import tensorflow as tf

from ..arrays.on_tensorflow import tensor_specs
from ..solver import backends
from ..solver.native import binding, library
from ..solver.task import Inputs, Result, Task
from . import xla_registration
from .custom_call import custom_call


@functools.lru_cache(maxsize=256)
def _traced(task: Task, instructions: str) -> Callable[..., Result]:
    table = binding.region_table(task.regions)

    def precode(*inputs: tf.Tensor) -> Result:
        results = custom_call(
            "sionna_ci_precode",
            [*inputs, tf.constant(table, tf.float64)],
            tensor_specs(task.result_specs(2)),
            method=binding.METHODS.index(task.method),
            instructions=library.INSTRUCTIONS.index(instructions),
        )
        return Result(*results)

    # A partial keeps TensorFlow from taking the functions of different tasks for one retraced.
    distinct = functools.partial(precode)
    return tf.function(distinct, tensor_specs(task.input_specs), jit_compile=True, autograph=False)


def solve(task: Task, inputs: Inputs, instructions: str | None = None) -> Result:
    """Precode a batch, by default with the widest vector instructions. No gradient passes."""
    forbid_saving()
    return _traced(task, instructions or library.instructions())(*inputs)


def forbid_saving() -> None:
    """Saving traces a ``tf.function`` anew, without the core, but keeps a concrete one as it is."""
    if tf.executing_eagerly():
        return
    graph = tf.compat.v1.get_default_graph()
    # The bodies of loops and branches do not pass the mark on.
    while hasattr(graph, "mark_as_unsaveable"):
        graph.mark_as_unsaveable(
            "This concrete function was traced with sionna_ci's native core, which a SavedModel "
            "cannot hold. Save the tf.function itself, or use backend='portable'."
        )
        graph = graph.outer_graph


@functools.cache
def threads() -> int:
    """How many threads TensorFlow gives the core."""

    @tf.function(jit_compile=True, autograph=False)
    def count(unused: tf.Tensor) -> tf.Tensor:
        return custom_call("sionna_ci_threads", [unused], [tf.TensorSpec([1], tf.int32)])[0]

    with tf.device("CPU"):
        return int(count(tf.zeros([1], tf.int32))[0])


def _try_out() -> None:
    task = Task("zf", None, 1, 1, "complex128")
    values = ([[[1j]]], [[[2]]], [0], np.zeros([0, 1]))
    inputs = [
        tf.constant(value, spec.dtype) for value, spec in zip(values, task.input_specs, strict=True)
    ]
    result = solve(task, Inputs(*inputs))
    if not np.allclose([result.x[0, 0, 0], result.gain[0, 0]], [1j, 2]):
        raise xla_registration.refusal("a trial gave a wrong answer")


@functools.cache
def obstacle() -> str | None:
    """Why the core cannot run in this process, or None if it can."""
    try:
        xla_registration.register()
        library.interrupt()
        with tf.init_scope(), tf.device("CPU"):
            _try_out()
    except library.UnavailableError as error:
        return str(error)
    except Exception as error:  # Another release may fail in any way, and none may stop the user.
        lines = [line for line in str(error).splitlines() if line.strip()]
        cause = f"{type(error).__name__}: {' '.join(lines[:1])[:200]}"
        return str(xla_registration.refusal(cause))
    return None


def chosen(backend: str) -> str:
    """The backend for a call that is made or traced now: "native" or "portable"."""
    return backends.chosen(backend, obstacle, unsuited())


def unsuited() -> str | None:
    """Why this call should not use the core, even if that is installed."""
    if not tf.executing_eagerly() and _exporting():
        return "a SavedModel must run without this package. Export with backend='auto'."
    accelerated = any(device.device_type != "CPU" for device in tf.config.list_logical_devices())
    # A new operation shows the device scope, and in eager mode the default device.
    if accelerated and "CPU" not in tf.identity(0.0).device:
        return "it runs on CPUs only. Call the layer inside `with tf.device('CPU'):`."
    return None


def _exporting() -> bool:
    """Whether a SavedModel is being written. Keras traces before TensorFlow would say so."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module == "tensorflow.python.saved_model.save" or module.startswith("keras.src.export"):
            return True
        frame = frame.f_back
    return False
