"""The peak-limited precoder on a grid, judged on the waveform of Sionna's own modulator."""

import numpy as np
import pytest
from each_framework import Downlink, ci, gradients, plain, tensor, total
from pdsch_tools import channel, on_grid, through, users
from sionna.phy.ofdm import OFDMModulator

LINK = Downlink(2, 4, fft_size=24)
LINK.h = LINK.h[..., :1, :]
PRECODER = LINK.precoder(ci.PeakLimitedCIPrecoder("qam", 4, power=2.0), bundle_size=6)


def peaks(x, used, oversampling=4):
    """The highest power in each slot, where that of a used subcarrier is the mean."""
    size = x.shape[-1]
    left = oversampling * size // 2 - size // 2
    wide = np.pad(x, [(0, 0)] * 4 + [(left, (oversampling - 1) * size - left)])
    waveform = np.asarray(OFDMModulator(3)(tensor(wide)))
    return (np.abs(waveform) ** 2).max((1, 2, 3)) * oversampling * size / used


def test_the_limit_holds_with_guards_pilots_bundles_and_weights():
    weights = np.array([[1, 0.7], [0.5, 0]])
    out = plain(PRECODER(LINK.x_rg, LINK.h, 1e-3, weights=weights))
    assert [part.shape for part in out] == [(2, 1, 4, 5, 24), *[(2, 1, 5, 24)] * 3]
    assert not out.status.any() and not out.x[..., LINK.types > 1].any()
    found = peaks(out.x, 12)
    assert (found <= 2 / 4).all() and (found > 2 / 4 * (1 - 1e-5)).all()

    y = np.einsum("bknf,bntf->bktf", LINK.h[:, :, 0, 0, :, 0], out.x[:, 0]) / out.gain
    rzf = LINK.precoder(ci.LinearPrecoder("rzf", 2.0), bundle_size=6)
    ratios = out.gain / np.asarray(rzf(LINK.x_rg, LINK.h, 1e-3, weights=weights).gain)
    np.testing.assert_allclose(ratios / ratios[..., :1], 1, rtol=0.25)
    for bundle, own in enumerate(np.split(LINK.grid.effective_subcarrier_ind, 2)):
        assert np.ptp(out.gain[..., own], axis=(2, 3)).max() == 0
        sent = LINK.x_rg[:, 0][..., own]
        wanted = sent * weights[:, bundle, None, None]
        held = (wanted != 0) & ((np.abs(sent) < 0.5) | (LINK.types[:, own] == 1))
        np.testing.assert_allclose(y[..., own][held], wanted[held], atol=0.06)


def test_bad_input_and_gradients_are_refused():
    h = LINK.h.copy()
    h[..., 0] = np.nan
    assert not np.asarray(PRECODER(LINK.x_rg, h, 0.1).status).any()
    h[..., 7] = np.nan
    for arguments, message in [
        ((LINK.x_rg, h, 0.1), "h must be finite"),
        ((1.1 * LINK.x_rg, LINK.h, 0.1), "not on the precoder's constellation"),
        ((LINK.x_rg, LINK.h), "needs the noise variance"),
    ]:
        with pytest.raises(ValueError, match=message):
            PRECODER(*arguments)
    with pytest.raises(ValueError, match="gain must be 'bundle'"):
        LINK.precoder(PRECODER.precoder, gain="element")
    with pytest.raises(LookupError, match="passes no gradients"):
        gradients(lambda h: total(PRECODER(LINK.x_rg, h, 0.1).gain), LINK.h)


def test_plain_receivers_decode_a_pdsch_whose_empty_elements_stay_empty():
    configs = users(2, 12, start=1, allocation=(1, 6), num_cdm_groups_without_data=2)
    transmitter = ci.PDSCHTransmitter(configs)
    (x_rg, bits), h = transmitter(2), channel(transmitter, 4)
    x = on_grid(ci.PeakLimitedCIPrecoder("qam", 4), transmitter)(x_rg, h, 2e-3).x
    empty = ~np.asarray(x_rg).any((0, 1, 2))
    assert empty.any() and not np.asarray(x)[..., empty].any()
    assert (peaks(np.asarray(x), 24) <= 1 / 4).all()
    np.testing.assert_array_equal(ci.PDSCHReceiver(transmitter)(through(x, h, 2e-3))[0], bits)
