"""The paper's Fig. 6: bit error rate against SNR, 12 users and antennas, 64QAM."""

from common import PAPER_PRECODERS, Scenario

from sionna_ci.study import Study, sweep

if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__)
    points = sweep(
        precoder=PAPER_PRECODERS,
        users=12,
        antennas=12,
        modulation="64qam",
        snr_db=range(20, 45, 4) if scenario.nr else range(15, 51, 5),
        **scenario.link(),
    )
    trials, reference = scenario.budget(200_000, 192), scenario.budget(20_000, 192)
    scenario.run(Study(points, trials, reference_trials=reference))
