"""Transport blocks against the standard and against Sionna's encoder."""

import math

import numpy as np
import pytest
import tensorflow as tf
from sionna.phy.nr import TBEncoder
from sionna.phy.nr.utils import calculate_tb_size, decode_mcs_index

from sionna_ci import FlatLink, NRLink
from sionna_ci.nr.sequences import scrambling_seed
from sionna_ci.nr.transport_block import TransportCode
from sionna_ci.nr.transport_size import MCS, SMALL_SIZES, blocks, counted_elements, last_mcs, mcs
from sionna_ci.study.storing.corrections import REVISION, corrected


def standard_size(prbs, per_prb, bits, rate):
    """TS 38.214, 5.1.3.2, steps 1 to 4. Every value is exact in floating point."""
    info = min(156, per_prb) * prbs * rate * bits
    if info <= 3824:
        n = max(3, math.floor(math.log2(info)) - 6)
        return SMALL_SIZES[np.searchsorted(SMALL_SIZES, max(24, 2**n * math.floor(info / 2**n)))]
    n = math.floor(math.log2(info - 24)) - 5
    info = max(3840, 2**n * math.floor((info - 24) / 2**n + 0.5))
    if rate <= 1 / 4:
        count = math.ceil((info + 24) / 3816)
    else:
        count = math.ceil((info + 24) / 8424) if info > 8424 else 1
    return 8 * count * math.ceil((info + 24) / (8 * count)) - 24


def fitted(prbs, per_prb, bits, rate):
    return blocks(prbs * per_prb, counted_elements(prbs * per_prb, 12 * prbs, 14), bits, rate)


def test_the_tables_are_sionnas():
    for table, rows in MCS.items():
        theirs = decode_mcs_index(np.arange(len(rows)), table, is_pusch=False)
        np.testing.assert_array_equal(np.transpose(theirs), rows)
    assert [len(rows) for rows in MCS.values()] == [29, 28, 29, 27]
    # Sionna rounds each multiple of 8 up to its table.
    wanted = np.arange(24, 3825, 8, dtype=np.int32)
    ones = np.ones_like(wanted)
    theirs = calculate_tb_size(2 * ones, 0.5 * ones, wanted, 2 * wanted, return_cw_length=False)[0]
    np.testing.assert_array_equal(np.unique(theirs), SMALL_SIZES)


def test_sizes_are_the_standards_for_every_width_and_mcs():
    schemes = {mcs(index, table) for table in (1, 2, 3, 4) for index in range(last_mcs(table) + 1)}
    for bits, rate in schemes:
        for per_prb in (144, 156, 168):
            for prbs in range(1, 276):
                found, case = fitted(prbs, per_prb, bits, rate), (prbs, per_prb, bits, rate)
                assert found.size == standard_size(*case), case
                assert sum(found.lengths) == prbs * per_prb * bits
                assert found.k <= (3840 if found.graph == "bg2" else 8448)
                assert found.rate <= 0.95 or rate > 0.85, case


@pytest.mark.parametrize(
    ("prbs", "index", "pilots", "size"),
    [(38, 9, [2, 11], 7296), (57, 28, [2, 11], 46104), (10, 13, [], 2976)],
)
def test_the_link_sends_the_standards_size(prbs, index, pilots, size):
    grid = {"fft_size": 12 * prbs, "pilot_symbols": pilots, "receiver": "true-gain"}
    link = NRLink("zf", 1, 1, mcs_index=index, channel="rayleigh", **grid)
    assert link.draw(1).bits.shape == (1, 1, size)


def test_the_bits_are_those_of_sionnas_encoder():
    bits, rate = mcs(13, 1)
    sizes = fitted(2, 143, bits, rate)
    ids = {"n_rnti": [1, 2], "n_id": [1, 1], "channel_type": "PDSCH"}
    theirs = TBEncoder(sizes.size, 2 * 143 * bits, rate, bits, **ids)
    data = tf.constant(np.random.default_rng(0).integers(0, 2, [1, 2, sizes.size]), tf.float32)
    ours = TransportCode(sizes, bits, [scrambling_seed(rnti, 1) for rnti in (1, 2)])
    np.testing.assert_array_equal(ours.encode(data), theirs(data))


@pytest.mark.parametrize(
    ("prbs", "index", "table", "snr_db"),
    [(21, 10, 1, 6), (44, 4, 1, 0.5), (2, 0, 1, -3), (60, 3, 1, -0.5), (4, 0, 3, -8)],
)
def test_low_rates_work_near_capacity(prbs, index, table, snr_db):
    awgn = {"channel": np.ones([1, 1, 1]), "receiver": "true-gain"}
    link = NRLink("zf", 1, 1, mcs_index=index, mcs_table=table, fft_size=12 * prbs, **awgn)
    assert link.simulate(1, snr_db).ber == 0 < link.simulate(1, snr_db - 9).ber


def test_a_long_flat_codeword_works_at_a_low_rate():
    link = FlatLink("zf", 1, 2, coderate=0.3, codeword_symbols=3600, block_size=3600)
    assert link.simulate(1, 20).ber == 0


def test_a_block_past_the_codes_rate_names_the_nearest_mcs():
    tiny = {"fft_size": 12, "num_ofdm_symbols": 4, "pilot_symbols": [1]}
    with pytest.raises(ValueError, match=r"nearest that works is mcs_index=\d+") as refusal:
        NRLink("zf", 1, 1, mcs_index=28, **tiny)
    nearest = int(str(refusal.value).rsplit("=", 1)[1].strip("."))
    assert NRLink("zf", 1, 1, mcs_index=nearest, **tiny).simulate(1, 60).ber == 0
    with pytest.raises(ValueError, match="No transport block"):
        NRLink("zf", 1, 1, mcs_index=nearest + 1, **tiny)


@pytest.mark.parametrize(
    ("prbs", "index", "graph"),
    # With their CRC, the first two have an effective rate above 0.67.
    [(2, 9, "bg2"), (4, 9, "bg2"), (4, 23, "bg1"), (30, 9, "bg1"), (100, 3, "bg2")],
)
def test_the_graph_follows_the_size_without_crc_and_the_nominal_rate(prbs, index, graph):
    assert fitted(prbs, 144, *mcs(index, 1)).graph == graph


def test_a_short_block_takes_graph_2_whatever_its_crc_adds():
    sizes = blocks(54, 54, 6, 0.9)
    assert (sizes.size, sizes.k, sizes.graph) == (288, 304, "bg2")


def point(**settings):
    return {"chain": "nr", "precoder": "zf", "users": 2, **settings}


def test_only_settings_with_other_bits_count_as_corrected():
    before = next(n for n in range(REVISION) if not corrected(point(mcs_index=9), n + 1))
    for changed in (
        point(mcs_index=9),
        point(mcs_index=0),
        point(mcs_index=[13, 9]),
        point(chain="flat", coderate=0.67),
        point(chain="flat", coderate=0.3, codeword_symbols=3600),
    ):
        assert "LDPC" in corrected(changed, before), changed
    for same in (
        point(),
        point(mcs_index=13),
        point(mcs_index=[13, 9], weights=[1, 0]),
        point(coderate=0.75),
        point(chain="flat", coderate=0.2),
        point(chain="flat", coderate=0.75),
    ):
        assert "LDPC" not in (corrected(same, before) or ""), same
