"""The paper's Fig. 8: bit error rate against the number of users, 12 antennas, 35 dB."""

from common import PAPER_PRECODERS, Scenario

from sionna_ci.study import Study, sweep

if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__)
    users = range(10, 17, 2) if scenario.quick else range(10, 17)
    points = sweep(precoder=PAPER_PRECODERS, users=users, antennas=12, snr_db=35, **scenario.link())
    trials, reference = scenario.budget(50_000, 64), scenario.budget(5000, 64)
    scenario.run(Study(points, trials, reference_trials=reference))
