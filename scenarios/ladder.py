"""From the paper's setting to a realistic link, one step at a time: 8 x 8 with 16QAM.

Each rung keeps what the rungs before it added, and gives the dB that CI and CI-MMSE gain on RZF.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from common import Point, Scenario, curves
from matplotlib.figure import Figure

from sionna_ci.study import Study

# The name of each rung, what it changes, and the SNRs of RZF, CI and CI-MMSE as (first, last).
RUNGS: list[tuple[str, Point, list[tuple[int, int]]]] = [
    ("The paper", {}, [(30, 45), (25, 40), (25, 40)]),
    (
        "On the grid",
        {"chain": "nr", "channel": "tdl-a", "receiver": "element-gain"},
        [(30, 45), (25, 40), (25, 40)],
    ),
    ("One gain per bundle", {"receiver": "true-gain"}, [(30, 45), (30, 45), (25, 40)]),
    ("Pilots only", {"receiver": "pilots"}, [(30, 45), (30, 45), (25, 40)]),
    ("LDPC, rate 3/4", {"coderate": 0.75}, [(23, 29), (23, 29), (20, 26)]),
    ("3GPP UMi channel", {"channel": "umi"}, [(24, 30), (25, 31), (21, 27)]),
    (
        "Channel known to -30 dB",
        {"csi": "noisy", "csi_error_db": -30},
        [(27, 39), (28, 43), (22, 28)],
    ),
]
TITLES = {"rzf": "RZF", "ci": "CI", "ci-mmse": "CI-MMSE"}
LEVELS = {"ber": 1e-3, "bler": 0.1}
RESAMPLES = 2000


def batch_rates(folder: Path, metric: str) -> np.ndarray:
    """[points, batches], from the journal of a finished study."""
    rates = {}
    for line in (folder / "batches.jsonl").read_text().splitlines():
        for record in json.loads(line):
            _, units, errors, _ = record["tallies"][metric]
            rates[record["point"], record["batch"]] = errors / units
    return pd.Series(rates).unstack().to_numpy()


def crossing(snr_db: np.ndarray, rates: np.ndarray, level: float) -> np.ndarray:
    """Where curves [points, n] fall through the level. Their end pieces are continued."""
    excess = np.log(np.maximum(rates, 1e-9) / level)
    after = np.clip((excess > 0).sum(0), 1, len(snr_db) - 1)
    high, low = (np.take_along_axis(excess, place[None], 0)[0] for place in (after - 1, after))
    return snr_db[after - 1] + (snr_db[after] - snr_db[after - 1]) * high / np.maximum(
        high - low, 1e-9
    )


def gains(results: pd.DataFrame, rates: np.ndarray, level: float) -> list[Point]:
    """All precoders had the same batches, so those are resampled together, for 95% intervals."""
    count = rates.shape[1]
    picks = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    means = rates @ np.vstack([np.ones(count), picks]).T / count
    needed = {
        name: crossing(curve.snr_db.to_numpy(), means[curve.index], level)
        for name, curve in results.groupby("precoder")
    }
    rows = []
    for name in ("ci", "ci-mmse"):
        gain = needed["rzf"] - needed[name]
        low, high = np.percentile(gain[1:], [2.5, 97.5])
        snrs = {"snr_db": needed[name][0], "rzf_snr_db": needed["rzf"][0]}
        rows.append(
            {"precoder": name, "gain_db": gain[0], "gain_db_low": low, "gain_db_high": high, **snrs}
        )
    return rows


def draw(ladder: pd.DataFrame) -> Figure:
    figure = Figure((7.6, 4.6), layout="constrained")
    axes, rungs = figure.subplots(), ladder.drop_duplicates("rung")
    for name, shift, color, marker in (
        ("ci", -0.17, "#0072B2", "o"),
        ("ci-mmse", 0.17, "#CC79A7", "*"),
    ):
        own = ladder[ladder.precoder == name]
        place = np.arange(len(own)) + shift
        axes.hlines(place, own.gain_db_low, own.gain_db_high, color=color)
        axes.plot(own.gain_db, place, marker, color=color, markersize=8, label=TITLES[name])
        for y, row in zip(place, own.itertuples(), strict=True):
            x, side = (row.gain_db_low, "right") if row.gain_db < 0 else (row.gain_db_high, "left")
            axes.text(x, y, f"  {row.gain_db:+.1f}  ", ha=side, va="center", size=8)
    labels = [
        f"{'+ ' * bool(i)}{row.rung}\nat {row.metric.upper()} {row.level:g}"
        for i, row in enumerate(rungs.itertuples())
    ]
    axes.set_yticks(range(len(rungs)), labels, fontsize=9)
    axes.axvline(0, color="#E69F00", linestyle="--", label="RZF")
    axes.set(xlabel="SNR gain on RZF (dB), with 95% intervals", ylim=(len(rungs) - 0.5, -0.5))
    axes.set_title("8 users, 8 antennas, 16QAM. Each rung keeps those above it.", fontsize=10)
    axes.margins(x=0.1)
    axes.grid(axis="x", color="0.88")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    link: Point = {"users": 8, "antennas": 8}
    rows, measured = [], []
    for number, (rung, change, ends) in enumerate(RUNGS, 1):
        link |= change
        metric, step = ("bler", 3) if "coderate" in link else ("ber", 5)
        snr_db = {
            name: range(first, last + 1, step)
            for name, (first, last) in zip(TITLES, ends, strict=True)
        }
        trials, batch = (
            (200_000, 4000) if number == 1 else (1024, 32) if metric == "bler" else (2560, 64)
        )
        study = Study(
            curves(snr_db, **link),
            scenario.budget(trials),
            batch_size=scenario.budget(batch),
            metric=metric,
        )
        measured.append(results := scenario.run(study, f"rung{number}"))
        rates = batch_rates(scenario.out / f"rung{number}", metric)
        read = {"rung": rung, "metric": metric, "level": LEVELS[metric], "trials": study.trials}
        rows += [{**read, **row} for row in gains(results, rates, LEVELS[metric])]
    ladder = pd.DataFrame(rows)
    ladder.to_csv(scenario.out / "results.csv", index=False, float_format="%.4g")
    pd.concat(measured).to_csv(scenario.out / "points.csv", index=False, float_format="%.6g")
    draw(ladder).savefig(scenario.out / "plot.png", dpi=150)
    print(ladder.round(3).to_string(index=False))
