"""The LDPC encoder with rate matching: TS 38.212, 5.3.2 and 5.4.2.

Sionna's has no repetition, and takes about as long as the core's decoder. This one puts the same
bit of many codewords into one integer, so that each exclusive or serves them all.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import Array, namespace
from .base_graph import buffer_length, interleaver, lifting_size, parity_checks

_LANES = 16


def _terms(checks: sparse.csr_matrix) -> np.ndarray:
    """For checks that each end in a new bit: the bits that add up to it, [terms, new bits].

    Bits are counted from 1, and short checks read a zero at place 0.
    """
    rows = sorted(checks.tolil().rows, key=max)
    terms = np.zeros([max(map(len, rows)) - 1, len(rows)], np.int32)
    for column, row in zip(terms.T, rows, strict=True):
        column[: len(row) - 1] = np.add(row[:-1], 1)
    return terms


def _parity(terms: Array) -> Array:
    """The exclusive or along the last axis but one."""
    count = terms.shape[-2]
    if count == 1:
        return terms[..., 0, :]
    found = _parity(terms[..., : count // 2, :] ^ terms[..., (count + 1) // 2 :, :])
    return found ^ terms[..., count // 2, :] if count % 2 else found


class Encoder:
    """Codewords of k bits on the base graph "bg1" or "bg2", sent one after the other.

    Args:
        lengths: the bits that are sent of each. Past the circular buffer, they repeat it.
        bits_per_symbol: that of the interleaver, or 1 for none.
    """

    def __init__(
        self, k: int, graph: str, lengths: Sequence[int], bits_per_symbol: int = 1
    ) -> None:
        z, pcm = lifting_size(k, graph), parity_checks(k, graph, max(lengths))
        core = [pcm[row * z : (row + 1) * z] for row in range(4)]
        # In the sum of the first four rows, all parity bits cancel but the first Z.
        first = sum(core[1:], core[0])
        first.data %= 2
        first.eliminate_zeros()
        self._steps = [_terms(rows) for rows in (first, *core[:3], pcm[4 * z :]) if rows.shape[0]]
        buffer, self._shape = buffer_length(k, graph), (len(lengths), k)
        self._sent = np.concatenate(
            [
                block * (1 + pcm.shape[1]) + 1 + 2 * z + interleaver(n, bits_per_symbol) % buffer
                for block, n in enumerate(lengths)
            ]
        )
        self._lanes = (1 << np.arange(_LANES, dtype=np.int32))[:, None, None]

    def __call__(self, bits: Array) -> Array:
        """[B, codewords, k] to [B, the sum of the lengths], in the same type."""
        xp, (blocks, k) = namespace(bits), self._shape
        rows, lanes = xp.shape(bits)[0], xp.constant(self._lanes, bits, "int32")
        filled = xp.concat([bits, xp.zeros([-rows % _LANES, blocks, k], bits)], 0)
        groups = (rows + _LANES - 1) // _LANES
        filled = xp.reshape(xp.astype(filled, "int32"), [_LANES, groups * blocks, k])
        # XLA does not vectorise its own sum over this axis.
        word = sum((filled[lane] * 2**lane for lane in range(1, _LANES)), filled[0])
        word = xp.concat([xp.zeros_like(word[:, :1]), word], 1)
        for terms in self._steps:
            word = xp.concat([word, _parity(xp.take(word, terms, 1))], 1)
        sent = xp.take(xp.reshape(word, [groups, blocks * word.shape[1]]), self._sent, 1)
        sent = xp.reshape(xp.minimum(sent & lanes, 1), [groups * _LANES, len(self._sent)])
        return xp.astype(sent[:rows], xp.dtype(bits))
