"""The SNR that tuned RZF and CI-MMSE need on a standard PDSCH with 8 antennas."""

from common import Point, Scenario
from tuning import gains_on_rzf, muting, tuned

from sionna_ci.study import Study, plot, sweep

LINK: Point = {"chain": "pdsch", "antennas": 8, "channel": "tdl-a", "receiver": "plain"}
# For each number of users, the lowest MCS that carries the 5,888 bits a slot of 8 users at MCS 16.
LOADS = {8: 16, 6: 19, 5: 22}
# About as many bits per data element.
BITS = 20


def case(label: str, users: list[int], snr_db: tuple[float, float]) -> list[Point]:
    """RZF and CI-MMSE at these loads, each with the SNR at which it is tuned."""
    return [
        {"label": label, "precoder": name, **LINK, "users": n, "mcs_index": LOADS[n], "snr_db": snr}
        for name, snr in zip(("rzf", "ci-mmse"), snr_db, strict=True)
        for n in users
    ]


if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    candidates = case("8 users", [8], (22, 20))
    candidates += muting(case("8 users, muting", [8], (17.5, 17.5)), BITS)
    if not scenario.quick:
        candidates += case("Best load", [6, 5], (17, 17))
        candidates += muting(case("Best load, muting", [6, 5], (15.5, 15.5)), BITS)
    best = tuned(scenario, "tdl", candidates)
    found = scenario.search("tdl/10%", best, "bler", 0.1, 0.25, 1024)

    full = [each for each in best if each["users"] == 8]
    points = [point for each in full for point in sweep(**each, snr_db=range(14, 31, 2))]
    slots, size = (16, 16) if scenario.quick else (512, 64)
    curves = scenario.run(Study(points, slots, errors=400, batch_size=size, metric="bler"), "grid")
    curves.to_csv(scenario.out / "points.csv", index=False, float_format="%.6g")
    shown = curves.drop(columns=["regularization", "min_sinr_db"])
    plot(shown, ylim=(2e-3, 1)).savefig(scenario.out / "plot.png", dpi=150)
    scenario.write_gains([gains_on_rzf(found), gains_on_rzf(curves, 0.01)])
