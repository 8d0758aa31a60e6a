"""Constructive-interference precoding for NVIDIA Sionna.

The names here are for TensorFlow, and ``sionna_ci.torch`` has the same ones for PyTorch.
``sionna_ci.numpy`` has those that need no resource grid. ``sionna_ci.study`` runs on all three.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import names, tensorflow_hooks
from .status import Status  # noqa: F401

if TYPE_CHECKING:
    from ._hints import *  # noqa: F403

__version__ = "0.4.0"

__all__ = sorted(["psk_constellation", *(row.class_name for row in names.ON_SIONNA if row.public)])


def __getattr__(name: str) -> Any:
    # TensorFlow takes seconds to load, so it waits until a layer is asked for.
    if name in __all__:
        return getattr(importlib.import_module(".tf", __name__), name)
    if name in ("numpy", "reference", "study", "torch"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "reference", "study"]


tensorflow_hooks.register_with_keras()
tensorflow_hooks.watch_forks()
