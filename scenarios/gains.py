"""The gains in dB that the paper claims for Figs. 4 to 6, and that of Fig. 5 in a coded link."""

from common import Scenario
from paper import CODED

from sionna_ci.study import snr_gain, sweep

# Each figure's users and antennas, its modulation, and the bit error rate at which it is read.
FIGURES = {"fig4": (8, "16qam", 3e-4), "fig5": (12, "16qam", 1e-3), "fig6": (12, "64qam", 1e-3)}

if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    figures, gains = {"fig4": FIGURES["fig4"]} if scenario.quick else FIGURES, []
    for name, (size, modulation, level) in figures.items():
        link = {"label": name, "users": size, "antennas": size, "modulation": modulation}
        points = sweep(precoder=["zf", "rzf", "ci-cf", "ci"], **link)
        found = scenario.search(name, points, "ber", level, 0.2, 10**7)
        gains += [snr_gain(found, rival).assign(baseline=rival) for rival in ("zf", "rzf")]

    if not scenario.quick:
        link = {"label": "fig5, coded", "chain": "nr", "users": 12, "antennas": 12, **CODED}
        points = sweep(precoder=["rzf", "ci", "ci-mmse"], **link)
        found = scenario.search("fig5-coded", points, "bler", 0.01, 0.7, 2048)
        gains.append(snr_gain(found, "rzf").assign(baseline="rzf"))
    scenario.write_gains(gains)
