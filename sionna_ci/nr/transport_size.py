"""The sizes of a transport block and its code blocks: TS 38.214, 5.1.3, and TS 38.212, 7.2."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .. import checks, names
from .base_graph import base_graph

# The standard lets a user skip a block above this rate.
HIGHEST_EFFECTIVE_RATE = 0.95
_LAST_SMALL = 3824

# Sionna has these tables too, but only as tensors of its framework.
# Tables 5.1.3.1-1 to 5.1.3.1-4: the code rates times 1024, for each number of bits per symbol.
_RATES: dict[int, dict[int, list[float]]] = {
    1: {
        2: [120, 157, 193, 251, 308, 379, 449, 526, 602, 679],
        4: [340, 378, 434, 490, 553, 616, 658],
        6: [438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948],
    },
    2: {
        2: [120, 193, 308, 449, 602],
        4: [378, 434, 490, 553, 616, 658],
        6: [466, 517, 567, 616, 666, 719, 772, 822, 873],
        8: [682.5, 711, 754, 797, 841, 885, 916.5, 948],
    },
    3: {
        2: [30, 40, 50, 64, 78, 99, 120, 157, 193, 251, 308, 379, 449, 526, 602],
        4: [340, 378, 434, 490, 553, 616],
        6: [438, 466, 517, 567, 616, 666, 719, 772],
    },
    4: {
        2: [120, 193, 449],
        4: [378, 490, 616],
        6: [466, 517, 567, 616, 666, 719, 772, 822, 873],
        8: [682.5, 711, 754, 797, 841, 885, 916.5, 948],
        10: [805.5, 853, 900.5, 948],
    },
}
# The bits per symbol and the code rate, by table and index.
MCS = {
    table: [(bits, rate / 1024) for bits, rates in rows.items() for rate in rates]
    for table, rows in _RATES.items()
}
# Table 5.1.3.2-1: the sizes of transport blocks up to 3824 bits.
SMALL_SIZES = np.r_[
    24:193:8,
    208:385:16,
    408:577:24,
    608:769:32,
    808:929:40,
    [984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352],
    1416:1737:64,
    [1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536, 2600, 2664, 2728, 2792],
    [2856, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824],
]


class Segmentation(NamedTuple):
    """How a transport block is coded.

    Attributes:
        size: its information bits.
        crc: the bits of its CRC.
        k: the bits that go into each LDPC codeword, with all CRCs.
        lengths: the bits that are sent of each codeword.
        graph: the LDPC base graph, "bg1" or "bg2".
    """

    size: int
    crc: int
    k: int
    lengths: tuple[int, ...]
    graph: str

    @property
    def rate(self) -> float:
        return self.k / self.lengths[-1]


def last_mcs(table: int) -> int:
    """The highest index of a table."""
    return len(MCS[table]) - 1


def mcs(index: int, table: int) -> tuple[int, float]:
    """The bits per symbol and the code rate of a PDSCH MCS."""
    table = checks.integer("mcs_table", table, 1, 4)
    index = checks.integer(f"mcs_index in table {table}", index, 0, last_mcs(table))
    return MCS[table][index]


def from_mcs(index: int, table: int, modulation: Any, coderate: float | None) -> tuple[str, float]:
    """The modulation and code rate of an MCS, unless the given ones contradict it."""
    bits, rate = mcs(index, table)
    agrees = modulation is None or (
        isinstance(modulation, str) and names.parse_modulation(modulation) == ("qam", bits)
    )
    if coderate is not None or not agrees:
        raise ValueError(
            f"MCS {index} means {2**bits}QAM at rate {rate:.3f}. Give either an MCS, or a "
            "modulation and a code rate."
        )
    return f"{2**bits}qam", rate


def counted_elements(data: int, subcarriers: int, symbols: int) -> Fraction:
    """N_RE: of the data elements, at most 156 count in each 12 subcarriers of each slot."""
    return min(Fraction(data), Fraction(156 * subcarriers * max(symbols, 14), 12 * 14))


def blocks(data: int, counted: Fraction, bits: int, rate: float) -> Segmentation:
    """The blocks for ``data`` symbols of ``bits`` each, of which ``counted`` set the size."""
    # Sionna's own sizes round in floating point, and break ties towards even numbers.
    information = counted * bits * Fraction(rate).limit_denominator(10**6)
    count = 1
    if information <= _LAST_SMALL:
        step = 2 ** max(3, int(information).bit_length() - 7)
        size = int(SMALL_SIZES[SMALL_SIZES.searchsorted(information // step * step)])
    else:
        step = 2 ** (int(information - 24).bit_length() - 6)
        quantised = max(3840, math.floor((information - 24) / step + Fraction(1, 2)) * step)
        if rate <= 1 / 4 or quantised > 8424:
            count = math.ceil((quantised + 24) / (3816 if rate <= 1 / 4 else 8424))
        size = 8 * count * math.ceil((quantised + 24) / (8 * count)) - 24
    crc = 16 if size <= _LAST_SMALL else 24
    short, longer = divmod(data, count)
    lengths = (short * bits,) * (count - longer) + ((short + 1) * bits,) * longer
    graph = base_graph(size, rate)
    return Segmentation(size, crc, (size + crc) // count + 24 * (count > 1), lengths, graph)
