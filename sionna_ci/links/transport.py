"""Transport blocks for all users of a slot."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf
from sionna.phy.nr import TBDecoder, TBEncoder
from sionna.phy.nr.utils import calculate_tb_size, decode_mcs_index

from .. import checks
from .compiling import jitted

_LOWEST_RATE, _HIGHEST_RATE = 0.2, 948 / 1024


class Codec(NamedTuple):
    """``encode`` maps bits [B, K, size] to [B, K, n]; ``decode`` maps LLRs back."""

    size: int
    encode: Callable[[tf.Tensor], tf.Tensor]
    decode: Callable[[tf.Tensor], tf.Tensor]


def mcs(index: int, table: int) -> tuple[int, float]:
    """The bits per symbol and the code rate of a PDSCH MCS in TS 38.214."""
    table = checks.integer("mcs_table", table, 1, 4)
    index = checks.integer(f"mcs_index in table {table}", index, 0, {2: 27, 4: 26}.get(table, 28))
    bits, rate = decode_mcs_index(index, table, is_pusch=False)
    if rate < _LOWEST_RATE:
        raise ValueError(
            f"MCS {index} of table {table} has the code rate {float(rate):.3f}, and Sionna's LDPC "
            "encoder needs at least 1/5. Use a higher mcs_index."
        )
    return int(bits), float(rate)


@functools.cache
def codec(users: int, symbols: int, bits: int, rate: float, precision: str) -> Codec:
    """Sionna's PDSCH encoder and decoder, compiled once for all links that use them."""
    checks.number("coderate", rate, _LOWEST_RATE, _HIGHEST_RATE + 1e-6)
    length, rate = symbols * bits, min(rate, _HIGHEST_RATE)
    size = calculate_tb_size(bits, rate, int(length * rate), length, return_cw_length=False)[0]
    identities = {"n_rnti": list(range(1, users + 1)), "n_id": [1] * users}
    try:
        encoder, twin = (
            TBEncoder(
                int(size),
                length,
                rate,
                bits,
                **identities,
                channel_type="PDSCH",
                precision=precision,
            )
            for _ in range(2)
        )
    except (ValueError, AssertionError) as error:
        raise ValueError(
            f"No transport block fits {length} bits at rate {rate:.3f}: {error}"
        ) from None
    # A CRC block keeps a matrix for the last length that it saw. One made in a trace would break
    # the next trace, so each direction has its own, and makes it now.
    decoder = TBDecoder(twin, precision=precision)
    decoder(encoder(tf.zeros([1, users, encoder.k], encoder.rdtype)))

    def encode(data: tf.Tensor) -> tf.Tensor:
        return encoder(data)

    def decode(llr: tf.Tensor) -> tf.Tensor:
        return decoder(llr)[0]

    settings = (users, symbols, bits, rate, precision)
    return Codec(int(encoder.k), jitted(encode, *settings), jitted(decode, *settings))
