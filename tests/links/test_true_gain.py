"""Receivers that are told the gain get the one that arrives, from any precoder."""

import numpy as np
import pytest
import tensorflow as tf
from link_tools import SMALL
from problems import QAM16
from sionna.phy.utils import complex_normal

from sionna_ci import CIPrecoder, CustomPrecoder, NRLink
from sionna_ci.links.receivers import TrueGain
from sionna_ci.study.storing.corrections import corrected


def adjoint(h):
    return h.conj().swapaxes(-1, -2)


BEAMS = {
    "matched": lambda h, no: adjoint(h),
    "rzf": lambda h, no: adjoint(h) @ np.linalg.inv(h @ adjoint(h) + 3 * no * np.eye(3)),
    "phases": lambda h, no: np.exp(1j * np.angle(adjoint(h))),
}


def own(name):
    return CustomPrecoder(lambda s, h, no: (BEAMS[name](np.asarray(h), no) @ s[..., None])[..., 0])


def measured(layer, h, known, no):
    """For channels [B, K, Nt]."""
    gain = TrueGain(layer, [QAM16] * 3, None)
    h, known = (tf.constant(part[..., None, None]) for part in (h, known))
    return gain(h, known, [0], no).numpy()[..., 0, 0]


def channel_pair(count, antennas):
    h = complex_normal([count, 3, antennas]).numpy()
    return h, h + complex_normal(h.shape, 0.05).numpy()


@pytest.mark.filterwarnings("ignore:.*should deliver the symbols at a gain of 1")
@pytest.mark.parametrize("name", BEAMS)
def test_it_is_exact_for_any_linear_precoder(name):
    h, known = channel_pair(5, 4)
    beams = BEAMS[name](known, 0.1)
    arrives, meant = (np.einsum("bkn,bnk->bk", part, beams) for part in (h, known))
    np.testing.assert_allclose(measured(own(name), h, known, 0.1), arrives / meant, atol=1e-4)


def test_it_is_the_correlation_with_the_symbol_for_ci():
    (h, known), layer = channel_pair(40, 3), CIPrecoder("qam", 4)
    s = np.random.default_rng(1).choice(QAM16, [1, 2000, 3])
    out = layer(s, known[:, None])
    x = out.x.numpy() / out.gain.numpy()[..., None]
    arrives, meant = (np.einsum("bkn,bmn,bmk->bk", part, x, s.conj()) for part in (h, known))
    error = np.abs(measured(layer, h, known, 0.0) - arrives / meant)
    assert np.median(error) < 0.1 * np.median(np.abs(arrives / meant - 1))


@pytest.mark.parametrize(
    "options",
    [
        {"receiver": "true-gain", "csi": "noisy", "csi_error_db": -10},
        {"receiver": "element-gain", "csi": "outdated", "speed": 10, "path_loss_db": [0, 5, 9]},
        {"receiver": "true-gain", "coherence_subcarriers": 5, "speed": 10},
    ],
)
def test_a_function_gives_what_the_same_precoder_gives_built_in(options):
    def rzf(s, h, no):
        ridge = 3 * tf.cast(no, h.dtype)[..., None, None] * tf.eye(3, dtype=h.dtype)
        z = tf.linalg.inv(tf.matmul(h, h, adjoint_b=True) + ridge) @ s[..., None]
        return tf.matmul(h, z, adjoint_a=True)[..., 0]

    link = NRLink("rzf", 3, 3, **SMALL, **options)
    draw = link.draw(4, soft=True)
    built_in = link.rates(draw, 15)
    link.precoder = CustomPrecoder(rzf)
    np.testing.assert_allclose(link.rates(draw, 15), built_in, atol=1e-3)


def test_old_batches_are_kept_apart_only_where_the_numbers_changed():
    told = {"receiver": "element-gain", "csi": "noisy", "precoder": "ci"}
    for point in (told, {**told, "precoder": "mine"}, {"speed": 3}):
        assert corrected(point, 6)
    for change in ({"precoder": "rzf"}, {"csi": "perfect"}, {"receiver": "pilots"}):
        assert not corrected({**told, **change}, 6)
    for change in ({"speed": 0}, {"channel": "rayleigh"}, {"channel_file": "h.npy"}):
        assert not corrected({"speed": 3, **change}, 6)
