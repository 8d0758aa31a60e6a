"""Small eager calls run on NumPy, since each TensorFlow operation costs about 0.1 ms."""

import contextvars
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf

from ..arrays import each, on_numpy
from ..arrays.tensorflow_internals import taping

running = contextvars.ContextVar("running", default=False)


def suits(block: object, arguments: dict[str, Any], most: int) -> bool:
    """Whether the call needs no gradient, and has at ``most`` this many input values.

    Beyond that, TensorFlow's threads and fewer copies count for more than its overhead.
    """
    if not tf.executing_eagerly() or taping() or not is_built_in(block):
        return False
    count = 0
    for value in arguments.values():
        if isinstance(value, tf.Tensor) and value.dtype != tf.bfloat16:
            count += value.shape.num_elements()
        elif isinstance(value, np.ndarray):
            count += value.size
        elif not (value is None or isinstance(value, int | float)):
            return False
    return count <= most


def is_built_in(block: object) -> bool:
    """Whether its class is one of this framework's. A user's subclass may need TensorFlow."""
    return type(block).__module__ == __package__


def run(call: Callable[..., Any], arguments: dict[str, Any]) -> Any:
    """The tensors that ``call`` gives. Meanwhile, the blocks' ``xp`` is NumPy's adapter."""
    token = running.set(True)
    try:
        with on_numpy.quietly():
            result = call(**arguments)
    finally:
        running.reset(token)
    return each(tf.convert_to_tensor, result)
