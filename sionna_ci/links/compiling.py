"""Compiled stages, so that a link is fast in eager mode too."""

import functools
from collections.abc import Callable

import tensorflow as tf

_STAGES: dict[str, Callable] = {}


def jitted(function: Callable, *settings: object) -> Callable:
    """``function`` under XLA. Links share one compilation where all ``settings`` are equal."""
    key = repr((function.__qualname__, settings))
    # A partial keeps TensorFlow from taking stages with different settings for one retraced.
    return _STAGES.setdefault(key, tf.function(functools.partial(function), jit_compile=True))
