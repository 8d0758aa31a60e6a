"""Which backend solves a call: the native core where it can run, and else TensorFlow."""

import functools
import os
import sys
import warnings
from types import FrameType
from typing import Any, Literal, cast, get_args

import tensorflow as tf

from .. import checks
from . import native

Backend = Literal["auto", "native", "tensorflow"]

_VARIABLE = "SIONNA_CI_BACKEND"


def checked(backend: Any, name: str = "backend") -> Backend:
    """``backend`` if it names one."""
    return cast(Backend, checks.one_of(name, backend, get_args(Backend)))


def chosen(backend: Backend) -> Backend:
    """The backend for a call that is made or traced now: "native" or "tensorflow"."""
    if backend == "auto":
        backend = checked(os.environ.get(_VARIABLE) or "auto", _VARIABLE)
    if backend == "tensorflow":
        return backend
    obstacle = _unsuited()
    if obstacle is None:
        obstacle = native.obstacle()
        if obstacle is None:
            return "native"
        if backend == "auto":
            _announce(obstacle)
    if backend == "native":
        raise RuntimeError(f"The native backend was asked for, but {obstacle}")
    return "tensorflow"


@functools.cache
def _announce(obstacle: str) -> None:
    warnings.warn(
        f"sionna_ci uses its slower TensorFlow backend, because {obstacle} "
        f"Set {_VARIABLE}=tensorflow to silence this.",
        RuntimeWarning,
        stacklevel=1,
    )


def _unsuited() -> str | None:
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
