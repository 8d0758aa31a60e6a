"""Rates from the users' own LLRs, against an independent table and closed forms."""

import numpy as np
import pytest
import tensorflow as tf
from link_tools import SMALL, awgn_rate
from sionna.phy.mapping import Demapper
from sionna.phy.utils import complex_normal

from sionna_ci import FlatLink, NRLink
from sionna_ci.links.detector import Detector
from sionna_ci.names import parse_modulation
from sionna_ci.precoding.constellations import named_points
from sionna_ci.tf.constellations import from_points
from sionna_ci.tf.services import Services


@pytest.mark.parametrize(
    ("name", "users", "modulation", "snr_db", "expected"),
    [
        ("rzf", 6, "16qam", 10, 14.95),
        ("ci-mmse", 8, "16qam", 20, 27.38),
        ("rzf", 7, "256qam", 30, 49.0),
    ],
)
def test_sum_rates_match_the_independent_table(name, users, modulation, snr_db, expected):
    """From a NumPy solution whose receivers are told their bias and variance."""
    rates = FlatLink(name, users, 8, modulation, block_size=96).rate(300, snr_db).numpy()
    assert rates.sum(1).mean() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("coderate", [None, 0.5])
def test_rates_on_a_gaussian_channel(coderate):
    shared = {"channel": np.ones([1, 1, 1]), "coderate": coderate}
    flat = FlatLink("zf", 1, 1, "qpsk", **shared)
    rates = flat.rate(60, 3)
    assert rates.dtype == tf.float64 and rates.shape == [60, 1]
    assert np.mean(rates) == pytest.approx(awgn_rate(3), rel=0.03)
    grid = NRLink("zf", 1, 1, "qpsk", receiver="true-gain", **shared)
    assert np.mean(grid.rate(60, 3)) == pytest.approx(awgn_rate(3) * 12 / 14, rel=0.03)
    np.testing.assert_allclose(flat.rate(2, 150), 2)
    np.testing.assert_allclose(flat.rate(2, -100), 0, atol=1e-3)


def test_pilots_count_as_elements():
    for name in ("ci", "sionna-rzf"):
        np.testing.assert_allclose(NRLink(name, 2, 4, **SMALL).rate(2, 60), 4 * 3 / 4, rtol=1e-6)


def test_log_det():
    def expected(h):
        gram = h @ h.conj().swapaxes(-1, -2)
        return np.log2(1 + 100 * np.linalg.eigvalsh(gram.astype(complex)) / 3).sum(-1)

    link = FlatLink("rzf", 3, 2, block_size=16)
    draw = link.draw(2, soft=True)
    np.testing.assert_allclose(link.log_det(draw, 20), expected(draw.h.numpy()).mean((1, 2)), 1e-4)
    for speed in (0, 50):
        link = NRLink("rzf", 3, 4, speed=speed, **SMALL)
        draw = link.draw(2, soft=True)
        each = expected(np.moveaxis(draw.h[:, :, 0, 0], [1, 2], [3, 4])) * np.ones([4, 1])
        each[:, 1] = 0
        np.testing.assert_allclose(link.log_det(draw, 20), each.mean((1, 2)), 1e-4)


@pytest.mark.parametrize("modulation", ["qpsk", "256qam", "8psk", "16psk"])
def test_links_slice_as_sionna_does(modulation):
    points, y = (
        named_points(*parse_modulation(modulation)),
        2 * complex_normal([2, 3, 20], precision="double"),
    )
    constellation = from_points(points, "double")
    slicer = Demapper("maxlog", constellation=constellation, hard_out=True, precision="double")
    np.testing.assert_array_equal(
        Detector(Services("double"), points, "plain", None).sliced(y), slicer(y, np.ones([]))
    )


def test_a_draw_of_the_wrong_kind_is_named():
    link = FlatLink("rzf", 2, 2)
    with pytest.raises(ValueError, match="soft=True"):
        link.rates(link.draw(2), 10)
    with pytest.raises(ValueError, match="soft=False"):
        link.run(link.draw(2, soft=True), 10)
