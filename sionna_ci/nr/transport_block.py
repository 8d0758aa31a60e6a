"""From transport blocks to scrambled bits and back: TS 38.212, 7.2, and TS 38.211, 7.3.1.1.

Sionna's ``TBEncoder`` is not used, since it refuses low rates, can take the wrong base graph, and
makes its scrambling sequence anew, bit by bit, in every call.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sionna.phy.fec.crc import CRCEncoder

from .. import requirements
from ..arrays import Array, namespace
from .decoding import Decoder, Decoding, DecodingBlock
from .ldpc_encoder import Encoder
from .sequences import gold
from .transport_size import Segmentation


class TransportCode:
    """The transport blocks of K users with one MCS.

    Args:
        sizes: those of each block.
        bits: per symbol.
        seeds: each user's c_init for the scrambling.
        decoder: the framework's. A code that only encodes needs none.
        options: those of a Sionna block, such as ``precision``.
    """

    def __init__(
        self,
        sizes: Segmentation,
        bits: int,
        seeds: Sequence[int],
        decoder: Decoder = DecodingBlock.run_decoder,
        **options: Any,
    ) -> None:
        self.size, self._users = sizes.size, len(seeds)
        self._count, self._sent = len(sizes.lengths), sum(sizes.lengths)
        self._payload = (sizes.size + sizes.crc) // self._count
        code = sizes.k, sizes.graph, sizes.lengths
        self._encoder, self._decoder = Encoder(*code, bits), decoder
        self._task = Decoding(*code, self._payload, bits, tuple(seeds))
        self._outer = _crc("CRC16" if sizes.crc == 16 else "CRC24A", sizes.size, options)
        self._inner = _crc("CRC24B", self._payload, options) if self._count > 1 else None
        self._flipped = np.ascontiguousarray(gold(seeds, self._sent))

    def encode(self, data: Array) -> Array:
        """Bits [B, K, size] to [B, K, n]."""
        xp = namespace(data)
        data = _with_crc(self._outer, xp.reshape(data, [-1, self._users, self.size]))
        data = xp.reshape(data, [-1, self._count, self._payload])
        sent = self._encoder(data if self._inner is None else _with_crc(self._inner, data))
        sent = xp.reshape(sent, [-1, self._users, self._sent])
        return xp.where(self._flipped, 1 - sent, sent)

    def decode(self, llr: Array) -> Array:
        """LLRs [B, K, n] to bits [B, K, size]."""
        return self.blocks(llr)[..., : self.size]

    def decode_with_crc(self, llr: Array) -> tuple[Array, Array]:
        """The same, and whether each block's CRC holds, [B, K]."""
        return self.check_crc(self.blocks(llr), llr)

    def check_crc(self, block: Array, llr: Array) -> tuple[Array, Array]:
        """The last step of ``decode_with_crc``. It depends on nothing but ``size``."""
        xp, data = namespace(llr), block[..., : self.size]
        holds = xp.all(xp.abs(_with_crc(self._outer, data) - block) < 0.5, -1)
        # Without a signal the decoder may give zeros, whose CRC is zeros too.
        return data, holds & xp.any(xp.abs(llr) > 0, -1)

    def blocks(self, llr: Array) -> Array:
        """LLRs [B, K, n] to the transport blocks with their CRCs at the end."""
        xp = namespace(llr)
        data = self._decoder(self._task, xp.reshape(llr, [-1, self._sent]))
        return xp.reshape(data, [-1, self._users, self._count * self._payload])


def _crc(polynomial: str, size: int, options: dict[str, Any]) -> CRCEncoder:
    if str(requirements.sionna_version()).startswith("1."):
        return CRCEncoder(polynomial, **options)
    # Its matrix cannot be built while PyTorch compiles. In single precision, autocast would round
    # the sums whose parity it takes.
    return CRCEncoder(polynomial, k=size, **{**options, "precision": "double"})


def _with_crc(encoder: CRCEncoder, bits: Array) -> Array:
    xp = namespace(bits)
    return xp.astype(encoder(bits), xp.dtype(bits))
