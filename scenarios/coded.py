"""Coded block error rate and goodput against SNR on 3GPP channels: 8 x 8, 16QAM, rate 3/4."""

from common import Scenario

from sionna_ci.study import Study, plot, sweep

if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    points = sweep(
        precoder=["zf", "rzf", "sionna-rzf", "ci", "ci-mmse"],
        chain="nr",
        users=8,
        antennas=8,
        coderate=0.75,
        channel=["tdl-a", "cdl-c", "umi"],
        snr_db=range(12, 43, 15 if scenario.quick else 5),
    )
    results = scenario.run(Study(points, 4 if scenario.quick else 128, errors=450, metric="bler"))
    plot(results, "goodput", path=scenario.out / "goodput")
