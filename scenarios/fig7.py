"""The paper's Fig. 7: bit error rate against SNR with one user more than antennas."""

from common import Scenario

from sionna_ci.study import Study, sweep

if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__)
    points = []
    for antennas in (8, 12, 16):
        points += sweep(
            precoder=["rzf", "ci-cf", "ci", "ci-opt"],
            users=antennas + 1,
            antennas=antennas,
            snr_db=range(15, 51, 17 if scenario.quick else 7 if scenario.nr else 5),
            **scenario.link(),
        )
    trials, reference = scenario.budget(80_000, 64), scenario.budget(10_000, 64)
    scenario.run(Study(points, trials, reference_trials=reference))
