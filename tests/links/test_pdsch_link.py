"""The PDSCH link: its blocks, closed-form error rates, and its place in studies."""

import functools
import inspect
import pickle
import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from link_tools import awgn_rate, channels, errors, seeded
from pdsch_tools import on_grid, through, users
from problems import forcing, gaussian, real, real_form
from sionna.phy import config

import sionna_ci as ci
from sionna_ci import NRLink, PDSCHLink
from sionna_ci.cli import main
from sionna_ci.study import Study, load, run, sweep

SMALL = {"fft_size": 12, "num_ofdm_symbols": 4}


@pytest.mark.parametrize("receiver", ["plain", "aware"])
def test_it_sends_and_decodes_as_the_blocks_do(receiver):
    mcs, no = [13, 4, 13], 10**-0.9
    link = PDSCHLink("ci-mmse", 3, 3, mcs_index=mcs, receiver=receiver, **SMALL)
    draw, configs = link.draw(8), users(3, mcs, prbs=1, allocation=(0, 4))
    for each in configs:
        each.carrier.subcarrier_spacing = 30
    transmitter = ci.PDSCHTransmitter(configs, return_bits=False)
    x_rg = transmitter([draw.bits[:, k, :size] for k, size in enumerate(transmitter.tb_sizes)])
    x = on_grid(link.precoder, transmitter)(x_rg, draw.h_hat, no).x
    y = through(x, draw.h) + no**0.5 * draw.noise
    bits, crc = ci.PDSCHReceiver(transmitter, receiver=receiver)(y)
    result = link.run(draw, 9)
    failed = errors(result).any(-1)
    assert 0.1 < failed.mean() < 0.9
    np.testing.assert_array_equal(~crc, failed)
    for user, own in enumerate(bits):
        np.testing.assert_array_equal(own, result.bits_hat[:, user, : own.shape[1]])
    np.testing.assert_allclose(result.power, 1, rtol=1e-5)


def test_one_user_gets_the_awgn_rate_less_the_dmrs_and_a_little_for_its_estimates():
    link = PDSCHLink("zf", 1, 1, "qpsk", channel=np.ones([1, 1, 1]), dmrs_additional_position=3)
    # The other CDM group carries data, so 6 of 12 subcarriers in 4 of 14 symbols are DM-RS.
    share = 1 - 2 / 14
    assert share * awgn_rate(4.2) < np.mean(link.rate(100, 5)) < share * awgn_rate(5)


@pytest.mark.parametrize(
    ("count", "options", "overhead"),
    [(2, {}, 6), (4, {}, 12), (6, {}, 12), (7, {}, 24), (12, {}, 24), (4, {"dmrs_type": 2}, 8)],
)
def test_the_dmrs_is_the_smallest_with_a_port_for_each_user(count, options, overhead):
    link = PDSCHLink("zf", count, count + 2, "qpsk", channel="rayleigh", fft_size=12, **options)
    result = link.simulate(1, 50)
    assert result.bits.shape == (1, count, 2 * (168 - overhead)) and result.ber == 0


@pytest.mark.parametrize(
    ("precoder", "receiver"),
    [
        ("sionna-rzf", "plain"),
        ("thp", "aware"),
        ("rzf", "nearest-point"),
        (ci.CustomPrecoder(forcing), "plain"),
    ],
)
def test_every_kind_of_precoder_gets_through(precoder, receiver):
    link = PDSCHLink(precoder, 3, 5, receiver=receiver, **SMALL)
    assert link.simulate(4, 40).ber == 0 < link.simulate(4, 5).ber


def test_pushes_break_only_the_receiver_that_takes_them_for_noise():
    rates = {}
    for receiver in ("plain", "nearest-point"):
        config.seed, link = 1, PDSCHLink("ci", 8, 8, channel="rayleigh", receiver=receiver)
        rates[receiver] = np.mean(link.rate(4, 60)) / (12 / 14)
    assert rates["plain"] > 3.99 and rates["nearest-point"] < 3.6


def test_it_has_the_channels_and_the_users_of_the_nr_link():
    ours, theirs = (inspect.signature(kind.__init__).parameters for kind in (PDSCHLink, NRLink))
    assert set(theirs) - set(ours) == {"pilot_symbols", "num_guard_carriers", "dc_null"}
    options = {"channel": "tdl-c", "csi": "outdated", "speed": 3, "path_loss_db": [0, 6, 3]}
    options |= {"weights": [1, 0, 2], **SMALL}
    links = PDSCHLink("ci", 3, 4, **options), NRLink("ci", 3, 4, pilot_symbols=[2], **options)
    drawn = []
    for link in links:
        config.seed = 2
        drawn.append(channels(link, 2))
    np.testing.assert_array_equal(*drawn)
    copied = pickle.loads(pickle.dumps(links[0]))
    np.testing.assert_array_equal(*(seeded(link, 2, 10).bits_hat for link in (copied, links[0])))


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (("thp", 2, 2), {}, "THP needs receiver='aware'"),
        (("rzf", 13, 13), {}, "at most 12"),
        (("rzf", 5, 8), {"dmrs_type": 1, "dmrs_length": 1}, "4 orthogonal ports"),
        (("rzf", 8, 8), {"dmrs_additional_position": 2}, "additional_position of 0 or 1"),
        (("rzf", 2, 2), {"fft_size": 30}, "whole PRBs"),
        (("rzf", 2, 2), {"fft_size": 48, "bundle_size": 12}, "2 or 4 PRB"),
        (("rzf", 2, 2), {"subcarrier_spacing": 20e3}, "one of NR's"),
        (("rzf", 2, 2), {"receiver": "true-gain"}, "'plain', 'aware'"),
        (("ci", 2, 2, "8psk"), {}, "QPSK to 1024QAM"),
    ],
)
def test_what_a_pdsch_cannot_do_is_named(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        PDSCHLink(*arguments, **options)


def test_the_command_line_sweeps_it_on_a_channel_file(tmp_path):
    rng = np.random.default_rng(0)
    np.save(
        tmp_path / "h.npy", rng.normal(size=[5, 2, 3, 12]) + 1j * rng.normal(size=[5, 2, 3, 12])
    )
    words = (
        f"ber --chain pdsch --users 2 --antennas 3 --channel-file {tmp_path}/h.npy --fft-size 12 "
        f"--precoders ci --snr 0,40 --receiver plain,aware --dmrs-type 2 --trials 4 "
        f"--quiet --out {tmp_path}/a"
    )
    assert main(words.split()) == 0
    results = load(tmp_path / "a")
    assert (results.trials == 4).all() and (results.dmrs_type == 2).all()
    assert list(results.ber_is_bound) == list(results.snr_db == 40) and len(results) == 4
    pd.testing.assert_series_equal(load(tmp_path / "a/results.csv").dmrs_type, results.dmrs_type)


def test_receivers_share_a_studys_draws_without_changing_their_counts(tmp_path, monkeypatch):
    def counts(receivers):
        link = {"chain": "pdsch", "users": 2, "antennas": 2, "channel": "rayleigh", **SMALL}
        points = sweep(precoder="rzf", snr_db=8, receiver=receivers, **link)
        results = run(Study(points, 4), tmp_path / str(len(receivers)), progress=False)
        return results.set_index("receiver").bit_errors

    alone, draws, draw = counts(["aware"]), [], PDSCHLink.draw
    monkeypatch.setattr(PDSCHLink, "draw", lambda *given: draws.append(1) or draw(*given))
    assert counts(["plain", "aware"])["aware"] == alone["aware"] > 0
    assert len(draws) == 1


@pytest.mark.compiled
def test_the_scenarios_capped_precoder_solves_its_bounded_least_squares():
    capped = runpy.run_path(str(Path(__file__).parents[2] / "scenarios/capped.py"))
    rng, half, no, cap = np.random.default_rng(0), 0.1**0.5, 0.01, 1.0
    s = half * (rng.choice([-3, -1, 1, 3], [20, 8, 2]) @ [1, 1j])
    h = gaussian(rng, 20, 8, 8)
    precoder = ci.CustomPrecoder(functools.partial(capped["capped_ci_mmse"], cap=cap))
    out = precoder(s.astype("c8"), h.astype("c8"), no)
    for own, channel, x in zip(
        s, h, np.asarray(out.x) / np.asarray(out.gain)[:, None], strict=True
    ):
        point, best, share = real(own), cp.Variable(16), cp.Variable(16, bounds=[0, 1])
        z = point + cp.multiply(share, np.sign(point) * (abs(point) > 2 * half) * cap * half)
        cost = cp.sum_squares(real_form(channel) @ best - z) + 8 * no * cp.sum_squares(best)
        cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
        np.testing.assert_allclose(real(x), best.value, atol=5e-3)
