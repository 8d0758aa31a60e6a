"""The SNR that each tuned precoder needs for 10% block errors in the 5G-style link."""

import pandas as pd
from common import Point, Scenario
from matplotlib.figure import Figure
from tuning import gains_on_rzf, muting, tuned

from sionna_ci.study import plot

LINK: Point = {"chain": "nr", "antennas": 8, "channel": "tdl-a"}
# Each load carries this many bits per data element.
BITS = 24
LOADS: list[Point] = [
    {"users": 8, "modulation": "16qam", "coderate": 0.75},
    {"users": 7, "modulation": "16qam", "coderate": 6 / 7},
    {"users": 7, "modulation": "64qam", "coderate": 4 / 7},
    {"users": 6, "modulation": "64qam", "coderate": 2 / 3},
    {"users": 5, "modulation": "64qam", "coderate": 0.8},
]


def case(label: str, loads: list[Point], snr_db: tuple[float, ...]) -> list[Point]:
    """RZF, CI-MMSE and THP at these loads, each with the SNR at which it is tuned."""
    return [
        {"precoder": name, "label": label, **LINK, **load, "snr_db": snr}
        for name, snr in zip(("rzf", "ci-mmse", "thp"), snr_db, strict=True)
        for load in loads
    ]


def draw(found: pd.DataFrame) -> Figure:
    """The cases side by side."""
    rows = found[["precoder", "snr_db", "snr_db_low", "snr_db_high", "outcome"]]
    title = "10% block errors with 8 antennas on TDL-A, at 24 bit per data element"
    figure = plot(rows.assign(target=found.label), x="target", xlabel="", title=title)
    axes = figure.axes[0]
    axes.set_xticks(axes.get_xticks(), list(found.label.unique()), rotation=0, ha="center")
    return figure


if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    candidates = case("8 users", LOADS[:1], (25, 22, 16))
    candidates += muting(case("8 users, muting", LOADS[:1], (20, 19, 16)), BITS)
    if not scenario.quick:
        candidates += case("Best load", LOADS, (20, 20, 16))
        candidates += muting(case("Best load, muting", LOADS, (18, 18, 15.5)), BITS)
    best = tuned(scenario, "perfect", candidates)
    found = scenario.search("perfect/10%", best, "bler", 0.1, 0.2, 2048)
    scenario.write_gains([gains_on_rzf(found)])
    draw(found).savefig(scenario.out / "plot.png", dpi=150)
