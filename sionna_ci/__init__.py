"""Constructive-interference precoding for NVIDIA Sionna on TensorFlow."""

import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

__all__ = [
    "CIDemapper",
    "CIMMSEPrecoder",
    "CIPrecoder",
    "ClosedFormCIPrecoder",
    "FlatLink",
    "GainEstimate",
    "GainEstimator",
    "LinearPrecoder",
    "LinkResult",
    "NRLink",
    "NoiseEstimator",
    "NullSpaceCIPrecoder",
    "OFDMPrecoder",
    "PowerMinimized",
    "PowerMinimizingPrecoder",
    "Precoded",
    "QPSolution",
    "Status",
    "precoding_matrix",
    "psk_constellation",
    "solve_qp",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(importlib.import_module("._api", __name__), name)
    if name in ("reference", "study"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _started_as_command() -> bool:
    program = Path(sys.argv[0] if sys.argv else "")
    if program.name == "-m":
        return not {"sionna_ci", "sionna_ci.cli"}.isdisjoint(sys.orig_argv)
    # The workers of `python -m sionna_ci` see the path of its main module.
    return program.stem == "sionna-ci" or Path(__file__).parent in program.parents


# TensorFlow takes seconds to load, so the command line puts that off until it simulates.
# Everyone else gets the layers now, which also registers them for `keras.models.load_model`.
if TYPE_CHECKING or not _started_as_command():
    from ._api import *  # noqa: F403
