"""The paper's Fig. 9: how often CI can serve more users than antennas."""

from common import Scenario

from sionna_ci.study import Study, sweep

if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__)
    points = []
    for antennas in (6, 12):
        for modulation in ("16qam", "64qam"):
            points += sweep(
                precoder="ci",
                users=range(antennas + 1, antennas + 6),
                antennas=antennas,
                modulation=modulation,
                snr_db=30,
                label=f"$N_t$ = {antennas}, {modulation.upper()}",
                **scenario.link(coded=False),
            )
    scenario.run(Study(points, scenario.budget(10_000, 16), metric="feasible"))
