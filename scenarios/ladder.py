"""From the paper's setting to a realistic link, one step at a time: 8 x 8 with 16QAM.

Each rung keeps what the rungs before it added, and gives the dB that CI and CI-MMSE gain on RZF.
"""

import numpy as np
import pandas as pd
from common import Point, Scenario
from matplotlib.figure import Figure

from sionna_ci.study import snr_gain, sweep

# The name of each rung, what it changes, the tolerance in dB, and the most trials at one SNR.
RUNGS: list[tuple[str, Point, float, int]] = [
    ("The paper", {}, 0.2, 10**6),
    ("On the grid", {"chain": "nr", "channel": "tdl-a", "receiver": "element-gain"}, 0.5, 2048),
    ("One gain per bundle", {"receiver": "true-gain"}, 0.5, 2048),
    ("Pilots only", {"receiver": "pilots"}, 0.5, 2048),
    ("LDPC, rate 3/4", {"coderate": 0.75}, 0.5, 1024),
    ("3GPP UMi channel", {"channel": "umi"}, 0.5, 768),
    ("Channel known to -30 dB", {"csi": "noisy", "csi_error_db": -30}, 0.5, 768),
]
TITLES = {"rzf": "RZF", "ci": "CI", "ci-mmse": "CI-MMSE"}
LEVELS = {"ber": 1e-3, "bler": 0.1}


def draw(ladder: pd.DataFrame) -> Figure:
    figure = Figure((7.6, 4.6), layout="constrained")
    axes, rungs = figure.subplots(), ladder.drop_duplicates("label")
    for name, shift, color, marker in (
        ("ci", -0.17, "#0072B2", "o"),
        ("ci-mmse", 0.17, "#CC79A7", "*"),
    ):
        own = ladder[ladder.precoder == name]
        place = np.arange(len(own)) + shift
        axes.hlines(place, own.snr_gain_db_low, own.snr_gain_db_high, color=color)
        axes.plot(own.snr_gain_db, place, marker, color=color, markersize=8, label=TITLES[name])
        for y, row in zip(place, own.itertuples(), strict=True):
            x, side = (
                (row.snr_gain_db_low, "right")
                if row.snr_gain_db < 0
                else (row.snr_gain_db_high, "left")
            )
            axes.text(x, y, f"  {row.snr_gain_db:+.1f}  ", ha=side, va="center", size=8)
    labels = [
        f"{'+ ' if i else ''}{row.label}\nat {row.target.upper().replace('=', ' ')}"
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
    rungs, gains = RUNGS[:2] if scenario.quick else RUNGS, []
    for number, (rung, change, tolerance, most) in enumerate(rungs, 1):
        link |= change
        metric = "bler" if "coderate" in link else "ber"
        points = sweep(precoder=list(TITLES), label=rung, **link)
        found = scenario.search(f"rung{number}", points, metric, LEVELS[metric], tolerance, most)
        gains.append(snr_gain(found, "rzf"))
    scenario.write_gains(gains)
    draw(pd.concat(gains)).savefig(scenario.out / "plot.png", dpi=150)
