"""The end-to-end models against closed forms, independent tables and Sionna's tools."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tensorflow as tf
from link_tools import SMALL, errors
from problems import problem
from scipy.special import j0
from scipy.stats import norm
from sionna.phy import config
from sionna.phy.channel import RayleighBlockFading
from sionna.phy.utils import PlotBER, ebnodb2no, sim_ber

from sionna_ci import CIPrecoder, FlatLink, LinearPrecoder, NRLink, Status
from sionna_ci.names import CHANNELS
from sionna_ci.study import load

# From a separate NumPy and SciPy solution, with the noise integrated exactly.
DATA = Path(__file__).parents[1] / "data"
BER = (
    pd.read_csv(DATA / "ber.csv")
    .set_index(["users", "antennas", "qam", "precoder", "snr_db"])
    .sort_index()
)
# The paper's receiver, on few subcarriers that lie far apart.
PAPER = {**SMALL, "num_ofdm_symbols": 2, "subcarrier_spacing": 120e3, "receiver": "element-gain"}


def per_trial(flags):
    """The mean and its standard error."""
    means = np.reshape(flags, (len(flags), -1)).mean(1)
    return means.mean(), means.std() / np.sqrt(len(means))


@pytest.mark.parametrize(
    "case",
    [(8, 8, 16, name, 25) for name in ("zf", "rzf", "ci-cf", "ci")]
    + [(12, 12, 64, "ci", 30), (9, 8, 16, "ci", 35), (9, 8, 16, "rzf", 35)],
)
def test_ber_matches_the_independent_table(case):
    users, antennas, order, name, snr_db = case
    ber, error = per_trial(
        errors(FlatLink(name, users, antennas, f"{order}qam").simulate(10_000, snr_db))
    )
    expected = BER.loc[[case]].iloc[0]
    assert abs(ber - expected.ber) < 4 * np.hypot(error, expected.standard_error)


@pytest.mark.parametrize(
    ("name", "published"), [("zf", 0.188), ("rzf", 0.093), ("ci", 0.047), ("ci-mmse", 0.037)]
)
def test_ser_matches_wang_et_al(name, published):
    """Read off Fig. 3 of arXiv 2210.00167, which is good to about 3%."""
    wrong = errors(FlatLink(name, 12, 12).simulate(8000, 25)).any(-1)
    ser, error = per_trial(wrong)
    assert abs(ser - published) < 4 * error + 0.03 * published


def test_feasibility_matches_the_independent_table():
    table = pd.read_csv(DATA / "feasibility.csv").query("users == 8 and qam == 16").iloc[0]
    rate = float(FlatLink("ci", 8, 6).simulate(3000, 30).fallback_rate)
    assert abs(1 - rate - table.feasible) < 4 * np.sqrt(0.25 / 3000 + 0.25 / table.trials)


@pytest.mark.parametrize(
    ("users", "snr_db", "precoders"),
    [(8, 20, ["zf", "rzf", "ci-cf", "ci"]), (9, 30, ["rzf", "ci"])],
)
def test_element_gain_on_tdl_a_matches_the_independent_table(users, snr_db, precoders):
    link = NRLink("rzf", users, 8, **PAPER)
    draw = link.draw(1000)
    for name in precoders:
        link.precoder = name
        ber, error = per_trial(errors(link.run(draw, snr_db)))
        expected = BER.loc[[(users, 8, 16, name, snr_db)]].iloc[0]
        assert abs(ber - expected.ber) < 3 * np.hypot(error, expected.standard_error) < ber / 4


@pytest.mark.parametrize(("users", "order"), [(8, 16), (7, 64)])
def test_element_gain_on_tdl_a_is_as_often_feasible_as_in_the_table(users, order):
    table = pd.read_csv(DATA / "feasibility.csv").set_index(["users", "qam"]).loc[users, order]
    result = NRLink("ci", users, 6, f"{order}qam", **PAPER).simulate(500, 30)
    feasible, error = per_trial(result.status.numpy() == Status.OK)
    assert abs(feasible - table.feasible) < 3 * np.sqrt(error**2 + 0.25 / table.trials) < 0.04
    np.testing.assert_allclose(result.power, 1, rtol=1e-5)


def test_closed_form_error_rates_and_ebno():
    bits, bits_hat = FlatLink("ci", 1, 1, "qpsk")(50_000, 5.0)
    ber, error = per_trial(bits != bits_hat)
    assert abs(ber - (1 - np.sqrt(1 / (1 + 10**-0.5))) / 2) < 4 * error
    awgn = FlatLink(
        LinearPrecoder("zf", power=7.0),
        3,
        3,
        "qpsk",
        channel=np.eye(3)[None],
        normalize_channel=False,
    )
    ber, error = per_trial(np.not_equal(*awgn(20_000, 3.0)))
    assert abs(ber - norm.sf(np.sqrt(2 * 10**0.3))) < 4 * error


def test_ebno_agrees_with_sionna():
    link = NRLink("ci", 4, 4, fft_size=76, num_guard_carriers=(5, 6), dc_null=True)
    no = ebnodb2no(7.0, 4, 1.0, link.resource_grid)
    assert 10 ** (-link.ebno_to_snr(7.0) / 10) == pytest.approx(float(no), rel=1e-5)
    assert link.snr_to_ebno(link.ebno_to_snr(7.0)) == pytest.approx(7.0)


@pytest.mark.parametrize(("modulation", "block_size"), [("16qam", 1), ("8psk", 32)])
def test_coded_flat_link(modulation, block_size):
    link = FlatLink(
        "ci-mmse", 3, 4, modulation, coderate=0.5, codeword_symbols=64, block_size=block_size
    )
    ber, _ = PlotBER().simulate(link, [-10, 20], 8, 1, verbose=False, show_fig=False)
    assert ber[0] > 0.1 and ber[1] == 0


def test_ofdm_link_matches_the_flat_link_in_block_mode():
    grid = {**SMALL, "pilot_symbols": [], "receiver": "true-gain", "channel": "rayleigh"}
    ofdm = per_trial(errors(NRLink("ci", 4, 4, **grid).simulate(1500, 20)))
    flat = per_trial(errors(FlatLink("ci", 4, 4, block_size=48).simulate(1500, 20)))
    assert abs(ofdm[0] - flat[0]) < 4 * np.hypot(ofdm[1], flat[1])


@pytest.mark.parametrize("receiver", ["pilots", "true-gain"])
@pytest.mark.parametrize("name", ["zf", "rzf", "ci-cf", "ci", "ci-opt", "ci-mmse", "sionna-rzf"])
def test_equal_power_and_a_working_receiver(name, receiver):
    link = NRLink(name, 3, 6, receiver=receiver, **SMALL)
    result = link.simulate(200 if name == "sionna-rzf" else 4, 30)
    power, error = per_trial(result.power)
    assert abs(power - 1) < 4 * error + 1e-5
    assert result.ber < 1e-3


@pytest.mark.parametrize("channel", [*CHANNELS, "array", "model"])
def test_channels_have_unit_gain_and_distinct_users(channel):
    own = {"array": 1e-6 * problem(2, 4, 50)[1], "model": RayleighBlockFading(2, 1, 1, 4)}
    link = NRLink("rzf", 2, 4, channel=own.get(channel, channel), **SMALL)
    h = link.draw(40).h.numpy()[:, :, 0, 0, :, 0, 0]
    assert np.mean(np.abs(h) ** 2) == pytest.approx(1, abs=0.2)
    assert np.median(np.linalg.cond(h)) < 5
    assert link.simulate(3, 45).ber < 0.01


def test_path_loss_keeps_near_and_far_users_and_gives_a_curve():
    link = NRLink("ci-mmse", 3, 8, channel="umi", path_loss=True, **SMALL)
    level = 10 * np.log10(np.mean(np.abs(link.draw(20).h) ** 2, (2, 3, 4, 5, 6)))
    np.testing.assert_allclose(level.mean(1), 0, atol=1e-3)
    assert level.std() > 5
    assert link.simulate(20, 5).ber > 0.05 > 0.005 > link.simulate(20, 55).ber


def test_channel_knowledge():
    def similarity(**options):
        draw = NRLink("rzf", 4, 4, **SMALL, **options).draw(400)
        return draw.h.numpy()[..., :1, :], draw.h_hat.numpy()[..., :1, :]

    h, known = similarity(csi="noisy", csi_error_db=-10)
    assert np.mean(np.abs(h - known) ** 2) == pytest.approx(0.1, rel=0.03)
    for channel in ("rayleigh", "tdl-a"):
        h, known = similarity(csi="outdated", speed=50, csi_delay=4e-4, channel=channel)
        assert np.mean(h * known.conj()).real == pytest.approx(
            j0(2 * np.pi * 0.02 / 0.0857), abs=0.05
        )
    h, _ = similarity(channel="rayleigh", correlation=0.7)
    assert np.mean(h[:, :, :, :, 0] * h[:, :, :, :, 1].conj()).real == pytest.approx(0.7, abs=0.08)


def test_pilots_fit_any_grid_and_psk_runs():
    link = NRLink(
        "ci", 3, 4, "8psk", fft_size=76, num_guard_carriers=(5, 6), dc_null=True, coderate=0.5
    )
    result = link.simulate(2, 25)
    assert result.bler == 0 and float(result.goodput) == pytest.approx(
        3 * 3 * 0.5 * 12 / 14, rel=0.03
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mcs_index": 29}, "between 0 and 28"),
        ({"mcs_index": 13, "modulation": "64qam"}, "MCS 13 means 16QAM"),
        ({"channel": "tdl-f"}, "'tdl-e'"),
        ({"channel": np.ones((5, 8, 4))}, r"\[5, 8, 4\].*\[N, 4, 8\]"),
        ({"channel": np.full((5, 4, 8), np.nan)}, "finite"),
        ({"csi": "outdated"}, "speed"),
        ({"fft_size": 25}, "needs at least 2"),
        ({"pilot_symbols": []}, "true-gain"),
        ({"correlation": 0.5}, "Rayleigh"),
        ({"csi_error_db": -5}, "without csi='noisy'"),
        ({"csi": "noisy", "csi_delay": 1e-3}, "without csi='outdated'"),
        ({"channel": "umi", "delay_spread": 1e-6}, "TDL and CDL"),
        ({"delay_spread": 100}, "in seconds"),
        ({"carrier_frequency": 3.5}, "in Hz"),
        ({"subcarrier_spacing": 30}, "in Hz"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        NRLink("ci", 4, 8, **options)


def test_mismatches_are_named():
    with pytest.raises(ValueError, match="constellation differ"):
        FlatLink(CIPrecoder("qam", 2), 2, 2, "16qam")
    with pytest.raises(ValueError, match="flat link"):
        FlatLink("ci", 2, 2, channel="tdl-a")
    with pytest.raises(ValueError, match="downlink"):
        NRLink("ci", 4, 8, channel=RayleighBlockFading(1, 8, 4, 1)).simulate(2, 10)


@pytest.mark.compiled
@pytest.mark.parametrize("mode", ["graph", "xla"])
def test_the_user_hears_of_invalid_input(mode):
    link = FlatLink("rzf", 2, 2)
    options = {"graph_mode": mode, "verbose": False, "early_stop": False}
    if mode == "graph":
        with pytest.raises(tf.errors.InvalidArgumentError, match="invalid input"):
            sim_ber(link, [np.nan], 50, 1, **options)
    else:
        ber, _ = sim_ber(link, [10, np.nan, 10], 50, 1, **options)
        assert ber[0] < 0.2 and ber[1] == ber[2] == 1
    with pytest.raises(ValueError, match="invalid input"):
        link.check()
    assert link.simulate(50, 20).ber < 0.2


@pytest.mark.compiled
def test_coded_ofdm_link_under_sim_ber():
    link = NRLink("ci", 2, 3, mcs_index=13, **SMALL)
    for mode in ("graph", "xla"):
        ber, _ = sim_ber(link, [-15, 30], 7, 1, graph_mode=mode, verbose=False)
        assert ber[0] > 0.1 and ber[1] == 0


@pytest.mark.compiled
@pytest.mark.parametrize("channel", ["cdl-c", "umi"])
def test_3gpp_channels_can_be_traced_again(channel):
    link = NRLink("ci", 2, 2, channel=channel, **SMALL)
    h = tf.function(link.draw)(tf.constant(3)).h
    np.testing.assert_allclose(np.mean(np.abs(h) ** 2, (2, 3, 4, 5, 6)), np.ones([3, 2]), rtol=1e-4)
    # XLA refuses a graph while it lowers it. Making UMi's machine code would take a minute more.
    compiled = tf.function(lambda size: link.draw(size).h, jit_compile=True)
    assert "c64[2,2,1,1,2,1,12]" in compiled.experimental_get_compiler_ir(tf.constant(2))("hlo")
    assert len(link.draw(4).h) == 4


@pytest.mark.compiled
@pytest.mark.parametrize("batch_size", [1, 7])
def test_chain_under_xla_sends_what_it_sends_eagerly(batch_size):
    link = NRLink("ci-mmse", 2, 2, channel="rayleigh", **SMALL)

    def chain(batch_size):
        draw = link.draw(batch_size)
        return draw, link.precode(draw, 10.0)

    draw, compiled = tf.function(chain, jit_compile=True)(tf.constant(batch_size))
    tf.config.run_functions_eagerly(True)
    for mine, other in zip(compiled, link.precode(draw, 10.0), strict=True):
        np.testing.assert_allclose(mine, other, atol=1e-5)


def test_double_precision_and_seed():
    link, runs = NRLink("ci", 2, 2, mcs_index=13, precision="double", **SMALL), []
    for _ in range(2):
        config.seed = 3
        runs.append(link.simulate(4, 8).bits_hat)
    assert runs[0].dtype == tf.float64
    np.testing.assert_array_equal(*runs)


@pytest.mark.parametrize("name", ["ci", "ci-mmse"])
def test_far_pushed_points_cause_no_error_floor(name):
    assert NRLink(name, 8, 8).simulate(24, 70).ber == 0


def test_published_figures_match_the_independent_tables():
    def published(*figures):
        results = pd.concat(load(DATA.parents[1] / f"docs/figures/fig{n}") for n in figures)
        return results.assign(qam=results.modulation.str.removesuffix("qam").astype(int))

    # Too few errors give no usable standard error.
    ours = published(4, 5, 6, 7, 8).replace("ci-opt", "ci").query("bit_errors >= 100")
    both = ours.merge(BER.reset_index(), on=BER.index.names, suffixes=("", "_other"))
    distance = (both.ber - both.ber_other) / np.hypot(both.ber_se, both.standard_error)
    assert len(both) > 180 and distance.abs().max() < 4
    both = published(9).merge(
        pd.read_csv(DATA / "feasibility.csv"), on=["users", "antennas", "qam"]
    )
    spread = np.sqrt(
        both.feasible_x * (1 - both.feasible_x) * (1 / both.trials_x + 1 / both.trials_y)
    )
    # The table has three decimals.
    assert (
        len(both) == 20 and ((both.feasible_x - both.feasible_y).abs() <= 4 * spread + 5e-4).all()
    )
