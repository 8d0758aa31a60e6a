"""TensorFlow: Keras layers and Sionna 1 blocks. Users import them from ``sionna_ci``."""

from typing import TYPE_CHECKING

from .. import names, requirements

requirements.require("tensorflow")

import keras

if keras.backend.backend() != "tensorflow":
    raise ImportError(
        f"sionna_ci needs Keras on TensorFlow, but its backend is {keras.backend.backend()!r}. "
        "Set KERAS_BACKEND=tensorflow."
    )

from ..arrays import on_tensorflow
from ..frameworks import Framework
from . import blocks, layers
from .constellations import psk_constellation
from .ldpc_decoder import TensorFlowDecoding
from .user_function import TensorFlowFunction

if TYPE_CHECKING:
    from .._hints import *  # noqa: F403

_FRAMEWORK = Framework(
    __name__,
    on_tensorflow,
    [*blocks.MIXINS, *layers.MIXINS, TensorFlowFunction, TensorFlowDecoding],
    {"psk_constellation": psk_constellation},
    names.ON_SIONNA,
    layers.register,
)
__all__, __getattr__, __dir__ = _FRAMEWORK.public, _FRAMEWORK.get, _FRAMEWORK.public.copy
