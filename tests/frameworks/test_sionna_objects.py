"""The blocks beside those of the installed Sionna."""

import numpy as np
import pytest
import sionna.phy
from each_framework import ci, tensor
from problems import QAM16, problem
from sionna.phy.mapping import Constellation, Demapper
from sionna.phy.utils import complex_normal

from sionna_ci.reference import ci_opt


@pytest.mark.parametrize("method", ["app", "maxlog"])
@pytest.mark.parametrize(
    "modulation",
    [
        {"constellation_type": "qam", "num_bits_per_symbol": 6},
        {"constellation": ci.psk_constellation(3)},
    ],
)
def test_without_pushes_it_is_sionnas_demapper(method, modulation):
    y, no = complex_normal([5, 7]), np.linspace(0.05, 1, 7, dtype=np.float32)
    theirs, mine = (
        Demapper(method, **modulation),
        ci.CIDemapper(method, **modulation, push_probability=0),
    )
    prior = np.linspace(-1, 1, theirs.constellation.num_bits_per_symbol, dtype=np.float32)
    np.testing.assert_allclose(mine(y, no, prior), theirs(y, no, prior), atol=1e-3)
    hard = ci.CIDemapper(method, **modulation, hard_out=True, push_probability=0)
    np.testing.assert_array_equal(hard(y, no), theirs(y, no) > 0)


def custom(points, precision="double", **options):
    return Constellation(
        "custom", len(points).bit_length() - 1, points, precision=precision, **options
    )


def test_normalised_constellation_means_the_points_that_are_sent():
    s, h = problem(3, 3)
    layer = ci.CIPrecoder(constellation=custom(5 * QAM16 + 1, normalize=True, center=True))
    np.testing.assert_allclose(layer(s, h).gain, ci_opt(s, h, QAM16).gain, rtol=1e-4)


@pytest.mark.parametrize(
    ("kind", "bits"), [*(("qam", n) for n in range(2, 13, 2)), *(("pam", n) for n in range(1, 7))]
)
def test_named_points_are_sionnas(kind, bits):
    theirs = Constellation(kind, bits, precision="double")().numpy()
    np.testing.assert_allclose(ci.CIPrecoder(kind, bits).modulation.points[0], theirs, atol=1e-7)


def test_precision_follows_sionna(monkeypatch):
    assert ci.CIPrecoder("qam", 4)(*problem(2, 2)).x.numpy().dtype == np.complex64
    monkeypatch.setattr(sionna.phy.config, "precision", "double")
    assert ci.CIPrecoder("qam", 4)(*problem(2, 2)).x.numpy().dtype == np.complex128


def test_receivers_are_sionna_blocks_and_notice_a_changed_constellation():
    constellation = custom(QAM16)
    demapper = ci.CIDemapper("app", constellation=constellation)
    assert isinstance(demapper, sionna.phy.Block) and demapper(QAM16, 0.1).shape == (64,)
    constellation.points = tensor(2 * QAM16)
    with pytest.raises(ValueError, match="has changed"):
        demapper(QAM16, 0.1)
