"""Rates and their 95% intervals, with the channel draw as the independent unit."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .. import checks
from ..settings import is_setting

METRICS = {
    "ber": "Bit error rate",
    "ser": "Symbol error rate",
    "bler": "Block error rate",
    "goodput": "Goodput (bit/s/Hz)",
    "rate": "Sum rate (bit/s/Hz)",
    "feasible": "Share of vectors without fallback",
    "iterations": "Mean number of iterations",
    "snr_db": "Required SNR (dB)",
    "snr_gain_db": "SNR gain (dB)",
    "papr_db": "PAPR (dB)",
    "aclr_db": "ACLR (dB)",
    "evm": "EVM",
    "radiated_power": "Radiated power",
}
MEANS = ("rate", "log_det")


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio else -math.inf


# The columns for an amplifier: each is a function of the mean of a field of ``Amplified``.
OF_AMPLIFIER: dict[str, tuple[str, Callable[[float], float]]] = {
    "papr_db": ("papr", _decibels),
    "aclr_db": ("leakage", lambda mean: -_decibels(mean)),
    "evm": ("distortion", math.sqrt),
    "radiated_power": ("power", float),
}
UNITS = {"ber": "bit", "ser": "symbol", "bler": "block"}
ERROR_RATES = tuple(UNITS)
_ENDS = ("", "_low", "_high")
_OF_ERRORS = ("{0}", "{0}_low", "{0}_high", "{0}_is_bound", "{0}_se", "{1}_errors", "{1}s")
# All columns that are not settings, in their order.
MEASURED = (
    *("snr_db_low", "snr_db_high", "trials", "baseline_snr_db"),
    *("snr_gain_db", "snr_gain_db_low", "snr_gain_db_high", "paired"),
    *(name.format(*pair) for pair in UNITS.items() for name in _OF_ERRORS),
    *(name + end for name in ("goodput", "feasible", "iterations") for end in _ENDS),
    *("fallback_rate", "power", *(name + end for name in (*MEANS, *OF_AMPLIFIER) for end in _ENDS)),
    *("finished", "outcome"),
)
TAIL = 0.025
# Trial n of a point belongs to the group n % GROUPS. The journal keeps each group's sums, so that a
# jackknife can compare points that share their draws.
GROUPS = 32


@dataclass(frozen=True)
class Tally:
    """A count or a rate that is taken in each trial, summed over trials.

    Attributes:
        trials: how many.
        units: the bits, blocks or vectors that they held.
        total: the sum of the counts.
        squares: the sum of their squares.
    """

    trials: int = 0
    units: int = 0
    total: float = 0
    squares: float = 0

    def __add__(self, other: "Tally") -> "Tally":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Tally(*(a + b for a, b in pairs))

    @property
    def mean(self) -> float:
        return self.total / self.units

    @property
    def standard_error(self) -> float:
        """Of ``mean``, from the spread between trials."""
        spread = max(0, self.trials * self.squares - self.total**2)
        return (spread / (self.trials - 1)) ** 0.5 / self.units if self.trials > 1 else np.inf

    def mean_interval(self) -> tuple[float, float]:
        """Student's. It reaches below 0 only with the mean, as that of misleading LLRs can."""
        margin = -special.stdtrit(max(1, self.trials - 1), TAIL) * self.standard_error
        low = float(self.mean - margin)
        return low if self.mean < 0 else max(0.0, low), float(self.mean + margin)

    def rate_interval(self) -> tuple[float, float]:
        """Clopper-Pearson at the effective sample size, after Korn and Graubard (1998)."""
        rate, error, size = self.mean, self.standard_error, float(self.trials)
        if 0 < error < np.inf:
            quantiles = special.ndtri(TAIL) / special.stdtrit(self.trials - 1, TAIL)
            size = min(self.units, rate * (1 - rate) / error**2) * quantiles**2
        hits, misses = rate * size, (1 - rate) * size
        low = special.betaincinv(hits, misses + 1, TAIL) if hits else 0.0
        high = special.betaincinv(hits + 1, misses, 1 - TAIL) if misses else 1.0
        return float(low), float(high)


def columns(tallies: dict[str, Tally], throughput: float, energy: float) -> dict[str, Any]:
    """The result columns of one point, or of one of its users."""
    trials = tallies["rate" if "rate" in tallies else "ber"].trials
    row: dict[str, Any] = {"trials": trials}

    def add(name: str, *values: float) -> None:
        row.update(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))

    for name, unit in UNITS.items():
        if name in tallies:
            tally = tallies[name]
            low, high = tally.rate_interval()
            add(name, tally.mean or high, low, high)
            row[f"{name}_is_bound"], row[f"{name}_se"] = not tally.total, tally.standard_error
            row[f"{unit}_errors"], row[f"{unit}s"] = tally.total, tally.units
    if lost := tallies.get("lost", tallies.get("bler")):
        shares = (lost.mean, *lost.rate_interval()[::-1])
        add("goodput", *(throughput * (1 - share) for share in shares))
    if fallbacks := tallies.get("fallback"):
        add("feasible", *(1 - x for x in (fallbacks.mean, *fallbacks.rate_interval()[::-1])))
        pivots = tallies["iterations"]
        margin = -special.ndtri(TAIL) * pivots.standard_error
        add("iterations", pivots.mean, max(0.0, pivots.mean - margin), pivots.mean + margin)
        row.update(fallback_rate=fallbacks.mean, power=energy / trials)
    for name in filter(tallies.__contains__, MEANS):
        add(name, tallies[name].mean, *tallies[name].mean_interval())
    for name, (field, shown) in OF_AMPLIFIER.items():
        if (measured := tallies.get(field)) and measured.units:
            add(name, shown(measured.mean), *sorted(map(shown, measured.mean_interval())))
        elif measured:  # Nothing was ever sent, which must not pass for a clean signal.
            add(name, *3 * [shown(math.inf)])
    return row


def chosen_metric(results: pd.DataFrame, metric: str | None) -> str:
    """The metric if the results have it. By default it is the study's."""
    available = [name for name in METRICS if f"{name}_low" in results]
    preferred = (results.attrs.get("metric"), "snr_gain_db", *available)
    usual = [name for name in preferred if name in available]
    return checks.one_of("metric", metric or next(iter(usual), "ber"), available)


def setting_columns(results: pd.DataFrame) -> list[str]:
    """The columns that say what was simulated. A user's own count if they precede ``trials``."""
    before = list(itertools.takewhile("trials".__ne__, results))
    found = [n for n in results if is_setting(n) or (n in before and n not in MEASURED)]
    return [name for name in found if name != "snr_db" or "snr_db_low" not in results]
