"""Finds and loads the compiled core."""

import ctypes
import functools
import importlib.util
import struct
import sys
import threading

# In the order of the core's codes. A processor that has one has those before it.
INSTRUCTIONS = ("portable", "AVX2", "AVX-512")

# In the order of ``core/python_signals.cc``.
_PYTHON = (
    "PyThread_get_thread_ident",
    "PyGILState_Ensure",
    "PyGILState_Release",
    "PyErr_CheckSignals",
    "PyErr_Fetch",
    "PyErr_Restore",
    "Py_AddPendingCall",
)

REINSTALL = "repeat the pip install with --force-reinstall --no-deps --no-cache-dir."


class UnavailableError(RuntimeError):
    """The core cannot run in this process. The message ends a sentence that says so."""


@functools.cache
def core() -> ctypes.CDLL:
    """The library that ``core/sionna_ci.h`` describes. Calls of it release the GIL."""
    spec = importlib.util.find_spec(f"{__package__}.core")
    if spec is None or spec.origin is None:
        raise UnavailableError(
            "the native core was not built. To get it, install a C++17 compiler (g++ or clang++) "
            f"and {REINSTALL}"
        )
    try:
        loaded = ctypes.CDLL(spec.origin)
        loaded["sionna_ci_decode_until"]  # A checkout may hold the build of an earlier version.
    except (OSError, AttributeError) as error:
        raise UnavailableError(
            f"the native core does not load ({error}). To build it on this machine, {REINSTALL}"
        ) from None
    return loaded


@ctypes.CFUNCTYPE(ctypes.c_int)
def _makes_exception() -> bool:
    """TensorFlow reports a RuntimeError if Ctrl-C is raised while it makes its own error."""
    frame = sys._getframe().f_back
    if frame is None or frame.f_code.co_name != "__init__":
        return False
    return isinstance(frame.f_locals.get("self"), BaseException)


@functools.cache
def interrupt() -> ctypes.c_void_p:
    """The ``sionna_ci_interrupt`` that runs Python's signal handlers, from now on also for XLA."""
    functions = [*(ctypes.pythonapi[name] for name in _PYTHON), _makes_exception]
    addresses = [ctypes.cast(function, ctypes.c_void_p).value for function in functions]
    connect = core()["sionna_ci_connect_python"]
    connect.restype = ctypes.c_void_p
    python = struct.pack(f"{len(functions)}PL", *addresses, threading.main_thread().ident)
    return ctypes.c_void_p(connect(python))


@functools.cache
def obstacle() -> str | None:
    """Why the core does not load, or None if it does."""
    try:
        core()
    except UnavailableError as error:
        return str(error)
    return None


@functools.cache
def instructions() -> str:
    """The widest of ``INSTRUCTIONS`` that this processor has."""
    return INSTRUCTIONS[core().sionna_ci_widest_instructions()]
