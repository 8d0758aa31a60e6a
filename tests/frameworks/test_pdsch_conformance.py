"""The PDSCH against implementations that we did not write. See tools/pdsch_digests.py."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
from each_framework import ci, tensor
from pdsch_tools import channel, on_grid, through, users
from sionna.phy import nr
from sionna.phy.mapping import Demapper

CASES = json.loads((Path(__file__).parents[1] / "data/pdsch_digests.json").read_text())["cases"]


def digest(values):
    if np.iscomplexobj(values):
        values = np.round(2000 * np.stack([values.real, values.imag], -1))
    return hashlib.sha256(values.astype("<i2").tobytes()).hexdigest()[:16]


def labels(symbols, bits):
    """The bits of QAM symbols, by TS 38.211, 5.1."""
    axes = np.stack([symbols.real, symbols.imag], -1) * np.sqrt(2 * (2**bits - 1) / 3)
    found = []
    for level in range(bits // 2):
        found.append(axes < 0)
        axes = 2 ** (bits // 2 - level - 1) - np.abs(axes)
    return np.stack(found, 1).ravel()


def test_the_sweep_covers_graphs_code_blocks_ports_and_the_ends_of_each_table():
    assert len({(case["graph"], case["code_blocks"] > 1) for case in CASES}) == 4
    ports = {
        (d["config_type"], d["length"], *d["dmrs_port_set"]) for d in (c["dmrs"] for c in CASES)
    }
    assert len(ports) == 4 + 8 + 6 + 12
    schemes = {(case["tb"]["mcs_table"], case["tb"]["mcs_index"]) for case in CASES}
    assert schemes >= {(1, 0), (1, 28), (2, 0), (2, 27), (3, 0), (3, 28), (4, 0), (4, 26)}
    assert {1, 273} <= {case["carrier"]["n_size_grid"] for case in CASES}


@pytest.mark.filterwarnings("ignore:A DM-RS with .* cannot be signalled")
@pytest.mark.parametrize("number", range(len(CASES)))
def test_bits_and_grid_are_those_of_the_peers(number):
    case = CASES[number]
    config = ci.PDSCHConfig(
        nr.CarrierConfig(**case["carrier"]),
        ci.PDSCHDMRSConfig(**case["dmrs"]),
        nr.TBConfig(channel_type="PDSCH", **case["tb"]),
        n_rnti=case["n_rnti"],
        symbol_allocation=case["symbol_allocation"],
    )
    assert config.tb_size == case["size"]
    data = hashlib.shake_128(str(number).encode()).digest(case["size"] // 8)
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    transmitter = ci.PDSCHTransmitter([config], return_bits=False)
    grid = np.asarray(transmitter(bits[None, None]))[0, 0, 0]
    mask = np.asarray(transmitter.pilot_pattern.mask)[0, 0] == 1
    ours = {
        "dmrs": digest(grid * mask),
        "bits": digest(labels(grid[~mask], config.num_bits_per_symbol)),
        "grid": digest(grid),
    }
    assert {name: ours[name] for name in case["digests"]} == case["digests"]


def uplink_twin(config):
    """Sionna's PUSCH has the same DM-RS on a whole slot, but for a rounding of the boost."""
    dmrs = nr.PUSCHDMRSConfig(**vars(config.dmrs))
    return nr.PUSCHConfig(config.carrier, dmrs)


def test_the_widest_dmrs_is_sionnas():
    config = users(12, prbs=273, config_type=2, length=2, num_cdm_groups_without_data=3)[11]
    theirs = uplink_twin(config)
    np.testing.assert_allclose(config.dmrs_grid, theirs.dmrs_grid, rtol=2e-4)
    np.testing.assert_array_equal(config.dmrs_mask, theirs.dmrs_mask)


@pytest.mark.parametrize(("name", "antennas"), [("CIMMSEPrecoder", 8), ("CIPrecoder", 9)])
def test_a_receiver_from_sionnas_blocks_alone_decodes_the_precoded_slot(name, antennas):
    configs, no = users(8, mcs=16, prbs=4, length=2), 3e-4
    transmitter = ci.PDSCHTransmitter(configs)
    (x_rg, bits), h = transmitter(1), channel(transmitter, antennas, 1)
    x = on_grid(getattr(ci, name)("qam", 4), transmitter)(x_rg, h, no).x
    y = np.asarray(through(x, h, no))[0, :, 0]

    llrs = []
    for grid, config in zip(y, map(uplink_twin, configs), strict=True):
        dmrs, data = config.dmrs_grid[0].T.reshape(14, 2, 24), ~config.dmrs_mask.T
        gain = (grid.reshape(14, 2, 24) * dmrs.conj()).sum((0, 2)) / (abs(dmrs) ** 2).sum((0, 2))
        gain = np.broadcast_to(gain.repeat(24), data.shape)[data]
        samples, noise = (grid[data] / gain).astype("c8"), (no / abs(gain) ** 2).astype("f4")
        llrs.append(np.asarray(Demapper("app", "qam", 4)(tensor(samples), tensor(noise))))
    ids = {"n_rnti": [*range(1, 9)], "n_id": [1] * 8, "channel_type": "PDSCH"}
    encoder = nr.TBEncoder(bits.shape[-1], len(llrs[0]), 658 / 1024, 4, **ids)
    decoded, crc = nr.TBDecoder(encoder, num_bp_iter=8)(tensor(np.stack(llrs)[None]))
    assert np.asarray(crc).all()
    np.testing.assert_array_equal(decoded, bits)
