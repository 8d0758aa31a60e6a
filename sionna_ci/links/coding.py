"""From a link's MCS or code rate to its encoder and decoder."""

from collections.abc import Callable
from typing import Any, NamedTuple

from .. import checks
from ..arrays import Array
from ..nr.base_graph import LEAST_BITS, MOST_BITS, single_codeword_graph
from ..nr.decoding import Decoding
from ..nr.ldpc_encoder import Encoder
from ..nr.transport_size import (
    HIGHEST_EFFECTIVE_RATE,
    Segmentation,
    blocks,
    counted_elements,
    from_mcs,
    last_mcs,
    mcs,
)
from ..precoding.grid_layout import Layout
from ..services import Services
from . import limits
from .users import per_user

# Those of the lowest and the highest MCS.
_LOWEST_RATE, _HIGHEST_RATE = 30 / 1024, 948 / 1024


class Codec(NamedTuple):
    """``encode`` maps bits [B, K, size] to [B, K, n]; ``decode`` maps LLRs back."""

    size: int
    encode: Callable[[Array], Array]
    decode: Callable[[Array], Array]


def schemes(
    users: int, index: Any, table: int, modulation: Any, rate: float | None
) -> tuple[Any, list[tuple | None]]:
    """A link's ``modulation``, and for each user the last arguments of ``fitted``, or None."""
    if index is None:
        if rate is not None:
            checks.number("coderate", rate)
        return modulation, [None if rate is None else (rate, None, table)] * users
    indices = per_user("mcs_index", index, users)
    pairs = zip(indices, per_user("modulation", modulation, users), strict=True)
    found = [from_mcs(each, table, given, rate) for each, given in pairs]
    codes: list = [
        (scheme[1], int(each), table) for scheme, each in zip(found, indices, strict=True)
    ]
    listed = checks.is_list(index) or checks.is_list(modulation)
    return [scheme[0] for scheme in found] if listed else found[0][0], codes


def fitted(layout: Layout, bits: int, rate: float, index: int | None, table: int) -> Segmentation:
    """The blocks for a slot at this rate, which is that of the MCS ``index`` if there is one."""
    checks.number("coderate", rate, _LOWEST_RATE, _HIGHEST_RATE + 1e-6)
    data = len(layout.data)
    limits.product("The number of coded bits in a user's slot", data * bits, limits.CODED_BITS)
    slot = data, counted_elements(data, len(layout.effective), layout.shape[0])
    found = blocks(*slot, bits, min(float(rate), _HIGHEST_RATE))
    if found.rate <= HIGHEST_EFFECTIVE_RATE:
        return found
    advice = "Use more subcarriers or a lower coderate" if index is None else "Use more subcarriers"
    if index is not None:
        for other in sorted(range(last_mcs(table) + 1), key=lambda other: abs(other - index)):
            if blocks(*slot, *mcs(other, table)).rate <= HIGHEST_EFFECTIVE_RATE:
                advice = f"The nearest that works is mcs_index={other}"
                break
    raise ValueError(
        f"No transport block fits {data * bits} bits at rate {rate:.3f}: with its CRC it has the "
        f"rate {found.rate:.3f}, and the LDPC code ends at {HIGHEST_EFFECTIVE_RATE}. {advice}."
    )


def flat_codec(services: Services, k: int, n: int, rate: float) -> Codec:
    """One LDPC codeword with k bits in n, for the nominal ``rate``."""
    if not LEAST_BITS <= k <= min(MOST_BITS, 0.95 * n):
        raise ValueError(
            f"codeword_symbols, block_size and coderate give {k} information bits in {n}, but an "
            f"LDPC codeword holds {LEAST_BITS} to {MOST_BITS}, at a rate of at most 0.95."
        )
    graph = single_codeword_graph(k, rate)
    encoder, task = Encoder(k, graph, (n,)), Decoding(k, graph, (n,), k)

    reshape, decode = services.xp.reshape, services.decoder

    def encoded(bits: Array) -> Array:
        return reshape(encoder(reshape(bits, [-1, 1, k])), [-1, bits.shape[1], n])

    def decoded(llr: Array) -> Array:
        return reshape(decode(task, reshape(llr, [-1, n])), [-1, llr.shape[1], k])

    return Codec(k, services.stage(encoded, task), services.stage(decoded, task))
