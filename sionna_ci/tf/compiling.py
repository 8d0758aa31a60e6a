"""Compiled stages, so that a link is fast in eager mode too."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import tensorflow as tf

from ..arrays.tensorflow_internals import plain_variables, taping

_STAGES: dict[str, Callable] = {}


def jitted(function: Callable, *settings: object) -> Callable:
    """``function`` under XLA. Callers share one compilation where all ``settings`` are equal.

    TensorFlow never frees a compiled program, so values that vary from block to block should be
    inputs and not settings. Under a gradient tape the function runs as it is written, since a
    compiled loop cannot hand its intermediate values to a gradient outside it.
    """
    key = repr((function.__qualname__, settings))
    if key not in _STAGES:
        # A partial keeps TensorFlow from taking stages with different settings for one retraced.
        # AutoGraph would take seconds to rewrite code that has no use for it.
        _STAGES[key] = tf.function(functools.partial(function), jit_compile=True, autograph=False)

    def stage(*arguments: Any) -> Any:
        return (function if taping() else _STAGES[key])(*arguments)

    return stage


@contextlib.contextmanager
def untraced() -> Iterator[None]:
    """Eager mode inside a trace. Unlike ``tf.init_scope``, it lets every trace make variables."""
    with tf.init_scope(), plain_variables():
        yield
