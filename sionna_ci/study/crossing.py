"""The SNR at which an error rate meets a target: read from a grid, or searched for."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import checks
from .statistics import ERROR_RATES, OF_AMPLIFIER, UNITS, setting_columns

FIRST_SNR_DB, LEAST_SNR_DB, MOST_SNR_DB = 16.0, -64.0, 64.0
_FIRST_STEP_DB = 8.0
# Per dB. Near a floor, a curve bends more than its slope suggests.
_LEAST_SLOPE = 0.25


class Curve:
    """An error rate over the SNR, from rows of results.

    Attributes:
        snr: [n], rising.
        excess: [3, n], log(rate / level) of the estimate and of its lower and upper limit.
    """

    def __init__(self, rows: pd.DataFrame, metric: str, level: float) -> None:
        rows = rows.sort_values("snr_db", kind="stable")
        self.snr = rows["snr_db"].to_numpy(float)
        self._bound = rows[f"{metric}_is_bound"].eq(True).to_numpy()
        rates = np.array(rows[[metric, f"{metric}_low", f"{metric}_high"]], float).T
        # A point without errors counts as half an error, and as below the level.
        half = np.minimum(0.5 / rows[f"{UNITS[metric]}s"].to_numpy(float), level / 2)
        rates[0, self._bound] = half[self._bound]
        self.excess = np.log(np.maximum(rates, 1e-300) / level)
        # For each of the three, the first point that is at or below the level.
        self._after = [int(np.argmax([*(excess <= 0), True])) for excess in self.excess]

    def bracket(self, which: int) -> tuple[float, float]:
        """The SNRs around the crossing of ``excess[which]``. One may be infinite."""
        ends = [-math.inf, *self.snr, math.inf]
        return ends[self._after[which]], ends[self._after[which] + 1]

    def slope(self, which: int, shift: int = 0) -> float:
        """The fall of ``excess[which]`` per dB in its bracket, or ``shift`` intervals further."""
        pair = slice(self._after[which] + shift - 1, self._after[which] + shift + 1)
        return -(np.diff(self.excess[which, pair]) / np.diff(self.snr[pair])).item()

    def chord(self, which: int) -> float:
        """The crossing, by logarithmic interpolation."""
        left, right = self.bracket(which)
        if math.isinf(right - left):
            return left if math.isinf(left) else right
        return left + self.excess[which, self._after[which] - 1] / self.slope(which)

    def span(self, which: int) -> list[float]:
        """Crossings that enclose the true one, for a curve that may bend between its points.

        A concave or convex curve lies between its chord and the extension of a neighbouring one.
        Without neighbours, all that is known is that it falls.
        """
        (left, right), after = self.bracket(which), self._after[which]
        if math.isinf(right - left):
            return [self.chord(which)]
        extended = [
            self.snr[near] + self.excess[which, near] / max(self.slope(which, far - near), 1e-9)
            for near, far in ((after - 1, after - 2), (after, after + 1))
            if 0 <= far < len(self.snr) and not self._bound[[near, far]].any()
        ]
        return [self.chord(which), *np.clip(extended or [left, right], left, right)]

    def usual_miss(self) -> float:
        """How far the chord's crossing is off, for a curve as bent as a straight error rate."""
        (left, right), crossing = self.bracket(0), self.chord(0)
        return (crossing - left) * (right - crossing) * max(self.slope(0), _LEAST_SLOPE) / 2

    def interval(self) -> tuple[float, float, float]:
        """The crossing, with limits that allow for the sampling error and for the grid."""
        return self.chord(0), min(self.span(1)), max(self.span(2))


def curves(results: pd.DataFrame) -> Iterator[tuple[dict, pd.DataFrame]]:
    """The settings and the rows of each curve. What ``best_of`` chose may change along it."""
    along = ("snr_db", *results.attrs.get("best_of", ()))
    settings = [name for name in setting_columns(results) if name not in along]
    for values, rows in results.groupby(settings, dropna=False, sort=False):
        yield dict(zip(settings, values, strict=True)), rows


def _waveform_near(rows: pd.DataFrame, snr_db: float) -> dict[str, float]:
    """An amplifier's columns at the point nearest to a crossing. ``best_of`` judges by them."""
    distance = np.abs(rows["snr_db"].to_numpy(float) - np.clip(snr_db, -1e3, 1e3))
    nearest = rows.iloc[distance.argmin()]
    columns = [name + end for name in OF_AMPLIFIER for end in ("", "_low", "_high")]
    return {name: nearest[name] for name in columns if name in rows}


def required_snr(results: pd.DataFrame, level: float, metric: str = "bler") -> pd.DataFrame:
    """The SNR at which each curve falls through an error rate, by logarithmic interpolation.

    Returns:
        A row for each curve, with its settings, ``snr_db``, and the 95% interval ``snr_db_low``
        to ``snr_db_high``. That allows for the curve's bend between two points, so a coarse grid
        widens it; ``search_snr`` needs no grid. A curve that ends above the level has ``inf``,
        and one that starts below it ``-inf``.
    """
    if not (available := [name for name in ERROR_RATES if name in results]):
        raise ValueError("These results hold no error rates, and a required SNR needs error rates.")
    checks.one_of("metric", metric, available)
    checks.positive("level", level)
    found = []
    for settings, rows in curves(results.dropna(subset=[metric])):  # Coded curves have no SER.
        snr, low, high = Curve(rows, metric, level).interval()
        crossing = {"snr_db": snr, "snr_db_low": low, "snr_db_high": high}
        found.append({**settings, **crossing, **_waveform_near(rows, snr)})
    return pd.DataFrame(found)


class Search(NamedTuple):
    """The rule of ``search_snr``. Each step follows from a curve's counts so far, so it resumes.

    Only the points with the most trials are looked at, and those share all their draws. They are
    bisected until interpolation is far more exact than the tolerance, and otherwise given more
    trials. That ends by the width of the interval, which says nothing about where it lies.
    """

    metric: str
    level: float
    tolerance: float
    max_snr_db: float
    trials: int

    def _curve(self, rows: pd.DataFrame) -> Curve:
        return Curve(rows[rows["trials"] == rows["trials"].max()], self.metric, self.level)

    def step(self, rows: pd.DataFrame) -> tuple[list[float], float]:
        """The SNRs to simulate next, none at the end, and the trials that they should reach."""
        curve, trials = self._curve(rows), rows["trials"].max()
        spent, goal = trials >= self.trials, 2 * self.tolerance
        if math.isinf(crossing := curve.chord(0)):
            if further := self._refined(curve, 0, 0):
                return further, trials
            certain = curve.chord(1) == curve.chord(2)
            return [] if certain or spent else [curve.snr[-1 if crossing > 0 else 0]], 2 * trials
        # The width that the limits would give if there were points for them to cross between.
        rate, low, high = curve.excess[:, curve.snr == curve.bracket(0)[0]].ravel()
        width = (high - low) * math.exp(rate / 2) / curve.slope(0)
        followed = (0, 1, 2) if width <= goal or spent else (0,)
        for which in followed:
            if further := self._refined(curve, which, 0 if width <= goal else width):
                return further, trials
        if len(followed) > 1:
            width = curve.chord(2) - curve.chord(1)
        if width <= goal or spent:
            return [], trials
        snrs = {snr for which in followed for snr in curve.bracket(which) if math.isfinite(snr)}
        return sorted(snrs), trials * min(2, max(1.1, (width / goal) ** 2))

    def _refined(self, curve: Curve, which: int, resolved: float) -> list[float]:
        """An SNR that encloses a crossing, or halves a bracket that is wider than ``resolved``."""
        left, right = curve.bracket(which)
        if math.isinf(gap := right - left):
            reach = np.ptp(curve.snr) or _FIRST_STEP_DB
            snr = left + reach if math.isinf(right) else right - reach
            snr = min(max(snr, LEAST_SNR_DB), self.max_snr_db)
            return [snr] if left < snr < right else []
        # A chord misses by up to gap^2 * slope / 8, for a curve as bent as a straight error rate.
        slope = np.clip(curve.slope(which), _LEAST_SLOPE, 4 / gap)
        return [left + gap / 2] if gap > resolved and gap**2 * slope > 1.5 * self.tolerance else []

    def row(self, rows: pd.DataFrame) -> dict:
        """The result columns of a curve."""
        snr, low, high = map(self._curve(rows).chord, range(3))
        outcome = "found" if high - low <= 2 * self.tolerance else "out of trials"
        if math.isinf(low) and low == high:
            outcome = "floor" if low > 0 else "always met"
        if not rows["finished"].all() or self.step(rows)[0]:
            outcome, (snr, low, high) = "open", Curve(rows, self.metric, self.level).interval()
        found = {"snr_db": round(snr, 4), "snr_db_low": low, "snr_db_high": high}
        target = f"{self.metric}={self.level:g}"
        waveform = _waveform_near(rows[rows["trials"] == rows["trials"].max()], snr)
        trials = int(rows["trials"].sum())
        return {"target": target, **found, "trials": trials, **waveform, "outcome": outcome}
