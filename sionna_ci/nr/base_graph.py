"""The base graph and the lifting size of an LDPC code: TS 38.212, 5.2.2, 5.3.2 and 7.2.2."""

import functools
from typing import Any

import numpy as np

from .base_graph_tables import ENTRIES

MOST_BITS, LEAST_BITS = 8448, 12
# The most bits in a codeword of base graph 2.
MOST_BITS_2 = 3840
# Table 5.3.2-1.
_SETS = {
    a << j: index
    for index, a in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for j in range(8)
    if a << j <= 384
}
_CHECKS = {"bg1": 46, "bg2": 42}
_SYSTEMATIC = {"bg1": 22, "bg2": 10}


def base_graph(size: int, rate: float) -> str:
    """The graph for ``size`` bits without their CRC, at the nominal code rate."""
    return "bg2" if size <= 292 or (size <= 3824 and rate <= 0.67) or rate <= 0.25 else "bg1"


def single_codeword_graph(k: int, rate: float) -> str:
    """The same for bits that are not segmented, and so may be too many for graph 2."""
    return base_graph(k, rate) if k <= MOST_BITS_2 else "bg1"


def lifting_size(k: int, graph: str) -> int:
    """Z, for a codeword that holds ``k`` bits."""
    columns = 22 if graph == "bg1" else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    return min(z for z in _SETS if columns * z >= k)


def buffer_length(k: int, graph: str) -> int:
    """The bits in the circular buffer: all but the first 2 Z and the filler bits.

    The downlink's limited buffer (5.4.2.1) is never reached by redundancy version 0.
    """
    return k + (_CHECKS[graph] - 2) * lifting_size(k, graph)


def interleaver(length: int, bits_per_symbol: int) -> np.ndarray:
    """For each bit that is sent, its place before the interleaver of TS 38.212, 5.4.2.2."""
    return np.arange(length).reshape(bits_per_symbol, -1).T.ravel()


@functools.cache
def shifts(graph: str, z: int) -> np.ndarray:
    """The base graph [46, 68] or [42, 52] at this lifting size: each entry's shift, and else -1."""
    rows, systematic = _CHECKS[graph], _SYSTEMATIC[graph]
    found = np.full([rows, systematic + rows], -1, np.int32)
    np.fill_diagonal(found[4:, systematic + 4 :], 0)
    for row, entries in enumerate(ENTRIES[graph].split(";")):
        for entry in entries.split():
            column, values = entry.split(":")
            found[row, int(column)] = int(values.split(",")[_SETS[z]]) % z
    return found


def parity_checks(k: int, graph: str, sent: int) -> Any:
    """The sparse lifted matrix, without the filler bits and the checks of unsent parity bits."""
    from scipy import sparse  # Slow to load, and sionna_ci.numpy has no use for it.

    z = lifting_size(k, graph)
    table, lanes = shifts(graph, z), np.arange(z)
    rows, columns = (part[:, None] for part in np.nonzero(table >= 0))
    places = rows * z + lanes, columns * z + (lanes + table[rows, columns]) % z
    whole = sparse.csr_matrix((np.ones(rows.size * z), tuple(part.ravel() for part in places)))
    # The first 4 Z parity bits are in several checks each, so they count even if they are not sent.
    checks = max(4 * z, 2 * z + min(sent, buffer_length(k, graph)) - k)
    return whole[:checks][:, np.r_[:k, _SYSTEMATIC[graph] * z + np.arange(checks)]]
