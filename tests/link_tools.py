"""What the tests of the links share."""

import numpy as np
from sionna.phy import config

SMALL = {"fft_size": 12, "num_ofdm_symbols": 4, "pilot_symbols": [1]}


def errors(result):
    return result.bits.numpy() != result.bits_hat.numpy()


def per_user(result):
    return errors(result).mean((0, 2))


def seeded(link, batch_size, snr_db, seed=5):
    config.seed = seed
    return link.simulate(batch_size, snr_db)


def channels(link, batch_size):
    """[B, K, Nt, T, F], as the 5G-style link draws them."""
    return np.asarray(link.draw(batch_size).h)[:, :, 0, 0]


def awgn_rate(snr_db):
    """The mutual information of QPSK, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    snr = 10 ** (snr_db / 10)
    loss = np.logaddexp(0, -2 * snr - 2 * np.sqrt(snr) * nodes) / np.log(2)
    return 2 * (1 - weights @ loss / weights.sum())
