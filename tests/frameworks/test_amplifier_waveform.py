"""The amplifier on the installed Sionna's tensors, against its own modulator."""

import numpy as np
import pytest
from each_framework import ci, tensor
from problems import gaussian
from sionna.phy.ofdm import OFDMDemodulator, OFDMModulator


def test_it_is_a_clipper_between_sionnas_modulator_and_demodulator():
    used, x = np.r_[2:8, 9:15], np.zeros([2, 3, 4, 16], complex)
    x[..., used] = gaussian(np.random.default_rng(0), 2, 3, 4, 12) * (2 / 3) ** 0.5
    out = ci.Amplifier("clipper", 2.0)(tensor(x), 2.0, used)

    wide = np.pad(x * 10 ** (-2 / 20), [(0, 0)] * 3 + [(24, 24)])
    u = np.asarray(OFDMModulator(5, precision="double")(tensor(wide))) * (64 / 12) ** 0.5
    sent = u * np.minimum(1, (2 / 3) ** 0.5 / abs(u)) * (12 / 64) ** 0.5
    bins = np.asarray(OFDMDemodulator(64, 0, 5, precision="double")(tensor(sent)))
    # Sionna's round trip is exact to single precision only.
    np.testing.assert_allclose(out.x, bins[..., 24:40], atol=1e-6)
    spectrum = np.mean(abs(bins) ** 2, 2).sum(1)
    np.testing.assert_allclose(out.spectrum, spectrum, atol=1e-5)
    beside = np.maximum(spectrum[:, 13:26].sum(1), spectrum[:, 39:52].sum(1))
    leakage = np.mean(beside / spectrum[:, 26:39].sum(1))
    assert float(out.aclr_db) == pytest.approx(-10 * np.log10(leakage))
    level = abs(u.reshape(2, 3, 4, 69)[..., 5:]) ** 2
    np.testing.assert_allclose(out.papr, level.max(-1) / level.mean((2, 3))[..., None], 1e-6)


def test_the_aclr_leaves_out_the_edges_of_the_symbols():
    """The manual quotes these two figures."""
    x = gaussian(np.random.default_rng(0), 20, 1, 14, 48)
    out = ci.Amplifier("clipper", 9.0)(tensor(x))
    wide = np.pad(np.asarray(out.x), [(0, 0)] * 3 + [(72, 72)])
    waveform = np.asarray(OFDMModulator(14, precision="double")(tensor(wide)))
    power = np.sum(abs(np.fft.fft(waveform)) ** 2, (0, 1))
    subcarrier = np.fft.fftfreq(len(power), 1 / 192) + 0.5
    lower, inside, upper = (power[abs(subcarrier - centre) < 24].sum() for centre in (-48, 0, 48))
    assert float(out.aclr_db) == pytest.approx(52, abs=0.5)
    assert 10 * np.log10(inside / max(lower, upper)) == pytest.approx(22, abs=0.5)


@pytest.mark.parametrize("cfr", ["clip-filter", "nearest", "null-space"])
def test_it_agrees_with_numpy(cfr):
    x = gaussian(np.random.default_rng(1), 2, 2, 12).astype("complex64")
    x[..., 0] = 0
    amplifier = ci.Amplifier("rapp", 4, cfr=cfr, cfr_headroom_db=1)
    h = gaussian(np.random.default_rng(2), 1, 2, 1, 12).astype("complex64")
    ours = amplifier(tensor(x), 1, range(1, 12), h=tensor(h))
    numpys = amplifier(x, 1, range(1, 12), h=h)
    for first, second in zip(ours, numpys, strict=True):
        np.testing.assert_allclose(first, second, 1e-3, 1e-5)
    assert float(ours.evm) == pytest.approx(numpys.evm, rel=1e-3)
