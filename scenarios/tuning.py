"""A fair comparison: each precoder is tuned on some draws, and then measured on others."""

import math

import pandas as pd
from common import Point, Scenario

from sionna_ci.study import Study, best_of, snr_gain, sweep

REGULARIZATION = [0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0, 5.0]
# How far the SINR below which users are muted lies above Shannon's limit for their rate, in dB.
MARGINS_DB = [1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.5]
_FREE = ["users", "modulation", "coderate", "mcs_index", "min_sinr_db", "regularization"]


def muting(points: list[Point], bits: float) -> list[Point]:
    """Each point with each threshold, for users who share ``bits`` per data element."""
    candidates = []
    for point in points:
        limit = round(20 * math.log10(2 ** (bits / point["users"]) - 1)) / 2
        candidates += sweep(**point, min_sinr_db=[limit + margin for margin in MARGINS_DB])
    return candidates


def tuned(scenario: Scenario, part: str, candidates: list[Point]) -> list[Point]:
    """For each precoder and label, the best candidate, and then its best regulariser.

    The best has the fewest block errors at its ``snr_db``, which should be near the target.
    """

    def winners(points: list[Point]) -> list[Point]:
        slots, size = (16, 16) if scenario.quick else (256, 64)
        study = Study(points, slots, errors=400, seed=2, batch_size=size, metric="bler")
        best = best_of(scenario.run(study, f"{part}/tuning"), "bler", over=free)
        rows = best.to_dict("records")
        return [{name: row[name] for name in names if not pd.isna(row.get(name))} for row in rows]

    candidates = [{"regularization": 1.0, **each} for each in candidates]
    names = list(dict.fromkeys(name for each in candidates for name in each))
    free = [name for name in names if name in _FREE]
    for point in winners(candidates):
        candidates += sweep(**point | {"regularization": REGULARIZATION})
    return [{n: v for n, v in each.items() if n != "snr_db"} for each in winners(candidates)]


def gains_on_rzf(found: pd.DataFrame, level: float | None = None) -> pd.DataFrame:
    """For each label, the other precoders' gains on RZF, whose load may differ."""
    gains = []
    for _, rows in found.groupby("label", sort=False):
        rzf = rows[rows.precoder == "rzf"].filter(["precoder", *_FREE]).iloc[0]
        gains.append(snr_gain(rows, {n: None if pd.isna(v) else v for n, v in rzf.items()}, level))
    return pd.concat(gains)
