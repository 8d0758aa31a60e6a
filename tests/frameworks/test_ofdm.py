"""The resource-grid precoder and its receiver."""

import numpy as np
import pytest
from each_framework import Downlink, ci
from problems import gaussian, received
from sionna.phy.channel import ApplyOFDMChannel
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import PilotPattern


@pytest.mark.parametrize(("antennas", "tx", "rx_ant"), [(4, 1, 1), (3, 1, 1), (5, 2, 2)])
def test_power_gain_pilots_and_data(antennas, tx, rx_ant):
    link = Downlink(4, antennas, tx, rx_ant)
    out = link.precoder()(link.x_rg, link.h, no=0.01)
    assert [part.shape for part in out] == [(2, tx, antennas, 5, 76), *[(2, tx, 5, 76)] * 3]
    assert not out.x.numpy()[..., link.types > 1].any()
    for bundle in np.split(link.grid.effective_subcarrier_ind, [24, 48]):
        assert np.ptp(out.gain.numpy()[..., bundle], axis=(2, 3)).max() == 0
        power = np.sum(np.abs(out.x.numpy()[..., bundle]) ** 2, 2).mean((2, 3))
        np.testing.assert_allclose(power, 2, rtol=1e-5)
    y, owned = link.arrives(out), (link.types == 1) & (link.x_rg != 0)
    np.testing.assert_allclose(y[owned], link.x_rg[owned], atol=1e-4)

    h = np.stack([link.h[:, :, :, i][:, rx] for i, rx in enumerate(link.streams.precoding_ind)], 1)
    h = np.moveaxis(h.reshape(2, tx, 4, antennas, 5, 76)[..., link.types == 0], -1, 2)
    flat = ci.CIPrecoder("qam", 4, power=2.0)(link.s.swapaxes(2, 3), h, 0.01)
    np.testing.assert_allclose(y[..., link.types == 0].swapaxes(2, 3), received(flat, h), atol=1e-3)
    np.testing.assert_array_equal(out.status.numpy()[..., link.types == 0], flat.status)


def test_pilots_with_several_owners():
    mask = np.zeros((1, 3, 5, 12), bool)
    mask[:, :, 0] = True
    pilots = gaussian(np.random.default_rng(1), 1, 3, 12) * (
        np.arange(12) % 4 >= np.arange(1, 4)[:, None]
    )
    link = Downlink(3, 4, pattern=PilotPattern(mask.astype(np.int32), pilots), fft_size=24)
    y = link.arrives(link.precoder()(link.x_rg, link.h))
    owned = (link.types == 1) & (link.x_rg != 0)
    np.testing.assert_allclose(y[owned], link.x_rg[owned], atol=1e-4)


def test_coherence_changes_nothing_where_it_holds():
    link = Downlink()
    block = np.maximum(np.searchsorted(link.grid.effective_subcarrier_ind, np.arange(76)), 0) // 7
    link.h = link.h[..., :1, block].repeat(5, -2)
    plain = link.precoder()(link.x_rg, link.h)
    shared = link.precoder(coherence_symbols=3, coherence_subcarriers=7)(link.x_rg, link.h)
    np.testing.assert_allclose(shared.x, plain.x, atol=1e-5)
    np.testing.assert_allclose(link.precoder()(link.x_rg, link.h[..., :1, :]).x, plain.x, atol=1e-5)


def test_wrong_grids_are_named():
    link = Downlink(4, 8)
    expected = r"\[2, 1, 4, 5, 76\].*h_freq has shape.*\[B, 4, 1, 1, Nt, 5, 76\]"
    for h in (
        link.h[..., :64],
        link.h.transpose(0, 3, 4, 1, 2, 5, 6),
        link.h.swapaxes(1, 4),
        link.h[0],
    ):
        with pytest.raises(ValueError, match=expected):
            link.precoder()(link.x_rg, h)
    with pytest.raises(TypeError, match=r"layer\(x_rg, h_freq, no\)"):
        link.precoder()([link.x_rg, link.h])
    # Sionna 2 refuses that itself.
    with pytest.raises(ValueError, match=r"gets a whole stream|must be divisible"):
        ci.OFDMPrecoder(ci.LinearPrecoder("zf"), link.grid, StreamManagement(np.ones([4, 1]), 1))
    with pytest.raises(ValueError, match="stream_management has 1 with 2"):
        ci.OFDMPrecoder(ci.LinearPrecoder("zf"), link.grid, StreamManagement(np.ones([2, 1]), 2))
    with pytest.raises(ValueError, match="no pilot in bundle 2"):
        ci.GainEstimator(link.grid, link.streams, "qam", 4, bundle_size=31)(
            link.h[:, :, :, 0, 0], 0.1
        )


def test_gain_estimator_finds_gain_phase_and_interference():
    link, rng = Downlink(4, 6, tx=2, rx_ant=2), np.random.default_rng(3)
    out = link.precoder(bundle_size=64)(link.x_rg, link.h)
    y = ApplyOFDMChannel()(out.x, link.h).numpy() * np.exp(0.7j)
    gain, estimator = (
        out.gain.numpy()[:, :, None, 0, :1],
        ci.GainEstimator(link.grid, link.streams, "qam", 4, bundle_size=64),
    )
    # The receiver is told of only half of the noise.
    estimate = estimator(y + 0.15 * gaussian(rng, *y.shape), 0.15**2 / 2)
    np.testing.assert_allclose(estimate.gain / (gain * np.exp(0.7j)), 1, atol=0.05)
    assert np.mean(estimate.no_eff.numpy() * gain**2) == pytest.approx(0.15**2, rel=0.1)
    inner = np.abs(link.s) < 0.5
    np.testing.assert_allclose(estimator(y, 0.0).x_hat[inner], link.s[inner], atol=1e-2)


@pytest.mark.parametrize("coherence", [1, 7])
def test_a_scheduler_changes_who_is_served_from_bundle_to_bundle(coherence):
    link = Downlink(4, 3)
    link.h = link.h[..., :1, :1] + 0 * link.h
    weights = np.array([[1, 0, 2], [0.5, 1, 0], [0, 1, 1], [1, 3, 0.5]])
    layer = link.precoder(ci.LinearPrecoder("zf", 2.0), coherence_subcarriers=coherence)
    out = layer(link.x_rg, link.h, weights=weights)
    y = link.arrives(out)
    for bundle, own in enumerate(np.split(link.grid.effective_subcarrier_ind, [24, 48])):
        wanted = link.x_rg[..., own] * weights[:, bundle, None, None]
        np.testing.assert_allclose(y[..., own][wanted != 0], wanted[wanted != 0], atol=2e-3)
        power = np.sum(np.abs(out.x.numpy()[..., own]) ** 2, 2).mean((2, 3))
        np.testing.assert_allclose(power, 2, rtol=1e-5)
    with pytest.raises(ValueError, match=r"\[B, tx, streams, bundles\]"):
        layer(link.x_rg, link.h, weights=np.ones(4))


def test_each_element_may_have_its_own_gain():
    link = Downlink()
    out = link.precoder(ci.LinearPrecoder("zf", 2.0), gain="element")(link.x_rg, link.h)
    power = np.sum(np.abs(out.x.numpy()) ** 2, 2)
    np.testing.assert_allclose(power[..., link.types < 2], 2, rtol=1e-5)
    y = np.einsum("brutnsf,btnsf->brusf", link.h, out.x.numpy())
    estimator = ci.GainEstimator(link.grid, link.streams, "qam", [4] * 4, push_probability=0)
    np.testing.assert_allclose(estimator(y, 1e-6, out.gain).x_hat, link.s, atol=1e-2)
