"""The core's LDPC decoder, ``sionna_ci_decode`` of ``core/sionna_ci.h``, on NumPy arrays."""

import struct
from typing import NamedTuple

import numpy as np

from . import binding, library

_REALS = (np.dtype(np.float32), np.dtype(np.float64))
_WORD = np.dtype(np.int32)
_SHAPES = {1: (46, 68), 2: (42, 52)}
# A sionna_ci_codewords.
_CODEWORDS = struct.Struct("8i3q6P")


class DecoderSettings(NamedTuple):
    """The numbers of a ``sionna_ci_codewords`` that no array tells."""

    graph: int
    lifting: int
    information: int
    bits_per_symbol: int
    kept: int
    max_iterations: int
    stop_early: int


class DecoderTables(NamedTuple):
    """Its constant arrays: ``shifts`` and ``lengths`` are int32, and ``scrambling`` is uint8."""

    shifts: np.ndarray
    lengths: np.ndarray
    scrambling: np.ndarray


def decode(
    llr: np.ndarray,
    settings: DecoderSettings,
    tables: DecoderTables,
    threads: int | None = None,
    instructions: str | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Logits [B, N] to bits [B, blocks, kept] and iterations [B, blocks], without the GIL.

    By default it uses all cores, and the widest of ``library.INSTRUCTIONS``.
    """
    if llr.dtype not in _REALS:
        raise ValueError(f"llr must be float32 or float64, but is {llr.dtype}.")
    rows, blocks, total = len(llr), len(tables.lengths), int(tables.lengths.sum())
    sequences = len(tables.scrambling)
    bits = np.empty((rows, blocks, settings.kept), llr.dtype)
    iterations = np.empty((rows, blocks), _WORD)
    # This name keeps any copies alive during the call.
    arrays = (
        binding.dense("shifts", tables.shifts, _WORD, _SHAPES[settings.graph]),
        binding.dense("lengths", tables.lengths, _WORD, (blocks,)),
        binding.dense("scrambling", tables.scrambling, np.dtype(np.uint8), (sequences, total)),
        binding.dense("llr", llr, llr.dtype, (rows, total)),
        bits,
        iterations,
    )
    batch = _CODEWORDS.pack(
        _REALS.index(llr.dtype), *settings, rows, blocks, sequences, *map(binding.address, arrays)
    )
    threads = threads or binding.available_threads()
    binding.call("sionna_ci_decode_until", batch, instructions or library.instructions(), threads)
    return bits, iterations
