"""OFDMPrecoder on a PDSCH's grid: the standard's channel estimate is that of the data."""

import numpy as np
import pytest
from each_framework import check, ci, tensor, total
from pdsch_tools import channel, on_grid, through, users
from problems import gaussian


def own_rzf(s, h, no):
    s, h = np.asarray(s)[..., None], np.asarray(h)
    gram = h @ h.conj().swapaxes(-1, -2) + h.shape[-2] * np.asarray(no) * np.eye(h.shape[-2])
    return (h.conj().swapaxes(-1, -2) @ np.linalg.solve(gram, s))[..., 0]


def turned_matched_filter(s, h, no):
    return 1j * (np.asarray(h).conj() * np.asarray(s)[..., None]).sum(-2)


PRECODERS = {
    "zf": lambda: ci.LinearPrecoder("zf", power=3.0),
    "rzf": lambda: ci.LinearPrecoder("rzf", power=3.0),
    "ci": lambda: ci.CIPrecoder("qam", 4, power=3.0),
    "ci-cf": lambda: ci.ClosedFormCIPrecoder("qam", 4, power=3.0),
    "ci-mmse": lambda: ci.CIMMSEPrecoder("qam", 4, power=3.0),
    "ci-peak": lambda: ci.PeakLimitedCIPrecoder("qam", 4, power=3.0),
    "thp": lambda: ci.THPrecoder("qam", 4, power=3.0),
    "own rzf": lambda: ci.CustomPrecoder(own_rzf, power=3.0),
    "own filter": lambda: ci.CustomPrecoder(turned_matched_filter, power=3.0),
}


class Sent:
    """Four users on 4 PRB without noise. Arrays are [B, K, bundle, element], over the gain."""

    def __init__(self, name, antennas=4, no=0.05, weights=None):
        transmitter = ci.PDSCHTransmitter(users(4, prbs=4, additional_position=1))
        x_rg, h = transmitter(2)[0], channel(transmitter, antennas)
        self.out = on_grid(PRECODERS[name](), transmitter)(x_rg, h, no, weights)
        y = np.asarray(through(self.out.x, h))[:, :, 0] / np.asarray(self.out.gain)
        y, sent = (
            part.reshape(2, 4, 14, 2, 24).swapaxes(2, 3) for part in (y, np.asarray(x_rg)[:, 0])
        )
        is_dmrs = np.isin(np.arange(14), [2, 11])
        (self.y, self.s), (heard, dmrs) = (
            [part[:, :, :, rows].reshape(2, 4, 2, -1) for part in (y, sent)]
            for rows in (~is_dmrs, is_dmrs)
        )
        self.estimate = fit(heard, dmrs)


def fit(y, s):
    return (y * s.conj()).sum(-1) / (abs(s) ** 2).sum(-1)


@pytest.mark.parametrize("name", ["zf", "ci", "ci-cf", "thp"])
def test_an_unbiased_precoders_dmrs_arrives_at_the_gain(name):
    sent = Sent(name)
    np.testing.assert_allclose(sent.estimate, 1, atol=1e-4)
    power = (abs(np.asarray(sent.out.x)) ** 2).sum(2).reshape(2, 14, 2, 24).mean((1, 3))
    np.testing.assert_allclose(power, 3, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "antennas"),
    [("rzf", 4), ("rzf", 3), ("own rzf", 4), ("own rzf", 3), ("own filter", 4)],
)
def test_a_biased_precoders_dmrs_has_the_bias_of_its_data(name, antennas):
    sent = Sent(name, antennas)
    assert abs(sent.estimate - 1).max() > 0.1
    # RZF's is the mean over all symbols, which this slot's 288 only come near.
    np.testing.assert_allclose(
        sent.estimate, fit(sent.y, sent.s), atol=0.07 if name == "rzf" else 1e-4
    )


@pytest.mark.parametrize(
    ("name", "antennas"), [("ci-mmse", 4), ("ci-mmse", 3), ("ci", 3), ("ci-peak", 6)]
)
def test_pushes_do_not_count_towards_the_dmrs(name, antennas):
    sent = Sent(name, antennas)
    axes = [
        np.concatenate([v.real, v.imag], -1) for v in (sent.y / sent.estimate[..., None], sent.s)
    ]
    inner = fit(axes[0], axes[1] * (abs(axes[1]) < 0.5))
    assert abs(inner.mean() - 1) < 0.05 < fit(*axes).mean() - 1


@pytest.mark.parametrize("name", ["zf", "ci"])
def test_the_dmrs_follows_the_weights(name):
    weights = np.array([[1, 2], [0.5, 0.5], [0, 1], [3, 1]])
    served = weights > 0
    estimate = Sent(name, weights=weights).estimate
    np.testing.assert_allclose(estimate[:, served], [weights[served]] * 2, rtol=1e-3)


@pytest.mark.parametrize(
    ("size", "start", "widths"), [(24, 3, [12, 24, 24]), (48, 2, [24, 36]), (60, 1, [60])]
)
def test_bundles_count_from_common_resource_block_0(size, start, widths):
    transmitter = ci.PDSCHTransmitter(users(2, prbs=5, start=start))
    precoder = on_grid(PRECODERS["zf"](), transmitter, bundle_size=size, coherence_subcarriers=size)
    x_rg, h = transmitter(1)[0], channel(transmitter, 2, 1, flat_over=1)
    out = precoder(x_rg, h)
    gain = np.asarray(out.gain)[0, 0, 0]
    assert np.diff([0, *np.flatnonzero(np.diff(gain)) + 1, 60]).tolist() == widths
    # With that coherence, a bundle has one precoding matrix for data and DM-RS.
    ends = np.cumsum(widths)[:-1]
    for x, s in zip(*(np.split(np.asarray(v)[0, 0], ends, -1) for v in (out.x, x_rg)), strict=True):
        x, s = x.reshape(2, -1), s.reshape(2, -1)
        np.testing.assert_allclose(x @ np.linalg.pinv(s) @ s, x, atol=1e-4)


def test_bundles_and_gains_that_the_standard_lacks_are_refused():
    transmitter = ci.PDSCHTransmitter(users(2, prbs=8))
    for size in (12, 36, 72):
        with pytest.raises(ValueError, match="24, 48 or at least 96"):
            on_grid(PRECODERS["ci"](), transmitter, bundle_size=size)
    with pytest.raises(ValueError, match="one gain for each bundle"):
        on_grid(PRECODERS["ci"](), transmitter, gain="element")


def test_gradients_pass_through_the_dmrs():
    configs = users(2, prbs=1, allocation=(0, 4))
    transmitter = ci.PDSCHTransmitter(configs, precision="double")
    x_rg, h = transmitter(1)[0], channel(transmitter, 2, 1, 6, complex)
    precoder = on_grid(ci.CIMMSEPrecoder("qam", 4, precision="double"), transmitter)
    weights = tensor(gaussian(np.random.default_rng(1), 2, 4, 12))
    check(lambda h: total(precoder(x_rg, h, 0.1).x * weights), np.asarray(h))
