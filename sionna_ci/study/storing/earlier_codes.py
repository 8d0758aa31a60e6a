"""The settings at which the LDPC code once departed from TS 38.212."""

import math

from ... import names
from ...nr.base_graph import base_graph, buffer_length, single_codeword_graph
from ...nr.transport_size import blocks, counted_elements, mcs
from ..points import Point, is_coded


def bits_changed(point: Point) -> bool:
    """Whether a user who is served gets other coded bits than before the correction."""
    if not is_coded(point) or point.get("chain", "flat") not in ("flat", "nr"):
        return False
    changed = _in_slot if point.get("chain") == "nr" else _on_flat_link
    try:
        return any(changed(point, *scheme) for scheme in _schemes(point))
    except (ValueError, StopIteration):
        # No link takes these settings, so nothing was simulated.
        return False


def _schemes(point: Point) -> set[tuple[int, float]]:
    """The bits per symbol and the code rates of the users who are served."""
    given = point["mcs_index"] if "mcs_index" in point else point.get("modulation", "16qam")
    given = given if isinstance(given, list) else [given] * point["users"]
    weights = point.get("weights", [1] * len(given))
    served = {each for each, weight in zip(given, weights, strict=True) if weight > 0}
    if "mcs_index" in point:
        return {mcs(index, point.get("mcs_table", 1)) for index in served}
    return {(names.parse_modulation(name)[1], point["coderate"]) for name in served}


def _in_slot(point: Point, bits: int, rate: float) -> bool:
    unused = sum(point.get("num_guard_carriers", [])) + bool(point.get("dc_null"))
    subcarriers, symbols = point.get("fft_size", 24) - unused, point.get("num_ofdm_symbols", 14)
    data = subcarriers * (symbols - len(set(point.get("pilot_symbols", (2, 11)))))
    sizes = blocks(data, counted_elements(data, subcarriers, symbols), bits, rate)
    low_rate_graph = "bg2" if sizes.size <= 3824 or rate <= 1 / 4 else "bg1"
    return _differs(sizes.k, sizes.lengths[-1], sizes.graph, low_rate_graph)


def _on_flat_link(point: Point, bits: int, rate: float) -> bool:
    block = point.get("block_size", 1)
    n = math.ceil(point.get("codeword_symbols", 256) / block) * block * bits
    k = math.ceil(rate * n)
    return _differs(k, n, single_codeword_graph(k, rate), single_codeword_graph(k, k / n))


def _differs(k: int, n: int, graph: str, low_rate_graph: str) -> bool:
    """The graph followed k and k/n above the rate 1/3, and repetition began at 1/3 or 1/5."""
    earlier = low_rate_graph if 3 * k < n else base_graph(k, k / n)
    period = k * (3 if earlier == "bg1" else 5)
    return earlier != graph or min(n, period) != min(n, buffer_length(k, graph))
