"""The SNR that each precoder needs for a block error rate in the 5G-style link, with 8 antennas.

A coarse scan finds each curve's crossing, and points around it are added until it is enclosed.
"""

import numpy as np
import pandas as pd
from common import Point, Scenario

from sionna_ci.study import Study, required_snr, sweep

ALL = ["zf", "rzf", "sionna-rzf", "ci", "ci-mmse", "thp"]
BEST = ["rzf", "ci-mmse", "thp"]
HIGHEST = 52
HALF, HIGH = {"mcs_index": 13}, {"modulation": "16qam", "coderate": 0.75}
SQUARE = {"users": 8, "channel": "tdl-a"}
# The settings of each row of the table, its precoders, and its block error rates.
ROWS = [
    ({**SQUARE, **HIGH}, ALL, [0.1, 0.01]),
    # The same 24 bit per data element, over fewer users.
    *(
        ({**SQUARE, "users": users, "modulation": modulation, "coderate": rate}, BEST, [0.1, 0.01])
        for users, modulation, rate in (
            (7, "16qam", 6 / 7),
            (7, "64qam", 4 / 7),
            (6, "64qam", 2 / 3),
            (5, "64qam", 0.8),
        )
    ),
    ({**SQUARE, **HALF}, ALL, [0.1]),
    ({**SQUARE, "mcs_index": 24}, ALL, [0.1]),
    ({**SQUARE, **HIGH, "receiver": "true-gain"}, ALL, [0.1]),
    ({**SQUARE, **HIGH, "csi": "noisy", "csi_error_db": -25}, BEST, [0.1]),
    *(({**SQUARE, **HIGH, "channel": channel}, ALL, [0.1]) for channel in ("cdl-c", "umi")),
    ({**SQUARE, **HIGH, "users": 4}, ALL, [0.1]),
    *(({**SQUARE, **code, "users": 9}, [*BEST, "ci"], [0.1]) for code in (HIGH, HALF)),
]


def measure(
    scenario: Scenario, settings: Point, precoders: list[str], levels: list[float]
) -> pd.DataFrame:
    """The simulated points of one row."""
    name = "_".join(
        f"{value:.3g}" if isinstance(value, float) else str(value) for value in settings.values()
    )
    link, users = {"antennas": 8, **settings}, settings["users"]
    step = 3 if users >= 8 else 2
    scan = range(6, 19, 6) if users < 5 else range(12, HIGHEST + 1 if users > 8 else 41, 6)
    points = sweep(precoder=precoders, snr_db=scan, chain="nr", **link)
    coarse = scenario.run(
        Study(points, min(32, scenario.budget(1024)), metric="bler"), f"{name}/scan"
    )
    wanted = set()
    for row in required_snr(coarse, levels[0]).itertuples():
        below = np.clip(np.floor(row.snr_db - step / 2), scan[0] - step, HIGHEST)
        wanted |= {(row.precoder, snr) for snr in (below, min(below + step, HIGHEST))}
    parts: list[pd.DataFrame] = []
    while wanted:
        points = [{"precoder": own, "snr_db": snr, **link} for own, snr in sorted(wanted)]
        parts.append(scenario.run(scenario.coded(points), f"{name}/pass{len(parts)}"))
        results, wanted = pd.concat(parts, ignore_index=True), set()
        for own, curve in results.groupby("precoder"):
            first, last = (
                curve.loc[pick(curve.snr_db)] for pick in (pd.Series.idxmin, pd.Series.idxmax)
            )
            if first.bler_low <= levels[0]:
                wanted.add((own, first.snr_db - step))
            # Only the best precoders are followed to the lowest level.
            lowest = levels[-1] if own in BEST else levels[0]
            if last.bler_high > lowest and last.snr_db < HIGHEST and not scenario.quick:
                wanted.add((own, min(last.snr_db + step, HIGHEST)))
    return results


if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    measured, summary = [], []
    for settings, precoders, levels in ROWS[: 1 if scenario.quick else None]:
        measured.append(results := measure(scenario, settings, precoders, levels))
        for level in levels:
            own = results if level == levels[0] else results[results.precoder.isin(BEST)]
            summary.append(required_snr(own, level).assign(target_bler=level))
    pd.concat(measured).to_csv(scenario.out / "points.csv", index=False, float_format="%.6g")
    pd.concat(summary).to_csv(scenario.out / "results.csv", index=False, float_format="%.4g")
    print(pd.concat(summary).round(2).to_string(index=False))
