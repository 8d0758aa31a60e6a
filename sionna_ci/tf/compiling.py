"""Compiled stages, so that a link is fast in eager mode too, and errors in traced code."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import tensorflow as tf

from ..arrays.tensorflow_internals import plain_variables, under_xla

_STAGES: dict[str, Callable] = {}


def jitted(function: Callable, *settings: object) -> Callable:
    """``function`` under XLA. Callers share one compilation where all ``settings`` are equal.

    TensorFlow never frees a compiled program, so values that vary from block to block should be
    inputs and not settings.
    """
    key = repr((function.__qualname__, settings))
    if key not in _STAGES:
        # A partial keeps TensorFlow from taking stages with different settings for one retraced.
        # AutoGraph would take seconds to rewrite code that has no use for it.
        _STAGES[key] = tf.function(functools.partial(function), jit_compile=True, autograph=False)
    return _STAGES[key]


@contextlib.contextmanager
def untraced() -> Iterator[None]:
    """Eager mode inside a trace. Unlike ``tf.init_scope``, it lets every trace make variables."""
    with tf.init_scope(), plain_variables():
        yield


def require(condition: Any, message: str) -> tf.Tensor:
    """Raise unless ``condition`` holds, and give it back for XLA, which cannot raise."""
    condition = tf.convert_to_tensor(condition)
    known = tf.get_static_value(condition)
    if known is not None and not known:
        raise ValueError(message)
    if known is None and not under_xla():
        with tf.control_dependencies([tf.debugging.Assert(condition, [message])]):
            return tf.identity(condition)
    return condition
