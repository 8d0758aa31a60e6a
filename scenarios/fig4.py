"""The paper's Fig. 4: bit error rate against SNR, 8 users and antennas, 16QAM."""

from common import PAPER_PRECODERS, Scenario

from sionna_ci.study import Study, sweep

if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__)
    points = sweep(
        precoder=PAPER_PRECODERS,
        users=8,
        antennas=8,
        modulation="16qam",
        snr_db=range(12, 37, 4) if scenario.nr else range(15, 51, 5),
        **scenario.link(),
    )
    trials, reference = scenario.budget(200_000, 256), scenario.budget(20_000, 256)
    scenario.run(Study(points, trials, reference_trials=reference))
