"""Finds the compiled core and registers it with TensorFlow's XLA."""

import ctypes
import functools
import importlib.util
from pathlib import Path

import tensorflow as tf

# In the order of the core's codes. A processor that has one has those before it.
INSTRUCTIONS = ("portable", "AVX2", "AVX-512")


class UnavailableError(RuntimeError):
    """The core cannot run in this process. The message ends a sentence that says so."""


@functools.cache
def _core() -> ctypes.CDLL:
    spec = importlib.util.find_spec(f"{__package__}.core")
    if spec is None or spec.origin is None:
        raise UnavailableError(
            "the native core was not built. To get it, install a C++17 compiler (g++ or clang++) "
            "and repeat the pip install with --force-reinstall --no-deps --no-cache-dir."
        )
    try:
        return ctypes.CDLL(spec.origin)
    except OSError as error:
        raise UnavailableError(
            f"the native core does not load ({error}). Install sionna_ci again on this machine."
        ) from None


def refusal(cause: object) -> UnavailableError:
    """The error for a TensorFlow release that the core does not work with."""
    return UnavailableError(
        f"TensorFlow {tf.__version__} refuses the native core ({cause}). "
        "TensorFlow 2.22 is known to take it."
    )


def _xla_interface() -> ctypes.c_void_p:
    folder = Path(tf.sysconfig.get_lib())
    for name in ("libtensorflow_framework", "libtensorflow_cc"):
        for path in sorted(folder.glob(f"{name}.*"))[:1]:
            function = getattr(ctypes.CDLL(str(path)), "XLA_FFI_GetApi", None)
            if function is not None:
                function.restype = ctypes.c_void_p
                return ctypes.c_void_p(function())
    raise refusal("it exports no interface for custom calls")


def register() -> None:
    """Make the core's custom calls known to XLA. Call this once."""
    if code := _core().sionna_ci_register(_xla_interface()):
        raise refusal("its interface has another version" if code == 1 else "registration failed")


def instructions() -> str:
    """The widest of ``INSTRUCTIONS`` that this processor has."""
    return INSTRUCTIONS[_core().sionna_ci_widest_instructions()]
