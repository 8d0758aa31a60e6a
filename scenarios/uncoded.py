"""The paper's Fig. 4 at a bit error rate of 3e-4, with a tuned gain for each user.

A link's uncoded users divide by one common gain, as in the paper. Here each is told its own, which
includes RZF's bias. The noise is averaged in closed form.
"""

import itertools

import numpy as np
import pandas as pd
from common import Scenario
from numpy.typing import NDArray
from scipy import special, stats

from sionna_ci.numpy import CIMMSEPrecoder, CIPrecoder, LinearPrecoder

SIZE, BER, BATCHES = 8, 3e-4, 25
LEVELS = np.array([-3, -1, 1, 3]) / 10**0.5
# The bits in which the Gray labels of two levels differ.
WRONG = np.array([[0, 1, 2, 1], [1, 0, 1, 2], [2, 1, 0, 1], [1, 2, 1, 0]])
# Each precoder, and an SNR within 1 dB of its crossing.
PRECODERS = {
    "rzf": (LinearPrecoder("rzf", precision="double"), 44),
    "ci": (CIPrecoder("qam", 4, precision="double"), 40),
    "ci-mmse": (CIMMSEPrecoder("qam", 4, precision="double"), 38.5),
}
REGULARIZATION, EXPONENTS = [0.7, 1.0, 1.4], [0.1, 0.2, 0.3]


def ber(name: str, snr_db: float, tuning: tuple[float, float], seed: list[int], n: int) -> float:
    """On n channels. A user's gain is its ZF beam's power to the minus ``exponent``."""
    (regularization, exponent), random = tuning, np.random.default_rng(seed)
    h = random.normal(size=(n, SIZE, SIZE, 2)).view(complex)[..., 0] / 2**0.5
    sent, no = random.integers(4, size=(2, n, SIZE)), 10 ** (-snr_db / 10)
    weights = (abs(np.linalg.inv(h)) ** 2).sum(1) ** -exponent
    s = LEVELS[sent[0]] + 1j * LEVELS[sent[1]]
    out = PRECODERS[name][0](s, h, regularization * no, weights=weights)
    gain = out.gain[:, None] * weights
    if name == "rzf":
        h_w, ridge = h / weights[..., None], regularization * no * (weights**-2).sum(1)
        gram = h_w @ h_w.conj().swapaxes(1, 2) / ridge[:, None, None]
        gain *= 1 - np.einsum("nkk->nk", np.linalg.inv(np.eye(SIZE) + gram)).real
    y, errors = np.einsum("nkm,nm->nk", h, out.x), WRONG[sent, 0].sum()
    for upper, edge in enumerate((LEVELS[1:] + LEVELS[:-1]) / 2, 1):
        beyond = special.ndtr((np.stack([y.real, y.imag]) - edge * gain) / (no / 2) ** 0.5)
        errors += (beyond * (WRONG[sent, upper] - WRONG[sent, upper - 1])).sum()
    return errors / (2 * sent.size)


def measured(name: str, tuning: tuple[float, float], n: int) -> NDArray:
    """For each batch, the SNRs 1 dB below and above the guess, and their error rates."""
    snrs = [PRECODERS[name][1] + step for step in (-1, 1)]
    batches = range(BATCHES)
    return np.array([[*snrs, *(ber(name, x, tuning, [1, b], n) for x in snrs)] for b in batches])


def crossing(batches: NDArray) -> float:
    left, right, above, below = batches.mean(0)
    return left + (right - left) * np.log(above / BER) / np.log(above / below)


def gain_on(rival: NDArray, curve: NDArray) -> dict[str, float]:
    """With a 95% interval from resampling the batches, which both share."""

    def gain(chosen: NDArray) -> float:
        return crossing(rival[chosen]) - crossing(curve[chosen])

    every = np.arange(BATCHES)
    low, high = stats.bootstrap(
        [every], gain, method="percentile", random_state=0
    ).confidence_interval
    return {"snr_gain_db": gain(every), "snr_gain_db_low": low, "snr_gain_db_high": high}


if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    n = 2000 if scenario.quick else 20_000
    curves: dict[tuple, NDArray] = {}
    for name, (_, snr_db) in PRECODERS.items():
        grid = itertools.product([1.0] if name == "ci" else REGULARIZATION, EXPONENTS)
        best = min((ber(name, snr_db, tuning, [2], 3 * n), tuning) for tuning in grid)[1]
        curves |= {(name, *tuning): measured(name, tuning, n) for tuning in (best, (1.0, 0.0))}
    tuned_rzf = next(iter(curves.values()))
    table = pd.DataFrame(
        dict(zip(["precoder", "regularization", "exponent"], settings, strict=True))
        | {"snr_db": crossing(curve), **gain_on(tuned_rzf, curve)}
        for settings, curve in curves.items()
    )
    scenario.out.mkdir(parents=True, exist_ok=True)
    table.to_csv(scenario.out / "gains.csv", index=False, float_format="%.4g")
    print(table.round(2).to_string(index=False))
