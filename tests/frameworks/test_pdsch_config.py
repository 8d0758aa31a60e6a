"""What the standard allows, and how the rest is refused."""

import pickle

import pytest
from each_framework import ci
from pdsch_tools import users
from sionna.phy.nr import CarrierConfig

from sionna_ci.nr.dmrs_config import dmrs_for_users


def changed(config, **settings):
    for path, value in settings.items():
        part, _, name = path.rpartition("__")
        setattr(getattr(config, part) if part else config, name, value)
    return config


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"dmrs__dmrs_port_set": [4]}, "port 4, but config_type=1, length=1"),
        ({"dmrs__dmrs_port_set": [2], "dmrs__num_cdm_groups_without_data": 1}, r"only \[0, 1\]"),
        ({"dmrs__dmrs_port_set": [0, 1]}, "one layer"),
        ({"dmrs__dmrs_port_set": [1000]}, "0 is port 1000"),
        ({"dmrs__num_cdm_groups_without_data": 3}, "needs config_type=2"),
        ({"dmrs__length": 2, "dmrs__additional_position": 2}, "additional_position of 0 or 1"),
        ({"dmrs__type_a_position": 3, "dmrs__additional_position": 3}, "type_a_position=2"),
        ({"dmrs__n_id": [1, 2, 3]}, "one for each n_scid"),
        ({"symbol_allocation": [3, 8]}, "outside symbol_allocation"),
        ({"symbol_allocation": [0, 3], "dmrs__length": 2}, "outside symbol_allocation"),
        ({"symbol_allocation": [4, 8]}, "first symbol"),
        ({"symbol_allocation": [0, 2]}, "number of symbols"),
        ({"symbol_allocation": [2, 13]}, "past the slot"),
        ({"carrier__cyclic_prefix": "extended"}, "60 kHz"),
        ({"n_size_bwp": 5}, "the carrier has 0 to 3"),
        ({"tb__mcs_table": 2, "tb__mcs_index": 28}, "mcs_index in table 2"),
        ({"tb__mcs_index": 28, "n_size_bwp": 1, "symbol_allocation": [0, 4]}, "above 0.95"),
        ({"mapping_type": "B"}, "mapping_type"),
        ({"num_layers": 2}, "num_layers"),
        ({"n_rnti": 2**16}, "n_rnti"),
    ],
)
def test_what_the_standard_does_not_allow_is_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        ci.PDSCHTransmitter([changed(ci.PDSCHConfig(), **settings)])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"dmrs__dmrs_port_set": [0]}, "Users 0 and 1 are both on DM-RS port 0"),
        ({"dmrs__dmrs_port_set": [0], "dmrs__n_id": [1, 9]}, "same sequence"),
        ({"dmrs__num_cdm_groups_without_data": 1}, "same dmrs.num_cdm_groups_without_data"),
        ({"dmrs__config_type": 2}, "same dmrs.config_type"),
        ({"carrier__slot_number": 3}, "same carrier.slot_number"),
        ({"n_size_bwp": 1}, "same num_resource_blocks"),
        ({"dmrs__dmrs_port_set": [7]}, "User 1: dmrs_port_set"),
    ],
)
def test_users_who_clash_are_named(settings, cause):
    first, second = users(2)
    with pytest.raises(ValueError, match=cause):
        ci.PDSCHTransmitter([first, changed(second, **settings)])


def test_a_port_may_be_shared_with_another_sequence():
    first, second = users(2)
    changed(second, dmrs__dmrs_port_set=[0], dmrs__n_scid=1)
    assert ci.PDSCHTransmitter([first, second]).tb_sizes == (first.tb_size,) * 2


def test_misspelt_names_and_wrong_types_are_errors():
    with pytest.raises(AttributeError, match=r"no setting rnti. It has .*n_rnti"):
        ci.PDSCHConfig(rnti=3)
    with pytest.raises(AttributeError, match="no setting ports"):
        ci.PDSCHConfig().dmrs.ports = [1]
    with pytest.raises(TypeError, match="carrier must be a CarrierConfig"):
        ci.PDSCHConfig(4)
    for wrong in ([], [CarrierConfig()], None):
        with pytest.raises(TypeError, match="a PDSCHConfig for each user"):
            ci.PDSCHTransmitter(wrong)


def test_it_is_used_like_sionnas_pusch_config(capsys):
    config = ci.PDSCHConfig(CarrierConfig(n_cell_id=77, n_size_grid=9), n_size_bwp=3, n_start_bwp=5)
    other = pickle.loads(pickle.dumps(config.clone()))
    other.tb.n_id, other.dmrs.n_id, other.dmrs.dmrs_port_set = 5, 6, 3
    assert (config.data_identity, config.dmrs_identity, config.dmrs.port) == (77, 77, 0)
    assert (other.data_identity, other.dmrs_identity, other.dmrs.port) == (5, 6, 3)
    whole = changed(config.clone(), n_size_bwp=None, n_start_bwp=None)
    assert (config.dmrs_grid == whole.dmrs_grid[:, 60:96]).all()
    config.show()
    assert "n_rnti : 1" in (shown := capsys.readouterr().out) and "n_cell_id : 77" in shown


def test_a_transmitter_keeps_its_own_copies():
    configs = users(2)
    transmitter = ci.PDSCHTransmitter(configs)
    configs[0].tb.mcs_index = transmitter.configs[1].tb.mcs_index = 0
    assert [config.tb.mcs_index for config in transmitter.configs] == [13, 13]


@pytest.mark.parametrize(("spacing", "slot"), [(15, 0), (15, 7), (30, 0), (30, 1), (30, 14)])
def test_every_slot_has_the_short_cyclic_prefix(spacing, slot):
    carrier = CarrierConfig(subcarrier_spacing=spacing, slot_number=slot, n_size_grid=32)
    grid = ci.PDSCHTransmitter(ci.PDSCHConfig(carrier)).resource_grid
    assert grid.cyclic_prefix_length == 384 * 144 / 2048
    # Only the long prefixes' extra 0.52 microseconds in each half subframe are missing.
    assert 14 * grid.ofdm_symbol_duration == pytest.approx(15e-3 / spacing * (1 - 16 / 15360))


def test_a_dmrs_that_cannot_be_signalled_warns():
    for kind, groups in [(1, 1), (2, 2)]:
        with pytest.warns(RuntimeWarning, match="cannot be signalled"):
            ci.PDSCHTransmitter(
                users(2, config_type=kind, length=2, num_cdm_groups_without_data=groups)
            )


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ((2, None, None), (1, 1, 1)),
        ((4, None, None), (1, 1, 2)),
        ((5, None, None), (2, 1, 3)),
        ((7, None, None), (1, 2, 2)),
        ((9, None, None), (2, 2, 3)),
        ((2, None, 2), (1, 2, 2)),
        ((2, 2, 2), (2, 2, 1)),
        ((3, 2, 1), (2, 1, 2)),
        ((3, 2, 2), (2, 2, 3)),
    ],
)
def test_the_dmrs_that_is_picked_can_be_signalled(asked, expected):
    for user, dmrs in enumerate(dmrs_for_users(*asked)):
        assert (dmrs.config_type, dmrs.length, dmrs.num_cdm_groups_without_data) == expected
        assert dmrs.port == user and dmrs.why_not_signalled() is None
