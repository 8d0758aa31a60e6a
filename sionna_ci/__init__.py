"""Constructive-interference precoding for NVIDIA Sionna on TensorFlow."""

import importlib
from typing import TYPE_CHECKING, Any

from ._loading import register_with_keras

if TYPE_CHECKING:
    from ._api import *  # noqa: F403

__version__ = "0.1.0"

__all__ = [
    "CIDemapper",
    "CIMMSEPrecoder",
    "CIPrecoder",
    "ClosedFormCIPrecoder",
    "CustomPrecoder",
    "FlatLink",
    "GainEstimate",
    "GainEstimator",
    "LinearPrecoder",
    "LinkResult",
    "NRLink",
    "NoiseEstimator",
    "NullSpaceCIPrecoder",
    "OFDMPrecoder",
    "OneBitCIPrecoder",
    "PeakLimitedCIPrecoder",
    "PowerMinimized",
    "PowerMinimizingPrecoder",
    "Precoded",
    "QPSolution",
    "Status",
    "THPrecoder",
    "precoding_matrix",
    "psk_constellation",
    "solve_qp",
]


def __getattr__(name: str) -> Any:
    # TensorFlow takes seconds to load, so it waits until a layer is asked for.
    if name in __all__:
        return getattr(importlib.import_module("._api", __name__), name)
    if name in ("reference", "study"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "reference", "study"]


register_with_keras()
