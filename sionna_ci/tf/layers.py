"""The precoders as Keras layers: calls as in Sionna, functional models, and saving."""

from typing import Any, Self

import keras
import tensorflow as tf
from sionna.phy import dtypes

from ..arrays import as_array
from ..precoding.base import Precoder
from ..precoding.block import PrecodingBlock
from ..precoding.custom import CustomPrecoder
from ..precoding.inputs import leading_shape
from ..precoding.ofdm import OFDMPrecoder
from ..precoding.power import PowerMinimized, PowerMinimizingPrecoder
from ..precoding.result import Precoded
from . import native, small_calls
from .saved_grid import grid_config, restored_grid


class KerasLayer(PrecodingBlock, keras.layers.Layer):
    """A layer without weights whose ``call`` takes two complex tensors, then real ones."""

    _small = 2**19

    def __init__(self, precision: str | None = None, **kwargs: Any) -> None:
        precision = self.checked_precision(precision, {k: 0 for k in kwargs if k == "dtype"})
        # Keras would cast a float64 `no` down to float32.
        keras.layers.Layer.__init__(self, autocast=False, **kwargs)
        # Only a user's subclass has anything to build.
        self.precision, self.built = precision, type(self).build is keras.layers.Layer.build

    @property
    def cdtype(self) -> tf.DType:
        return dtypes[self.precision]["tf"]["cdtype"]

    @property
    def rdtype(self) -> tf.DType:
        return dtypes[self.precision]["tf"]["rdtype"]

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        training = {"training": kwargs.pop("training")} if "training" in kwargs else {}
        given = self.bound_arguments(args, kwargs)
        if small_calls.suits(self, given, self._small) and self._only_on_the_core():
            return small_calls.run(self.call, given)
        # Keras refuses numbers by position, and would take a list for several inputs.
        first, second = (self._tensor(name, given.pop(name)) for name in list(given)[:2])
        for name, value in given.items():
            if not (value is None or isinstance(value, int | float)):
                given[name] = self._tensor(name, value)
        return keras.layers.Layer.__call__(self, first, second, **given, **training)

    def _only_on_the_core(self) -> bool:
        """Whether all its work that is worth compiling is the native core's."""
        inner: Any = getattr(self, "precoder", self)
        if isinstance(inner, CustomPrecoder) or getattr(inner, "on_samples", False):
            return False
        plain = small_calls.is_built_in(inner) and self.activity_regularizer is None
        return plain and native.chosen(inner.backend) == "native"

    def _tensor(self, name: str, value: Any) -> Any:
        return value if isinstance(value, keras.KerasTensor) else as_array(self.xp, name, value)

    def get_config(self) -> dict[str, Any]:
        return {"name": self.name, "trainable": self.trainable, **super().get_config()}


def register(kind: type) -> None:
    """Give a layer the name by which saved models know it."""
    if issubclass(kind, KerasLayer):
        keras.saving.register_keras_serializable("sionna_ci")(kind)


def _placeholders(layer: Any, *shapes: tuple) -> list[keras.KerasTensor]:
    """A complex one, then real ones, then the status and the iterations in the last shape."""
    kinds = [layer.cdtype.name, *[layer.rdtype.name] * (len(shapes) - 1), "int32", "int32"]
    return list(map(keras.KerasTensor, [*shapes, shapes[-1], shapes[-1]], kinds))


class PrecoderLayer(Precoder):
    def compute_output_spec(self, s: Any, h: Any, no: Any = None, weights: Any = None) -> Precoded:
        leading = leading_shape(s.shape, h.shape, getattr(weights, "shape", None))
        self.check_channel(h.shape, weights)
        return Precoded(*_placeholders(self, (*leading, h.shape[-1]), leading))


class PowerMinimizingLayer(PowerMinimizingPrecoder):
    def compute_output_spec(self, s: Any, h: Any, no: Any, snr_db: Any) -> PowerMinimized:
        leading, (users, antennas) = leading_shape(s.shape, h.shape), h.shape[-2:]
        shapes = (*leading, antennas), (*leading, users), leading
        return PowerMinimized(*_placeholders(self, *shapes))


class OFDMLayer(OFDMPrecoder):
    # NumPy also moves the elements of a grid faster.
    _small = 2**25

    def compute_output_spec(
        self, x_rg: Any, h_freq: Any, no: Any = None, weights: Any = None
    ) -> Precoded:
        self.check_shapes(x_rg.shape, h_freq.shape)
        leading, grid = tuple(x_rg.shape[:2]), self.layout.shape
        return Precoded(*_placeholders(self, (*leading, h_freq.shape[4], *grid), (*leading, *grid)))

    def get_config(self) -> dict[str, Any]:
        precoder = keras.saving.serialize_keras_object(self.precoder)
        return {**super().get_config(), "precoder": precoder, "layout": grid_config(self.layout)}

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        rest = dict(config)
        precoder = keras.saving.deserialize_keras_object(rest.pop("precoder"))
        return cls(precoder, *restored_grid(rest.pop("layout")), **rest)


MIXINS = KerasLayer, PrecoderLayer, PowerMinimizingLayer, OFDMLayer
