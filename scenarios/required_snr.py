"""The SNR that each precoder needs for 10% block errors in the 5G-style link.

A coarse scan finds each curve's crossing, and three points around it measure it.
"""

from typing import Any

import numpy as np
import pandas as pd
from common import Scenario

from sionna_ci.study import Study, required_snr, sweep

PRECODERS = ["zf", "rzf", "sionna-rzf", "ci-cf", "ci", "ci-mmse"]
LEVEL, HIGHEST = 0.1, 52
HALF, HIGH = {"mcs_index": 13}, {"modulation": "16qam", "coderate": 0.75}


def rows(quick: bool) -> list[tuple[dict[str, Any], int]]:
    """The settings of each row of the table, and its number of slots."""
    square = {"users": 8, "channel": "tdl-a"}
    if quick:
        return [({**square, **HIGH}, 8)]
    grid = [
        ({"users": users, "channel": channel, **code}, 256 if users == 8 else 128)
        for users in (8, 4, 9)
        for code in (HIGH, HALF)
        for channel in ("tdl-a", "cdl-c", "umi")
    ]
    variants: list[dict[str, Any]] = [
        {**HIGH, "receiver": "true-gain"},
        {**HALF, "receiver": "true-gain"},
        {**HIGH, "csi": "noisy", "csi_error_db": -25},
        {"mcs_index": 24},
    ]
    return grid[:6] + [({**square, **variant}, 256) for variant in variants] + grid[6:]


def measure(scenario: Scenario, settings: dict[str, Any], slots: int) -> pd.DataFrame:
    """The simulated points of one row."""
    name = "_".join(map(str, settings.values()))
    link = {"chain": "nr", "antennas": 8, **settings}
    precoders = PRECODERS[settings["users"] > 8 :]

    def simulate(points: list[dict[str, Any]], trials: int, part: str) -> pd.DataFrame:
        study = Study(points, trials, batch_size=min(slots, 32), metric="bler")
        return scenario.run(study, f"{name}/{part}")

    scan = {4: range(2, 21, 6), 8: range(14, 39, 8), 9: range(16, HIGHEST + 1, 12)}[
        settings["users"]
    ]
    step = 1.5 if settings["users"] == 4 else 3
    coarse = simulate(sweep(precoder=precoders, snr_db=scan, **link), min(slots, 32), "scan")
    parts: list[pd.DataFrame] = []
    wanted = {}
    for row in required_snr(coarse, LEVEL).itertuples():
        centre = np.clip(np.round(row.snr_db), scan[0], min(scan[-1] + step, HIGHEST))
        wanted[row.precoder] = (
            [centre - step, centre, centre + step] if centre < HIGHEST else [HIGHEST]
        )
    # Add points until the interval of each crossing is enclosed, or a curve is seen to floor.
    while wanted:
        points = [
            p for name, snr in wanted.items() for p in sweep(precoder=name, snr_db=snr, **link)
        ]
        parts.append(simulate(points, slots, f"pass{len(parts)}"))
        results, wanted = pd.concat(parts, ignore_index=True), {}
        for row in required_snr(results, LEVEL).itertuples():
            done = results.snr_db[results.precoder == row.precoder]
            more = [done.min() - step] * (row.snr_db_low == -np.inf)
            more += [min(done.max() + step, HIGHEST)] * bool(
                row.snr_db_high == np.inf and done.max() < HIGHEST
            )
            if more and not scenario.quick:
                wanted[row.precoder] = more
    return results


if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    measured = [measure(scenario, *row) for row in rows(scenario.quick)]
    summary = pd.concat(required_snr(results, LEVEL) for results in measured)
    pd.concat(measured).to_csv(scenario.out / "points.csv", index=False, float_format="%.6g")
    summary.to_csv(scenario.out / "results.csv", index=False, float_format="%.4g")
    print(summary.round(2).to_string(index=False))
