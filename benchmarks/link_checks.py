"""The 5G-style link's transmit power, and its agreement with the flat link. 8 x 8, 16QAM, 25 dB."""

from typing import Any

import numpy as np
from sionna.phy import config

from sionna_ci import FlatLink, NRLink

PRECODERS = ["zf", "rzf", "ci-cf", "ci", "ci-mmse"]
SNR_DB = 25


def interval(trials: Any) -> str:
    """The mean over independent channel draws, with its 95% margin."""
    trials = np.asarray(trials, float)
    return f"{trials.mean():.5f} +- {1.96 * trials.std() / len(trials) ** 0.5:.5f}"


def ber(link: FlatLink | NRLink, batches: int = 20) -> str:
    results = (link.simulate(1000, SNR_DB) for _ in range(batches))
    return interval(np.concatenate([np.mean(r.bits != r.bits_hat, (1, 2)) for r in results]))


if __name__ == "__main__":
    config.seed = 1
    for name in [*PRECODERS, "sionna-rzf"]:
        print(f"{name}, power on TDL-A: {interval(NRLink(name, 8, 8).simulate(500, SNR_DB).power)}")
    # Pilots would take a different share of the power than data, so this grid has none.
    grid: dict[str, Any] = {"fft_size": 16, "num_ofdm_symbols": 4, "pilot_symbols": []}
    for name in PRECODERS:
        ofdm = NRLink(name, 8, 8, channel="rayleigh", receiver="true-gain", **grid)
        print(f"{name}, BER: OFDM {ber(ofdm)}, flat {ber(FlatLink(name, 8, 8, block_size=64))}")
