"""Links of every kind, for the contract suite. Run at 240c831, this file makes its stored data."""

from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(__file__).parent / "data"
DRAWS, RATES = DATA / "link_draws.npz", DATA / "link_rates.csv"
SNR_DB = 6.0
SLOT = {"fft_size": 12, "num_ofdm_symbols": 4}
NR = {**SLOT, "pilot_symbols": [1]}
UNEQUAL = {"modulation": ["qpsk", "16qam"], "path_loss_db": [3, 0], "block_size": 32}
TOLD = {"receiver": "true-gain", "csi": "noisy", "amplifier": "rapp"}
# The class, the precoder and the options of links with 2 users and 3 antennas.
SAME_DRAW = {
    "flat": ("FlatLink", "ci", UNEQUAL),
    "flat coded": ("FlatLink", "thp", {"coderate": 0.5, "codeword_symbols": 32, "block_size": 8}),
    "nr coded": ("NRLink", "ci-mmse", {**NR, "mcs_index": [4, 13]}),
    "nr told": ("NRLink", "ci", {**NR, **TOLD}),
    "nr sionna": ("NRLink", "sionna-rzf", NR),
    "pdsch": ("PDSCHLink", "ci-mmse", {**SLOT, "mcs_index": 13, "receiver": "aware"}),
}
POOL = np.random.default_rng(0).normal(size=(4, 5, 3, 2)) @ [1, 1j]
AGED = {**SLOT, "speed": 10, "csi": "outdated", "csi_delay": 1e-3}
NEW_DRAWS = {
    "correlated": ("FlatLink", "ci", {"block_size": 32, "correlation": 0.8, "csi": "noisy"}),
    "pool": ("FlatLink", "rzf", {"block_size": 32, "channel": POOL, "user_pool": True}),
    "tdl-a": ("NRLink", "ci-mmse", {**NR, "delay_spread": 4e-7}),
    "tdl-d": ("PDSCHLink", "rzf", {**AGED, "channel": "tdl-d"}),
    "cdl-c": ("PDSCHLink", "ci-mmse", {**AGED, "channel": "cdl-c"}),
    "umi": ("PDSCHLink", "ci-mmse", {**SLOT, "channel": "umi"}),
}


def make(module, case):
    name, precoder, options = case
    return getattr(module, name)(precoder, 2, 3, **options)


def measures(link, trials):
    """For each trial: the sum rate, the log-det rate, and how well the channel is known."""
    draw = link.draw(trials, soft=True)
    h, known = (np.asarray(part).reshape(trials, 2, 3, -1)[..., :1] for part in draw[2:4])
    return {
        "rate": np.sum(np.asarray(link.rates(draw, 15.0)), 1),
        "log_det": np.asarray(link.log_det(draw, 15.0)),
        "csi_error": np.mean(np.abs(h - known) ** 2, (1, 2, 3)),
    }


if __name__ == "__main__":
    from sionna.phy import config

    import sionna_ci

    config.seed, arrays, rows = 1, {}, []
    for title, case in SAME_DRAW.items():
        link = make(sionna_ci, case)
        draw, soft = link.draw(2), link.draw(2, soft=True)
        results = {"bits_hat": link.run(draw, SNR_DB).bits_hat, "rates": link.rates(soft, SNR_DB)}
        parts = {**dict(enumerate([*draw, *soft])), **results}
        arrays |= {f"{title}/{name}": np.asarray(part) for name, part in parts.items()}
    np.savez_compressed(DRAWS, **arrays)
    for title, case in NEW_DRAWS.items():
        for name, values in measures(make(sionna_ci, case), 3000).items():
            rows.append([title, name, values.mean(), values.std() / len(values) ** 0.5])
    table = pd.DataFrame(rows, columns=["case", "measure", "mean", "standard_error"])
    table.to_csv(RATES, index=False, float_format="%.5g")
