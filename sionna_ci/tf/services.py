"""What links and channels need of TensorFlow, eagerly, in graphs and under XLA."""

import contextlib
import functools
import warnings
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import config
from sionna.phy.utils import complex_normal

from .. import services
from ..arrays import Namespace, Shape, on_tensorflow
from ..arrays.tensorflow_internals import taping, under_xla
from . import topology
from .compiling import jitted, untraced


class InvalidInputFlag(services.InvalidInputFlag):
    """XLA cannot raise. So this stays set until it is checked, or warns when its link goes."""

    def __init__(self, link: object) -> None:
        self._message, self._is_set = "", tf.Variable(False, trainable=False)
        weakref.finalize(link, self._warn)

    def watch(self, invalid: tf.Tensor, message: str) -> tf.Tensor:
        self._message, is_set = message, self._is_set.assign(self._is_set | invalid)
        if tf.executing_eagerly():
            self.check()
        elif not under_xla():
            tf.debugging.Assert(~invalid, [message])
        return is_set

    def check(self) -> None:
        if self._is_set.numpy():
            self._is_set.assign(False)
            raise ValueError(self._message)

    def _warn(self) -> None:
        # The garbage collector may call this in the middle of a trace.
        with tf.init_scope():
            if self._is_set.numpy():
                warnings.warn(self._message, RuntimeWarning, stacklevel=1)


class Services(services.Services):
    """Random numbers come from Sionna's ``config``, and stages run under XLA."""

    @property
    def xp(self) -> Namespace:
        return on_tensorflow

    def variable(self, values: Any, dtype: str) -> tf.Variable:
        return tf.Variable(np.asarray(values, dtype), trainable=False)

    def assign(self, variable: tf.Variable, values: tf.Tensor) -> None:
        variable.assign(values)

    def known_value(self, value: Any) -> Any:
        return tf.get_static_value(value)

    def fits(self, x: tf.Tensor, shape: Shape) -> bool:
        return bool(x.shape.is_compatible_with(shape))

    def with_shape(self, x: tf.Tensor, shape: Shape) -> tf.Tensor:
        return x if tf.executing_eagerly() else tf.ensure_shape(x, shape)

    def complex_normal(self, shape: Sequence, variance: float = 1.0) -> tf.Tensor:
        return complex_normal(list(shape), variance, **self.options)

    def uniform(self, shape: Sequence, low: float, high: float, dtype: str) -> tf.Tensor:
        return config.tf_rng.uniform(list(shape), low, high, dtype)

    def integers(self, shape: Sequence, count: int) -> tf.Tensor:
        return config.tf_rng.uniform(list(shape), 0, count, tf.int32)

    def spare_integer(self, count: int) -> tf.Tensor:
        # The generator's state is left alone, so that traced and eager calls draw the same.
        seed = config.tf_rng.state[:2] + config.tf_rng.state[-1]
        return tf.random.stateless_uniform([], seed, 0, count, tf.int32)

    @property
    def compiles_stages(self) -> bool:
        return tf.executing_eagerly() and not (tf.config.functions_run_eagerly() or taping())

    def stage(self, function: Callable, *settings: object) -> Callable:
        return jitted(function, *settings, self.real)

    def drawing_stage(self, function: Callable[[Any], Any]) -> Callable[[Any], Any]:
        # A graph draws the same random numbers as eager code. XLA would not.
        size = [tf.TensorSpec([], tf.int32)]
        graph = tf.function(functools.partial(function), size, autograph=False)

        def draw(batch_size: Any) -> Any:
            eager = tf.executing_eagerly()
            return graph(tf.cast(batch_size, tf.int32)) if eager else function(batch_size)

        return draw

    @staticmethod
    def untraced() -> contextlib.AbstractContextManager:
        return untraced()

    def keep_alive(self, link: Any) -> None:
        if not tf.executing_eagerly():
            tf.compat.v1.get_default_graph().add_to_collection(__name__, link)

    def run_eagerly(self, function: Callable[[], Any]) -> None:
        with untraced():
            function()

    def map(self, function: Callable, inputs: Sequence[tf.Tensor], dtypes: Sequence[str]) -> tuple:
        def of_row(row: tuple) -> tuple:
            return tuple(function(*row))

        types = tuple(map(tf.as_dtype, dtypes))
        return tf.map_fn(of_row, tuple(inputs), fn_output_signature=types, parallel_iterations=1)

    def require(self, condition: Any, message: str) -> tf.Tensor:
        condition = tf.convert_to_tensor(condition)
        known = tf.get_static_value(condition)
        if known is not None and not known:
            raise ValueError(message)
        if known is None and not under_xla():
            with tf.control_dependencies([tf.debugging.Assert(condition, [message])]):
                return tf.identity(condition)
        return condition

    def checked(self, value: Any, condition: Any, message: str) -> Any:
        with tf.control_dependencies([self.require(condition, message)]):
            return tf.identity(value)

    def invalid_input_flag(self, link: Any) -> InvalidInputFlag:
        return InvalidInputFlag(link)

    def set_topology(self, model: Any, drop: Sequence | Mapping) -> None:
        def converted(value: Any) -> Any:
            return topology.as_tensor(value, getattr(model, "rdtype", tf.as_dtype(self.real)))

        if isinstance(drop, Mapping):
            super().set_topology(model, {name: converted(value) for name, value in drop.items()})
        else:
            super().set_topology(model, [converted(value) for value in drop])

    def following(self, model: Any) -> contextlib.AbstractContextManager:
        return topology.followed(model)

    def unfrozen(self, what: str, function: Callable, *arguments: Any) -> Any:
        def arrays(result: Any) -> list[Any]:
            parts = tf.nest.flatten(result)
            return [part for part in parts if isinstance(part, np.ndarray | float)]

        result = function(*arguments)
        first = [] if tf.executing_eagerly() else arrays(result)
        if first:
            second: list[Any] = []
            # This graph is never run, so it takes none of Sionna's random numbers.
            tf.function(
                lambda: second.extend(arrays(function(*arguments))), autograph=False
            ).get_concrete_function()
            if not all(map(np.array_equal, first, second)):
                raise ValueError(
                    f"{what} gives other NumPy arrays on each call, but a tf.function would keep "
                    "the first for all batches. Draw them from Sionna's config.tf_rng, or run "
                    "eagerly."
                )
        return result
