"""The SNR that a curve saves over a baseline, with an interval that uses the shared draws."""

import contextlib
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from .. import checks, names
from ..settings import setting
from .crossing import Curve, curves
from .statistics import ERROR_RATES, GROUPS, TAIL, setting_columns
from .storing import tables
from .storing.folder import Folder
from .storing.measurement import result_rows

# A jackknife needs errors in several groups, or leaving one out would leave none.
_LEAST_GROUPS = 5
# They change no draw, but a comparison across them would not be one of precoders.
_HARDWARE = ("amplifier", "smoothness")


class _Crossing(NamedTuple):
    """Where a curve meets the target, in dB.

    Attributes:
        settings: those that tell the curve from others.
        row: its columns in the table of gains.
        limits: its own 95% interval. At a floor, the lower one is the last SNR that was tried.
        bend: the least and the most that interpolation may have missed the crossing by.
        replicates: [GROUPS], the crossing without each group of trials, if that can be had.
    """

    settings: dict[str, Any]
    row: dict[str, Any]
    limits: tuple[float, float]
    bend: tuple[float, float] = (0.0, 0.0)
    replicates: NDArray | None = None


def snr_gain(
    results: pd.DataFrame,
    baseline: str | Mapping[str, Any],
    level: float | None = None,
    metric: str | None = None,
) -> pd.DataFrame:
    """How many dB less SNR each curve needs than the baseline, to reach a target error rate.

    Each curve is compared with the baseline on the same link. Both saw the same channels, bits and
    noise, so much of their sampling error cancels. The interval is a jackknife over 32 groups of
    trials, widened by what interpolation may miss. It does not allow for a choice by ``best_of``.

    The groups are read from the folder that the results came from. Where it has none, or a point
    beside a crossing has hardly any errors, a warning says so, and the interval is the cautious
    one that follows from the two curves' own intervals.

    Args:
        results: from ``search_snr``, ``run``, ``load`` or ``best_of``, or some of their rows.
        baseline: a precoder's name, or settings such as ``{"precoder": "rzf", "cfr": "nearest"}``.
        level: the target error rate. A search has its own.
        metric: "ber", "ser" or "bler". By default that of the search, or else "bler".

    Returns:
        A row for each other curve, with its settings, its ``snr_db``, the ``baseline_snr_db``, and
        their difference ``snr_gain_db`` with the 95% interval ``snr_gain_db_low`` to
        ``snr_gain_db_high``. ``paired`` is false for a cautious interval. The gain is ``inf`` if
        only the baseline misses the target, and NaN if both do.
    """
    if results.empty or "user" in results or "trials" not in results:
        raise ValueError("A gain needs the results of a study or a search, for all users together.")
    journal = _Journal(results.attrs.get("folder"))
    if "outcome" in results:
        crossings = _of_search(results, journal, level, metric)
    else:
        crossings = _of_grid(results, journal, level, metric or "bler")
    wanted = {"precoder": baseline} if isinstance(baseline, str) else dict(baseline)
    for name in wanted:
        checks.one_of("a setting of the baseline", name, list(crossings[0].settings))
    is_baseline = [all(_is(n, c.settings[n], v) for n, v in wanted.items()) for c in crossings]
    baselines = [each for each, chosen in zip(crossings, is_baseline, strict=True) if chosen]
    others = [each for each, chosen in zip(crossings, is_baseline, strict=True) if not chosen]
    if not baselines:
        raise ValueError(f"No curve is the baseline {wanted}.")
    pairs = [(each, _partner(each, baselines, wanted)) for each in others]
    rows = [{**each.row, **_gain(each, partner)} for each, partner in pairs if partner]
    if not rows:
        raise ValueError(f"No other curve is on the same link as the baseline {wanted}.")
    if alone := len(pairs) - len(rows):
        warnings.warn(f"{alone} curve(s) are left out: their link has no baseline.", stacklevel=2)
    if cautious := sum(not row["paired"] and math.isfinite(row["snr_gain_db"]) for row in rows):
        warnings.warn(
            f"{cautious} gain(s) have a cautious interval. A paired one needs the journal of a "
            "folder of format 4 or later, and enough errors on both sides of each crossing.",
            stacklevel=2,
        )
    gains = pd.DataFrame(rows)
    gains.attrs = {"metric": "snr_gain_db"}
    if "outcome" in results and "best_of" in results.attrs:
        gains.attrs["best_of"] = results.attrs["best_of"]
    return gains


def _is(name: str, value: Any, wanted: Any) -> bool:
    """Whether a setting has this value, which may have been typed as text."""
    if wanted is None or pd.isna(value):
        return wanted is None and pd.isna(value)
    with contextlib.suppress(ValueError):
        if choices := setting(name).choices:
            wanted = names.canonical(name, wanted, choices)
        elif isinstance(value, bool):
            return str(value).lower() == str(wanted).lower()
        elif not isinstance(value, str):
            wanted = float(wanted)
    return bool(value == wanted)


def _partner(curve: _Crossing, baselines: list[_Crossing], named: dict) -> _Crossing | None:
    """The baseline on the curve's link. Among several, the one that has its other settings."""
    found = baselines
    of_link = [n for n in curve.settings if setting(n).stage == "draw" or n in _HARDWARE]
    for name in dict.fromkeys([*of_link, *curve.settings]):
        value = None if pd.isna(curve.settings[name]) else curve.settings[name]
        alike = [each for each in found if _is(name, each.settings[name], value)]
        if alike or (name in of_link and name not in named):
            found = alike
    if len(found) > 1:
        varied = [n for n in curve.settings if len({str(c.settings[n]) for c in found}) > 1]
        raise ValueError(
            f"The baseline has several curves, which differ in {', '.join(varied)}. Name one by "
            "its settings, or take the best-of view first."
        )
    return next(iter(found), None)


def _gain(curve: _Crossing, baseline: _Crossing) -> dict[str, Any]:
    gain = baseline.row["snr_db"] - curve.row["snr_db"]
    low, high = baseline.limits[0] - curve.limits[1], baseline.limits[1] - curve.limits[0]
    paired = False
    if curve.replicates is not None and baseline.replicates is not None:
        error = math.sqrt((GROUPS - 1) * np.var(baseline.replicates - curve.replicates))
        margin, paired = -special.stdtrit(GROUPS - 1, TAIL) * error, True
        low = gain - margin + baseline.bend[0] - curve.bend[1]
        high = gain + margin + baseline.bend[1] - curve.bend[0]
    columns = {"baseline_snr_db": baseline.row["snr_db"], "snr_gain_db": gain}
    return {**columns, "snr_gain_db_low": low, "snr_gain_db_high": high, "paired": paired}


def _identity(settings: Mapping[str, Any], *ignored: str) -> frozenset:
    return frozenset((n, v) for n, v in settings.items() if n not in ignored and not pd.isna(v))


class _Journal:
    """The points of a folder, if there is one, with a column that holds their groups' sums."""

    def __init__(self, folder: str | None) -> None:
        self._curves: dict[frozenset, pd.DataFrame] = {}
        with contextlib.suppress(ValueError):
            held = (
                [each for each in Folder(Path(folder)).measurements if each.rows()]
                if folder
                else []
            )
            if held:
                rows = tables.frame(result_rows(held))
                rows["groups"] = [each.total["groups"] for each in held]
                self._curves = {_identity(settings): each for settings, each in curves(rows)}

    def curve(self, settings: Mapping[str, Any]) -> pd.DataFrame | None:
        return self._curves.get(_identity(settings, "snr_db", "target"))

    def left_out(self, settings: Mapping[str, Any], row: pd.Series, metric: str) -> NDArray | None:
        """The error rate [GROUPS] of a row without each group, if the folder has its counts."""
        if (points := self.curve(settings)) is None:
            return None
        same = (points[["snr_db", "trials", metric]] == row[["snr_db", "trials", metric]]).all(
            axis=1
        )
        errors = np.array(points["groups"][same].iloc[0].get(metric, []) if same.any() else [])
        if np.count_nonzero(errors) < _LEAST_GROUPS or row["trials"] < GROUPS:
            return None
        trials = np.ceil((row["trials"] - np.arange(GROUPS)) / GROUPS)
        return row[metric] * (1 - errors / errors.sum()) / (1 - trials / row["trials"])


def _replicates(rows: pd.DataFrame, journal: _Journal, level: float, metric: str) -> NDArray | None:
    """The crossing of a curve without each group, along the chord between the same two points."""
    left, right = Curve(rows, metric, level).bracket(0)
    excess = []
    for _, row in rows[rows["snr_db"].isin([left, right])].sort_values("snr_db").iterrows():
        if (
            rates := journal.left_out(row[setting_columns(rows)].to_dict(), row, metric)
        ) is not None:
            excess.append(np.log(rates / level))
    if len(excess) < 2 or (excess[0] <= excess[1]).any():
        return None
    return left + (right - left) * excess[0] / (excess[0] - excess[1])


def _limits(low: float, high: float, rows: pd.DataFrame | None) -> tuple[float, float]:
    """A curve that never meets the target is known to miss it only where it was simulated."""
    first, last = (math.inf, -math.inf) if rows is None else rows["snr_db"].agg(["min", "max"])
    return float(last) if low == math.inf else low, float(first) if high == -math.inf else high


def _of_grid(
    results: pd.DataFrame, journal: _Journal, level: float | None, metric: str
) -> list[_Crossing]:
    if level is None:
        raise ValueError("A gain on a grid of SNRs needs a target error rate, such as bler=0.1.")
    if not (available := [name for name in ERROR_RATES if name in results]):
        raise ValueError("These results hold no error rates, and a gain needs error rates.")
    checks.one_of("metric", metric, available)
    checks.positive("level", level)
    found = []
    for settings, rows in curves(results.dropna(subset=[metric])):
        curve = Curve(rows, metric, level)
        snr, low, high = map(float, curve.interval())
        row = {**settings, "target": f"{metric}={level:g}", "snr_db": snr}
        row |= {"snr_db_low": low, "snr_db_high": high, "trials": int(rows["trials"].sum())}
        bend = float(min(curve.span(0))) - snr, float(max(curve.span(0))) - snr
        replicates = _replicates(rows, journal, level, metric)
        found.append(_Crossing(settings, row, _limits(low, high, rows), bend, replicates))
    return found


def _of_search(
    results: pd.DataFrame, journal: _Journal, level: float | None, metric: str | None
) -> list[_Crossing]:
    columns, found = setting_columns(results), []
    chosen = results.attrs.get("best_of", ())
    for result in results.to_dict("records"):
        searched, _, text = result["target"].partition("=")
        if metric not in (None, searched) or (level is not None and f"{level:g}" != text):
            raise ValueError(f"These results are a search for {result['target']}, and no other.")
        row = {name: result[name] for name in (*columns, "snr_db", "snr_db_low", "snr_db_high")}
        row["trials"], settings = result["trials"], {name: result[name] for name in columns}
        points = journal.curve(settings)
        limits = _limits(result["snr_db_low"], result["snr_db_high"], points)
        crossing = _Crossing({n: v for n, v in settings.items() if n not in chosen}, row, limits)
        current = points is not None and points["trials"].sum() == result["trials"]
        if points is not None and current and result["outcome"] in ("found", "out of trials"):
            points = points[points["trials"] == points["trials"].max()]
            if (replicates := _replicates(points, journal, float(text), searched)) is not None:
                miss = Curve(points, searched, float(text)).usual_miss()
                crossing = crossing._replace(bend=(-miss, miss), replicates=replicates)
        found.append(crossing)
    return found
