"""The paper's Fig. 7: bit error rate against SNR with one user more than antennas."""

from common import Scenario, curves
from paper import CODED, PRECODERS, figure

from sionna_ci.study import sweep

if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__)
    points, coded = [], []
    for antennas, last in ((8, 50), (12, 30), (16, 25)):
        size = {"users": antennas + 1, "antennas": antennas}
        points += sweep(precoder=PRECODERS[1:], snr_db=range(15, 51, 5), **size)
        snr_db = {
            **dict.fromkeys(PRECODERS[1:4], range(15, 51, 7)),
            "ci-mmse": range(15, last + 1, 5),
        }
        coded += curves(snr_db, **size, **CODED)
    figure(scenario, points, (80_000, 2000), scenario.coded(coded))
