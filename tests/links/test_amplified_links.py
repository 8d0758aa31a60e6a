"""Amplifiers in links, studies and commands."""

import pickle

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
from sionna.phy import config

from sionna_ci import Amplifier, LinkResult, NRLink, PDSCHLink
from sionna_ci.cli import main
from sionna_ci.study import Study, best_of, load, plot, run, sweep

SLOT = {"fft_size": 12, "num_ofdm_symbols": 4}


def link_and_draw(kind=NRLink, precoder="rzf", soft=False, **options):
    config.seed = 1
    pilots = {"pilot_symbols": [1]} if kind is NRLink else {}
    link = kind(precoder, 2, 4, **{**SLOT, **pilots, **options})
    return link, link.draw(8, soft)


@pytest.mark.parametrize(
    ("kind", "precoder", "options"),
    [
        (NRLink, "rzf", {"receiver": "true-gain", "csi": "noisy"}),
        (NRLink, "sionna-rzf", {"receiver": "true-gain"}),
        (NRLink, "ci-mmse", {"receiver": "element-gain"}),
        (PDSCHLink, "rzf", {}),
    ],
)
def test_back_off_alone_costs_its_decibels(kind, precoder, options):
    link, draw = link_and_draw(kind, precoder, True, **options)
    plain = link.rates(draw, 8)
    link.amplifier = Amplifier("linear", 7)
    rates, sent = link.rates_and_amplified(draw, 15)
    np.testing.assert_allclose(rates, plain, atol=2e-3)
    assert float(sent.radiated_power) == pytest.approx(10**-0.7, rel=0.1)


def test_results_keep_six_fields_and_hold_the_measures():
    link, draw = link_and_draw()
    plain = link.run(draw, 10)
    assert type(plain) is LinkResult and plain.amplified is plain.aclr_db is None
    link.amplifier = "linear"
    for before, after in zip(plain, link.run(draw, 10), strict=True):
        np.testing.assert_array_equal(before, after)
    link.amplifier = Amplifier("rapp", 3)
    result = pickle.loads(pickle.dumps(link)).run(draw, 10)
    assert isinstance(result, LinkResult) and LinkResult(*result).ber == result.ber
    assert 15 < result.aclr_db < 35 and 4 < result.papr_db < 8 and 0.05 < result.evm < 0.3
    assert 0.3 < np.mean(result.power) < result.radiated_power < 0.5
    traced, evm = tf.function(lambda: ((out := link.run(draw, 10)), out.evm), autograph=False)()
    assert traced.ber == result.ber and float(evm) == pytest.approx(float(result.evm), rel=1e-4)


@pytest.mark.parametrize("precoder", ["zf", "sionna-rzf"])
def test_receivers_are_told_the_gain_after_compression(precoder):
    options = {"receiver": "true-gain", "fft_size": 48, "channel": "rayleigh"}
    link, draw = link_and_draw(precoder=precoder, amplifier=Amplifier("rapp", -3), **options)
    out = link._transmit(draw, tf.constant(1e-6), False)
    assert np.mean(out.amplified.gain) < 0.7 * 10 ** (3 / 20)
    arrived = np.sum(out.x_hat * np.conj(draw.symbols), -1) / np.sum(np.abs(draw.symbols) ** 2, -1)
    assert abs(arrived.mean() - 1) < 0.02 and arrived.std() < 0.05


def test_null_space_cfr_beats_the_blind_one_and_its_users_are_told_their_gain():
    options = {"receiver": "true-gain", "fft_size": 48, "channel": "rayleigh"}
    link, draw = link_and_draw(precoder="zf", soft=True, path_loss_db=[0, 10], **options)
    link.amplifier = Amplifier("clipper", 2, cfr="nearest")
    blind = np.mean(link.rates(draw, 25))
    link.amplifier = Amplifier("clipper", 2, cfr="null-space")
    assert np.mean(link.rates(draw, 25)) > 1.05 * blind
    x_hat = link._transmit(draw, tf.constant(1e-6), False).x_hat
    arrived = np.sum(x_hat * np.conj(draw.symbols)) / np.sum(np.abs(draw.symbols) ** 2)
    assert abs(arrived - 1) < 0.01


def test_regularization_scales_the_regulariser():
    link, draw = link_and_draw(soft=True, receiver="true-gain")
    link.amplifier = Amplifier("linear", regularization=1e-6)
    rates = link.rates(draw, 3)
    link.amplifier, link.precoder = None, "zf"
    np.testing.assert_allclose(rates, link.rates(draw, 3), atol=2e-3)


@pytest.mark.parametrize(
    ("kind", "precoder", "options"),
    [
        (NRLink, "ci-peak", {"num_guard_carriers": (1, 1), "csi": "noisy", "csi_error_db": -35}),
        (PDSCHLink, "ci-peak-no-pushes", {}),
    ],
)
def test_peak_limited_slots_arrive_and_never_reach_the_clipper(kind, precoder, options):
    config.seed = 1
    pilots = {"pilot_symbols": [1]} if kind is NRLink else {}
    link = kind(precoder, 2, 4, "qpsk", amplifier="clipper", **SLOT, **pilots, **options)
    result = link.simulate(1, 25)
    assert link.precoder.pushes == (precoder == "ci-peak") and not np.any(result.status)
    assert result.ber == 0 and result.aclr_db == np.inf and 0.3 < result.radiated_power < 1


def test_a_command_takes_the_best_back_off_that_keeps_the_aclr(tmp_path):
    options = "--chain pdsch --fft-size 12 --users 2 --antennas 4 --precoders rzf --snr 10"
    options += " --amplifier clipper --back-off-db 0,14,20 --cfr none,nearest --trials 4 --best-of"
    main(["rate", *options.split(), "--quiet", "--out", str(tmp_path)])
    results = load(tmp_path)
    pd.testing.assert_frame_equal(
        load(tmp_path / "best_of.csv")[["cfr"]], best_of(results)[["cfr"]]
    )
    assert best_of(results).set_index("cfr").back_off_db.to_dict() == {"none": 14, "nearest": 0}
    assert best_of(results, min_aclr_db=None).back_off_db.tolist() == [0, 0]
    with pytest.warns(UserWarning, match="1 case"):
        assert len(best_of(results[results.back_off_db == 0])) == 1
    with pytest.raises(ValueError, match="No row has an ACLR of 45 dB"):
        best_of(results[:1])
    assert (results.aclr_db_low <= results.aclr_db).all()
    assert len(plot(results, "aclr_db").axes) == 1


def test_a_study_has_the_measures_of_its_link(tmp_path):
    link = {"chain": "pdsch", "precoder": "rzf", "users": 2, "antennas": 4, "snr_db": 10, **SLOT}
    points = sweep(**link, amplifier=["rapp", None, "linear"], smoothness=2, back_off_db=0)
    rapp, plain, linear = run(Study(points, 4), tmp_path, progress=False).itertuples()
    assert np.isnan(plain.evm) and plain.bit_errors == linear.bit_errors < rapp.bit_errors
    assert linear.aclr_db == np.inf and linear.radiated_power == pytest.approx(1, rel=1e-5)
    assert rapp.papr_db == linear.papr_db and rapp.evm_low < rapp.evm < rapp.evm_high
    again = sweep(**link, amplifier="linear")
    assert len(run(Study(again, 4), tmp_path, progress=False)) == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"amplifier": "rapp"}, "needs the chain nr or pdsch"),
        ({"chain": "nr", "back_off_db": 3}, "without an amplifier"),
        ({"chain": "nr", "amplifier": "clipper", "smoothness": 2}, "unless"),
    ],
)
def test_a_misplaced_setting_is_named(settings, cause):
    with pytest.raises(ValueError, match=cause):
        Study(sweep(precoder="rzf", users=2, antennas=2, snr_db=0, **settings), 1)
