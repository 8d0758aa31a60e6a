"""From PDSCHTransmitter to PDSCHReceiver."""

import copy

import numpy as np
import pytest
from each_framework import Downlink, ci, tensor
from pdsch_tools import channel, on_grid, through, users
from problems import gaussian
from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator, RZFPrecoder

from sionna_ci.arrays import on_numpy
from sionna_ci.nr.channel_estimation import DMRSEstimator
from sionna_ci.nr.equalizer import Equalizer, nearest_distance
from sionna_ci.nr.slot import Slot
from sionna_ci.precoding.constellations import named_points

SHORT = {"prbs": 1, "allocation": (1, 6)}


def sent(configs, precoder, antennas, no):
    transmitter = ci.PDSCHTransmitter(configs)
    (x_rg, bits), h = transmitter(2), channel(transmitter, antennas)
    return transmitter, bits, through(on_grid(precoder, transmitter)(x_rg, h, no).x, h, no)


def assert_decoded(result, bits):
    assert np.asarray(result[1]).all()
    for ours, theirs in zip(result[0], bits, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("antennas", [12, 11])
def test_plain_receivers_decode_ci_on_twelve_ports(antennas):
    configs = users(12, 10, config_type=2, length=2, num_cdm_groups_without_data=3)
    transmitter, bits, y = sent(configs, ci.CIMMSEPrecoder("qam", 4), antennas, 1e-3)
    assert tuple(bits.shape) == (2, 12, configs[0].tb_size)
    assert_decoded(ci.PDSCHReceiver(transmitter)(y), bits)


@pytest.mark.parametrize("receiver", ["plain", "aware", "nearest-point"])
def test_users_with_their_own_mcs_and_identities_get_a_list(receiver):
    configs = users(3, [20, 0, 20], start=1, allocation=(2, 8), additional_position=1)
    configs[1].tb.n_id, configs[2].dmrs.n_scid = 99, 1
    _, bits, y = sent(configs, ci.CIPrecoder("qam", [6, 2, 6]), 6, 1e-4)
    assert [tuple(own.shape) for own in bits] == [(2, config.tb_size) for config in configs]
    assert_decoded(ci.PDSCHReceiver(configs, receiver=receiver)(y, 1e-4), bits)


def test_sionnas_rzf_and_modulator_take_the_grid():
    transmitter = ci.PDSCHTransmitter(users(2, num_cdm_groups_without_data=1))
    grid, (x_rg, bits) = transmitter.resource_grid, transmitter(2)
    assert tuple(x_rg.shape) == (2, 1, 2, 14, 24) and grid.cyclic_prefix_length == 2
    h = tensor(np.asarray(channel(transmitter, 3)).repeat(14, -2))
    waveform = OFDMModulator(2)(RZFPrecoder(grid, transmitter.stream_management)(x_rg, h))
    assert tuple(waveform.shape) == (2, 1, 3, grid.num_time_samples)
    y = through(OFDMDemodulator(24, 0, 2)(waveform), h, 1e-3)
    assert_decoded(ci.PDSCHReceiver(transmitter)(y, 1e-3), bits)


def test_thp_needs_the_aware_receiver():
    thp = ci.THPrecoder("qam", 4)
    transmitter, bits, y = sent(users(3, **SHORT), thp, 3, 1e-3)
    assert_decoded(ci.PDSCHReceiver(transmitter, receiver="aware", precoder=thp)(y), bits)
    with pytest.raises(ValueError, match="THP needs receiver='aware'"):
        ci.PDSCHReceiver(transmitter, precoder=thp)


def test_the_crc_fails_for_noise_silence_and_another_users_block():
    configs = users(4, **SHORT)
    transmitter = ci.PDSCHTransmitter(configs, return_bits=False)
    y = np.array(transmitter(np.zeros([1, 4, configs[0].tb_size]))).swapaxes(1, 2)
    y[0, 1], y[0, 2] = gaussian(np.random.default_rng(0), 6, 12), 0
    configs[3].n_rnti = 9
    bits, crc = copy.deepcopy(ci.PDSCHReceiver(configs))(y)
    assert np.asarray(crc).tolist() == [[True, False, False, False]]
    assert not np.asarray(bits)[0, 0].any()


def test_bad_input_is_named():
    configs = users(2, **SHORT)
    size, receiver = configs[0].tb_size, ci.PDSCHReceiver(configs)
    given, y = ci.PDSCHTransmitter(configs, return_bits=False), np.ones([1, 2, 1, 6, 12], "c8")
    for call, cause in [
        (lambda: given(np.zeros([1, 2, size + 1])), f"sizes are .{size}, {size}"),
        (lambda: given([np.zeros([1, size])]), "for each user"),
        (lambda: given(np.full([1, 2, size], 2)), "0 or 1"),
        (lambda: ci.PDSCHTransmitter(configs)(0), "batch size"),
        (lambda: ci.PDSCHTransmitter(configs)(tensor(np.zeros([1, 2, size]))), "return_bits"),
        (lambda: receiver(y[:, :, 0]), r"\[B, 2, 1, 6, 12\]"),
        (lambda: receiver(y * np.nan), "y must be finite"),
        (lambda: receiver(y, -1.0), "no must be"),
        (lambda: ci.PDSCHReceiver(configs, receiver="pilots"), "'plain', 'aware'"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            call()


@pytest.mark.parametrize(
    "dmrs",
    [
        {"length": 2, "additional_position": 1},
        {"config_type": 2, "additional_position": 2},
        {"config_type": 2, "length": 2, "num_cdm_groups_without_data": 3},
    ],
)
def test_the_estimator_follows_the_channel_and_measures_noise_and_interference(dmrs):
    slot, rng = Slot(users(4, prbs=5, start=1, **dmrs)), np.random.default_rng(0)
    symbols = np.reshape(slot.configs[0].dmrs_symbol_indices, [-1, dmrs.get("length", 1)]).mean(1)
    time = np.arange(14).clip(symbols[0], symbols[-1])[:, None]
    # A change between the two symbols of a cover code would count as noise.
    if dmrs.get("length") == 2:
        time = 0 * time
    # A line in each bundle of 2 PRB, with a step between them, and level in the narrow first one.
    f = np.arange(60)
    h = 1 + 0.03j * time + (f + 12) // 24 + 0.01 * f * (f >= 12)
    # Each user also hears the other one of its CDM group.
    y = h * slot.dmrs + 0.2 * slot.dmrs[[1, 0, 3, 2]]
    estimator = DMRSEstimator(slot)
    found = estimator(y.reshape(1, -1))
    np.testing.assert_allclose(found.h[0], [h.ravel()[slot.data]] * 4, atol=1e-9)
    np.testing.assert_allclose(found.thermal, 0, atol=1e-12)
    leak = 0.04 * slot.configs[0].dmrs.beta ** 2
    assert (leak < found.noise).all() and (found.noise < 1.3 * leak).all()

    noisy = estimator((h * slot.dmrs).ravel() + 0.1 * gaussian(rng, 400, y.size))
    assert [noisy.noise.mean(), noisy.thermal.mean()] == pytest.approx([0.01, 0.01], rel=0.03)
    assert 0.003 < np.mean(estimator.certain_share * noisy.thermal > 0.01) < 0.02


@pytest.mark.parametrize("bits", [2, 4, 8])
def test_the_distance_to_the_nearest_point(bits):
    x = 1.3 * gaussian(np.random.default_rng(0), 1, 2, 40)
    nearest = (abs(x[..., None] - named_points("qam", bits)) ** 2).min(-1)
    np.testing.assert_allclose(nearest_distance(x, bits), nearest, atol=1e-12)


@pytest.mark.parametrize("receiver", ["plain", "aware", "nearest-point"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_lost_dmrs_sample_costs_next_to_nothing(receiver, bad):
    slot, rng = Slot(users(2, prbs=4)), np.random.default_rng(0)
    sent = slot.dmrs + ~slot.mask * rng.choice(named_points("qam", 4), slot.dmrs.shape)
    y = (2j * sent + 0.5 * slot.dmrs[::-1] + 0.02 * gaussian(rng, *sent.shape))[None, :, None]
    equalizer = Equalizer(slot, [4, 4], receiver, "plain")
    expected = equalizer(y)
    # The second user loses all the DM-RS of its first bundle.
    y[0, 0, 0, 2, 4] = y[0, 1, 0, 2, :24] = bad
    x_hat, variance = map(np.asarray, equalizer(tensor(y)))
    erased = (slot.data % 48 < 24) & np.array([[[False], [True]]])
    assert not x_hat[erased].any() and (variance[erased] > 1e6).all()
    np.testing.assert_allclose(x_hat[~erased], expected[0][~erased], atol=0.01)
    np.testing.assert_allclose(variance[~erased], expected[1][~erased], rtol=0.3)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_the_gain_estimator_leaves_a_lost_pilot_out(bad, monkeypatch):
    link = Downlink(2, 2, fft_size=36)
    estimator = ci.GainEstimator(link.grid, link.streams, "qam", 4, precision="double")
    y, no = 2j * link.x_rg.swapaxes(1, 2).astype(complex), np.full([2, 2], 1e-6)
    y[0, 0, 0, 2, 8:10], no[1, 1] = bad, np.nan
    with pytest.raises(ValueError, match="finite"):
        estimator(y, 1e-6)
    # As in compiled code, which cannot raise.
    for adapter in (estimator.xp, on_numpy):
        monkeypatch.setattr(adapter, "is_eager", lambda: False)
    x_hat, no_eff, gain = map(np.asarray, estimator(y, no))
    assert np.isfinite([x_hat, no_eff, gain]).all() and (no_eff[1, 0, 1] > 1e6).all()
    np.testing.assert_allclose(x_hat[0], link.s[0], atol=1e-3)
    np.testing.assert_allclose(x_hat[1, 0, 0], link.s[1, 0, 0], atol=1e-3)
