"""What a study needs of TensorFlow. ``sionna_ci.numpy.studies`` says what each method does.

Sionna, TensorFlow and Keras can be seeded in public, but be put back only by private names.
"""

import contextlib
import functools
import inspect
import random
from collections.abc import Callable, Iterator
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from keras.src.backend.common.global_state import GLOBAL_STATE_TRACKER
from numpy.typing import NDArray
from sionna.phy import config
from tensorflow.python.eager import context

from .. import tensorflow_hooks
from ..arrays import on_tensorflow
from ..numpy import studies
from ..precoding.custom import CustomPrecoder
from . import native


class Support(studies.Support):
    """Compiles with XLA."""

    xp, version, compiles = on_tensorflow, tf.__version__, True

    def __init__(self) -> None:
        tensorflow_hooks.check_fork()
        tf.config.list_logical_devices()  # It may print as it starts, which a study hides.

    @contextlib.contextmanager
    def borrowed(self, precision: str, compiled: bool) -> Iterator[None]:
        tensorflow_hooks.check_fork()
        with super().borrowed(precision, compiled), contextlib.ExitStack() as stack:
            for owner, names in (
                (config, ("precision", "_seed", "_np_rng")),
                (context.context(), ("_seed", "_rng")),
                (GLOBAL_STATE_TRACKER, ("global_random_seed", "global_seed_generator")),
            ):
                for name in names:
                    stack.callback(setattr, owner, name, getattr(owner, name, None))
            for generator in (config.tf_rng, tf.random.get_global_generator()):
                stack.callback(generator.reset, generator.state.numpy())
            stack.callback(config.py_rng.setstate, config.py_rng.getstate())
            stack.callback(tf.config.run_functions_eagerly, tf.config.functions_run_eagerly())
            config.precision, context.context()._rng = precision, random.Random()
            tf.config.run_functions_eagerly(not compiled)
            yield

    def seed(self, words: NDArray, all_libraries: bool) -> None:
        super().seed(words, all_libraries)
        config.seed = int.from_bytes(words[:4].tobytes())
        if all_libraries:
            keras.utils.set_random_seed(int(words[4] >> 1))
            tf.random.get_global_generator().reset_from_seed(int.from_bytes(words[5:].tobytes()))

    def compiled(self, method: Callable, *frozen: Any) -> Callable:
        return _under_xla(method, *frozen)

    def backend(self, asked: str) -> str:
        return native.chosen(asked)

    def for_inference(self, function: Any) -> Any:
        # Keras infers unless it is told to train, or a layer's own default says so.
        if isinstance(function, keras.Layer):
            parameters = inspect.signature(function.call).parameters
            if "training" in parameters and parameters["training"].default and len(parameters) > 3:
                return functools.partial(function, training=False)
        return function

    def weights(self, function: Any) -> list[NDArray]:
        return list(map(np.asarray, function.weights)) if isinstance(function, keras.Layer) else []

    def reduced(self, value: Any) -> Any:
        # Keras would go through a saved model, which has only the constructor's arguments.
        if isinstance(value, keras.Operation) and not isinstance(value, CustomPrecoder):
            return object.__new__, (type(value),), vars(value), None, None, _set_attributes
        if type(value).__name__.startswith("Tracked") and "keras" in type(value).__module__:
            plain = next(kind for kind in type(value).__mro__ if "keras" not in kind.__module__)
            return plain, (plain(value),)
        return NotImplemented


@functools.lru_cache(maxsize=32)
def _under_xla(method: Callable, *_: Any) -> Callable:
    return tf.function(functools.partial(method), jit_compile=True, autograph=False)


def _set_attributes(value: Any, attributes: dict[str, Any]) -> None:
    vars(value).update(attributes)
