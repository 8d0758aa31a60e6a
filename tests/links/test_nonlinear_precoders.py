"""THP and the precoders for limited hardware in the links."""

import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import tensorflow as tf
from problems import problem, real, real_form
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid

from sionna_ci import (
    FlatLink,
    NRLink,
    OFDMPrecoder,
    OneBitCIPrecoder,
)
from sionna_ci.cli import main
from sionna_ci.study import load

S, H = problem(2, 4, 6)


@pytest.mark.parametrize(
    "link",
    [
        lambda name: FlatLink(name, 4, 4, block_size=32),
        lambda name: FlatLink(name, 4, 4, block_size=32, coderate=0.8),
        lambda name: NRLink(name, 4, 4),
        lambda name: NRLink(name, 4, 4, mcs_index=16),
    ],
)
def test_thp_beats_zf_in_every_link(link):
    links = [link("thp"), link("zf")]
    draw = links[0].draw(16 if isinstance(links[0], FlatLink) else 4)
    thp, zf = (np.mean(each.run(draw, 20.0).bits_hat != draw.bits) for each in links)
    assert thp < zf / 3


@pytest.mark.compiled
def test_thp_sum_rate_is_the_known_one():
    rate = FlatLink("thp", 8, 8, "64qam", block_size=96).rate(200, 20.0)
    assert np.mean(np.sum(rate, -1)) == pytest.approx(39.0, rel=0.03)


def test_ofdm_refuses_one_bit():
    kind = OneBitCIPrecoder
    with pytest.raises(ValueError, match="limits the samples in time"):
        NRLink(kind("qam", 4), 2, 4)
    grid, streams = ResourceGrid(2, 4, 15e3, 1, 2), StreamManagement(np.ones((2, 1)), 2)
    with pytest.raises(ValueError, match="limits the samples in time"):
        OFDMPrecoder(kind("qam", 4), grid, streams)


@pytest.mark.compiled
def test_one_bit_reaches_its_error_rate():
    link = FlatLink("ci-1bit", 8, 64, "16qam", block_size=32)
    result = tf.function(link.run, jit_compile=True)(link.draw(300), tf.constant(16.0))
    wrong = np.reshape(result.bits != result.bits_hat, [-1, 4]).any(-1)
    assert 0 < wrong.mean() <= 4e-4 and not result.status.numpy().any()


@pytest.mark.parametrize("name", ["ci-peak", "ci-1bit"])
def test_coded_link_decodes(name):
    link = FlatLink(
        name, 2, 16, ["8psk", "16qam"], block_size=64, coderate=0.5, codeword_symbols=64
    )
    assert float(link.simulate(2, 14).ber) == 0 < float(link.simulate(2, -8).ber)


def test_command_line(tmp_path):
    options = "--users 2 --antennas 16 --modulation qpsk --block-size 8 --snr 8 --trials 10"
    main(["ber", "--precoders", "ci-peak,ci-1bit", *options.split(), "--out", str(tmp_path / "a")])
    results = load(tmp_path / "a").set_index("precoder")
    assert results.bit_errors.max() == 0 == results.fallback_rate.max()
    assert 0.5 < results.power["ci-peak"] < 0.999 < results.power["ci-1bit"] < 1.001


def test_rivals_keep_the_limits_and_squid_solves_its_relaxation():
    rivals = runpy.run_path(str(Path(__file__).parents[2] / "scenarios/limited_rivals.py"))
    for name in ("clipped_rzf", "null_space_rzf"):
        clipped = rivals["PeakScaled"](rivals[name], 2.0, "block")(S, H[:1], 0.01)
        np.testing.assert_allclose(np.abs(clipped.x).max() ** 2, 0.5, rtol=1e-6)
    for name in ("quantised_rzf", "squid_with_flips"):
        signs = rivals["ci"].CustomPrecoder(rivals[name], 2.0, "block")(S, H[:1], 0.01)
        np.testing.assert_allclose(np.abs(real(signs.x)), 0.5, rtol=1e-6)

    b = cp.Variable(8)
    cost = cp.sum_squares(real(S[0]) - real_form(H[0]) @ b) + 1.6 * cp.norm_inf(b) ** 2
    least = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    b.value = real(rivals["squid_relaxation"](S[:1], H[:1], 1.6, 1)[0])
    assert cost.value == pytest.approx(least, rel=1e-4)
