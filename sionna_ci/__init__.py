"""Constructive-interference precoding for NVIDIA Sionna.

The names here are for TensorFlow. ``sionna_ci.torch`` and ``sionna_ci.numpy`` have the same ones
for PyTorch and NumPy, except for the links and studies.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import forking, names
from ._loading import register_with_keras
from .status import Status  # noqa: F401

if TYPE_CHECKING:
    from ._api import *  # noqa: F403
    from ._hints import *  # noqa: F403

__version__ = "0.4.0"

_LINKS = ("FlatLink", "LinkResult", "NRLink", "PDSCHLink")
__all__ = sorted(
    [*_LINKS, "psk_constellation", *(row.class_name for row in names.ON_SIONNA if row.public)]
)


def __getattr__(name: str) -> Any:
    # TensorFlow takes seconds to load, so it waits until a layer is asked for.
    if name in __all__:
        home = "._api" if name in _LINKS else ".tf"
        return getattr(importlib.import_module(home, __name__), name)
    if name in ("numpy", "reference", "study", "torch"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "reference", "study"]


register_with_keras()
forking.watch()
