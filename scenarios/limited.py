"""Symbol error rates on flat channels, with peak-limited amplifiers and with one-bit converters."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import limited_rivals as rivals
import pandas as pd
from common import Point, Scenario

from sionna_ci import names
from sionna_ci.study import Study, required_snr, snr_gain, sweep

BLOCK_SIZE, BATCH_SIZE, TRIALS = 32, 50, 200
# The symbol error rate at which the curves are compared.
LEVEL = 1e-2
TUNED_PEAK = partial(rivals.tuned_ci, one_bit=False, pushes=True)
TUNED_SIGNS = partial(rivals.tuned_ci, one_bit=True, pushes=True)


class Case(NamedTuple):
    """8 users. ``curves`` has each label's precoder and the middle one of its three SNRs."""

    antennas: int
    modulation: str
    rival: str
    curves: dict[str, tuple[Any, float]]


def one_bit(antennas: int, modulation: str, squid_db: float, best_db: float) -> Case:
    curves = {
        "Signs of RZF": (rivals.quantised_rzf, squid_db),
        "SQUID": (rivals.squid, squid_db),
        "SQUID with flips": (rivals.squid_with_flips, best_db),
        "CI": ("ci-1bit", best_db),
        "CI, tuned": (TUNED_SIGNS, best_db),
    }
    return Case(antennas, modulation, "SQUID with flips", curves)


PEAK: dict[str, tuple[Any, float]] = {
    "Clipped RZF": (rivals.clipped_rzf, 23),
    "Null space": (rivals.null_space_rzf, 20),
    "No pushes, tuned": (partial(TUNED_PEAK, pushes=False), 20),
    "CI": ("ci-peak", 20),
    "CI, tuned": (TUNED_PEAK, 20),
}
CASES = {
    "peak": Case(16, "16qam", "Null space", PEAK),
    "one-bit-16qam": one_bit(64, "16qam", 14, 11.5),
    "one-bit-qpsk": one_bit(32, "4qam", 7, 6.5),
}


def compared(scenario: Scenario, name: str, case: Case) -> pd.DataFrame:
    """The SNR that each precoder needs, with its gain over the rival, as rows of one table."""
    bits, points = names.parse_modulation(case.modulation)[1], list[Point]()
    link = {"users": 8, "antennas": case.antennas, "modulation": case.modulation}
    step, trials = (3, 10) if scenario.quick else (1.5, TRIALS)
    for label, (precoder, snr_db) in case.curves.items():
        if callable(precoder):
            precoder = partial(precoder, bits=bits)
            precoder = rivals.PeakScaled(precoder) if name == "peak" else precoder
        snrs = [snr_db - step, snr_db, snr_db + step]
        points += sweep(label=label, precoder=precoder, snr_db=snrs, block_size=BLOCK_SIZE, **link)
    size = min(trials, BATCH_SIZE)
    study = Study(points, trials, batch_size=size, metric="ser", framework="numpy")
    results = scenario.run(study, name)
    gains = snr_gain(results, {"label": case.rival}, LEVEL, "ser").set_index("label")
    needed = required_snr(results, LEVEL, "ser")
    return needed.join(gains.filter(regex="snr_gain|paired"), "label").assign(case=name)


if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    # These precoders choose the gain with the fewest errors, which need not be the unbiased one.
    warnings.filterwarnings("ignore", ".* should deliver the symbols at a gain of 1")
    needed = pd.concat([compared(scenario, *each) for each in CASES.items()])
    needed = needed[["case", *needed.columns.drop("case")]]
    needed.to_csv(scenario.out / "required_snr.csv", index=False, float_format="%.4g")
    print(needed.filter(regex="^(case|label|snr_.*)$").round(2).to_string(index=False))
    print(f"Wrote the tables and plots to {scenario.out}")
