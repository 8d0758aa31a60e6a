"""The core's C interface, ``core/sionna_ci.h``, on NumPy arrays."""

import ctypes
import functools
import os
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from . import library

# In the order of the core's codes.
METHODS = ("zf", "rzf", "ci-cf", "ci", "ci-mmse")
_COMPLEX = (np.dtype(np.complex64), np.dtype(np.complex128))
_ERRORS = {1: ValueError, 2: MemoryError, 4: KeyboardInterrupt}

_REAL, _WORD = np.dtype(np.float64), np.dtype(np.int32)
_MOST = 2**31 - 1
_REGION_FIELDS = 7
_USERS_PER_WORD = 16
# A sionna_ci_batch. Packing it takes a fraction of the time of filling a ctypes.Structure.
_BATCH = struct.Struct("2i4q10P")
_view: Callable[[Any], ctypes.Array] = (ctypes.c_char * 0).from_buffer


class _Error(ctypes.Structure):
    _fields_ = (("code", ctypes.c_int32), ("message", ctypes.c_char_p))


def _fields(region: Any) -> tuple[float, ...]:
    """Order, radius, angle, then the levels and the margins of both axes."""
    if hasattr(region, "order"):
        return (region.order, region.radius, region.angle, 1, 1, 1, 1)
    return (0, 0, region.angle, *(*region.levels, 1)[:2], *(region.margins * 2)[:2])


def region_table(regions: tuple[Any, ...] | None) -> np.ndarray:
    """The users' regions as the core reads them: [K, 7] float64, or [0, 7] for None."""
    return np.array([_fields(region) for region in regions or ()], _REAL).reshape(
        -1, _REGION_FIELDS
    )


def available_threads() -> int:
    """The cores that this process may use, or fewer if ``OMP_NUM_THREADS`` says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # OpenMP allows a list, with one number for each level of nesting.
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked) > 0:
        return min(cores or 1, int(asked))
    return cores or 1


@functools.cache
def _function(name: str) -> Callable[..., _Error]:
    function = library.core()[name]
    function.restype = _Error
    return function


def call(name: str, batch: bytes, instructions: str, threads: int) -> None:
    """Run an entry of the core on its packed structure, and raise what it reports.

    Signal handlers run meanwhile, and one that raises, as that of Ctrl-C does, ends the call.
    """
    # ctypes would cut off the high bits of a larger number.
    width, threads = library.INSTRUCTIONS.index(instructions), max(0, min(int(threads), _MOST))
    error = _function(name)(batch, width, threads, None, library.interrupt())
    if error.code:
        raise _ERRORS.get(error.code, RuntimeError)(error.message.decode())


def dense(name: str, array: np.ndarray, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    """``array`` as the core reads it, which sees only an address."""
    if array.shape != shape or array.dtype != dtype:
        raise ValueError(
            f"{name} must be {dtype} of shape {shape}, but is {array.dtype} of shape {array.shape}."
        )
    flags = array.flags
    return array if flags.c_contiguous and flags.aligned else array.copy()


def address(array: np.ndarray) -> int:
    """A view takes a third of the time of ``array.ctypes``, but only of a writable array."""
    return ctypes.addressof(_view(array)) if array.flags.writeable else array.ctypes.data


def precode(
    method: str,
    table: np.ndarray,
    s: np.ndarray,
    h: np.ndarray,
    ridge: np.ndarray,
    weights: np.ndarray,
    threads: int,
    instructions: str | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Precode a batch, without holding the GIL. The inputs may have any layout, and are only read.

    Args:
        method: one of ``METHODS``.
        table: from ``region_table``.
        s: [C, L, K] complex64 or complex128.
        h: [C, K, Nt], of the same type.
        ridge: [C] float64.
        weights: [C, K] float64, or [0, K] for none.
        threads: the most that may work. The results do not depend on it.
        instructions: one of ``library.INSTRUCTIONS``, by default the widest of this processor.

    Returns:
        x [C, L, Nt], gain [C, L], status [C, L], iterations [C, L] and bound [C, L, words].
    """
    dtype = s.dtype
    if s.ndim != 3 or h.ndim != 3 or dtype not in _COMPLEX:
        raise ValueError(
            "s and h must be complex64 or complex128 with three axes, but are "
            f"{dtype} of shape {s.shape} and {h.dtype} of shape {h.shape}."
        )
    if method not in METHODS:
        raise ValueError(f"method must be one of {METHODS}, but is {method!r}.")
    instructions = instructions or library.instructions()
    if instructions not in library.INSTRUCTIONS:
        raise ValueError(f"instructions must be one of {library.INSTRUCTIONS}.")
    (channels, length, users), antennas = s.shape, h.shape[2]
    # These names keep any copies alive during the call.
    s = dense("s", s, dtype, s.shape)
    h = dense("h", h, dtype, (channels, users, antennas))
    ridge = dense("ridge", ridge, _REAL, (channels,))
    table_address = weights_address = 0
    if len(table):
        table = dense("table", table, _REAL, (users, _REGION_FIELDS))
        table_address = address(table)
    if len(weights):
        weights = dense("weights", weights, _REAL, (channels, users))
        weights_address = address(weights)

    outputs = (
        np.empty((channels, length, antennas), dtype),
        np.empty((channels, length), _REAL),
        np.empty((channels, length), _WORD),
        np.empty((channels, length), _WORD),
        np.empty((channels, length, -(-users // _USERS_PER_WORD)), _WORD),
    )
    batch = _BATCH.pack(
        METHODS.index(method),
        _COMPLEX.index(dtype),
        channels,
        length,
        users,
        antennas,
        table_address,
        address(s),
        address(h),
        address(ridge),
        weights_address,
        *map(ctypes.addressof, map(_view, outputs)),
    )
    call("sionna_ci_precode_until", batch, instructions, threads)
    return outputs
