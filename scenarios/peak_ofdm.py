"""OFDM through amplifiers with a peak limit: ci-peak against RZF with back-off or CFR.

Each method runs with the settings in the tables below. They come from a search on other draws, in
steps of 0.5 dB of back-off and factors of 2 in the regulariser, with the limit moved to where the
ACLR is just met. Where a method has two rows, `best_of` takes the better one that meets it.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import Point, Scenario
from matplotlib.figure import Figure
from sionna.phy import config

from sionna_ci import Amplifier, PDSCHLink
from sionna_ci.study import Study, best_of, load, required_snr, snr_gain, sweep

BAND: dict[str, Any] = {"fft_size": 48, "bundle_size": 48}
TDL: dict[str, Any] = {"channel": "tdl-c", "delay_spread": 300e-9, **BAND}
BLER, BATCH_SIZE, RIVAL = 0.1, 16, "Null space"
# Each method's precoder and CFR.
METHODS = {
    "Back-off": ("rzf", "none"),
    "Clip and filter": ("rzf", "clip-filter"),
    "Least EVM": ("rzf", "nearest"),
    "Null space": ("rzf", "null-space"),
    "No pushes": ("ci-peak-no-pushes", "none"),
    "CI-Peak": ("ci-peak", "none"),
}
# The methods in the plots. Each of the others would lie on top of one of these.
STYLES: dict[str, dict[str, Any]] = {
    "Back-off": {"color": "#E69F00", "linestyle": "--"},
    "Clip and filter": {"color": "#0072B2", "linestyle": "-."},
    "Null space": {"color": "#009E73", "linestyle": "-"},
    "CI-Peak": {"color": "#882255", "linestyle": (0, (2, 1))},
}


class Tuned(NamedTuple):
    """A method's SNRs and settings."""

    method: str
    snr_db: list[float]
    back_off_db: float
    cfr_headroom_db: float = 0.0
    regularization: float = 1.0

    def amplifier(self) -> Point:
        cfr = METHODS[self.method][1]
        settings = {"back_off_db": self.back_off_db, "regularization": self.regularization}
        if cfr == "none":
            return settings
        return {**settings, "cfr": cfr, "cfr_headroom_db": self.cfr_headroom_db}

    def points(self, **link: Any) -> list[Point]:
        named = {"label": self.method, "precoder": METHODS[self.method][0]}
        return sweep(**named, snr_db=self.snr_db, **self.amplifier(), **link)


class Case(NamedTuple):
    """A comparison on the coded PDSCH."""

    link: Point
    slots: int
    methods: list[Tuned]


USUAL = {"users": 5, "antennas": 8, "mcs_index": 21, "amplifier": "clipper"}
CLIPPER = [
    Tuned("Back-off", [24.25, 25.25, 26.25], 9.05),
    Tuned("Back-off", [24.5, 25.5, 26.5, 27.5], 9.25),
    Tuned("Clip and filter", [22.25, 23.25, 24.25, 25.25], 5.82, -0.18, 2),
    Tuned("Least EVM", [22.25, 23.25, 24.25, 25.25], 6.08, -0.42),
    Tuned("Null space", [19.5, 20.5, 21.5, 22.5], 2.9, -0.15, 0.25),
    Tuned("No pushes", [19.25, 20.25, 21.25], -0.19),
    Tuned("CI-Peak", [19, 20, 21, 22], -0.19),
]
RAPP = [
    Tuned("Back-off", [25.25, 26.25, 27.25], 10.1),
    Tuned("Back-off", [25.5, 26.5, 27.5], 10.28),
    Tuned("Clip and filter", [24.5, 25.5, 26.5], 8.27, 1.77),
    Tuned("Clip and filter", [25, 26, 27], 8.31, 1.81),
    Tuned("Null space", [22.25, 23.25, 24.25], 5.25, 2.55, 0.25),
    Tuned("CI-Peak", [21.75, 22.75, 23.75], 2.52),
]
NOISY_CSI = [
    Tuned("Back-off", [26, 27.5, 29], 9.0),
    Tuned("Back-off", [26.5, 28, 29.5], 9.12),
    Tuned("Clip and filter", [24.75, 26.25, 27.75, 29.25], 6.67, -0.33),
    Tuned("Null space", [22, 23.5, 25, 26.5, 28], 3.9, -0.21, 0.7),
    Tuned("CI-Peak", [22.25, 23.75, 25.25, 28], -0.19, 0, 0.5),
]
MANY_ANTENNAS = [
    Tuned("Back-off", [19.75, 20.25, 20.75], 8.95),
    Tuned("Clip and filter", [17.25, 17.75, 18.25], 4.9, -0.1),
    Tuned("Null space", [14, 14.5, 15], 2.43, -0.16, 0.125),
    Tuned("CI-Peak", [13.75, 14.25, 14.75], -0.17),
]
CASES = {
    "clipper": Case(USUAL, 96, CLIPPER),
    "rapp": Case(USUAL | {"amplifier": "rapp"}, 96, RAPP),
    "noisy-csi": Case(USUAL | {"csi": "noisy", "csi_error_db": -20}, 96, NOISY_CSI),
    "32-antennas": Case(USUAL | {"users": 8, "antennas": 32, "mcs_index": 24}, 32, MANY_ANTENNAS),
}

# Sum rates of 6 users on 8 antennas, with a modulation for each SNR.
RATE_SLOTS = 64
MODULATIONS = {14: "16qam", 20: "64qam", 23: "64qam", 26: "64qam"}
FOR_RATES = [
    Tuned("Back-off", [14], 8.05),
    Tuned("Back-off", [20], 8.2),
    Tuned("Back-off", [23], 8.3),
    Tuned("Back-off", [26], 8.4),
    Tuned("Clip and filter", [14], 3.05, 0.05, 2),
    Tuned("Clip and filter", [20], 4.92, -0.08),
    Tuned("Clip and filter", [23], 5.8, -0.2),
    Tuned("Clip and filter", [26], 6.25, -0.25),
    Tuned("Null space", [14], 0.13, 0.04, 0.25),
    Tuned("Null space", [20], 2.44, -0.15, 0.5),
    Tuned("Null space", [23], 2.91, -0.16, 0.25),
    Tuned("Null space", [26], 3.39, -0.18, 0.25),
    *(Tuned("CI-Peak", [snr_db], -0.2) for snr_db in MODULATIONS),
]


def coded(scenario: Scenario, name: str, case: Case) -> pd.DataFrame:
    """The SNR that each method needs, with its gain over the rival, as rows of one table."""
    points = [p for each in case.methods for p in each.points(chain="pdsch", **case.link, **TDL)]
    size = min(BATCH_SIZE, case.slots)
    results = scenario.run(Study(points, case.slots, batch_size=size, metric="bler"), name)
    needed = best_of(required_snr(results, BLER))
    chosen = needed.set_index("label").back_off_db
    results = results[results.back_off_db == results.label.map(chosen)]
    gains = snr_gain(results, {"label": RIVAL}, BLER).set_index("label")
    return needed.join(gains.filter(regex="snr_gain|paired"), "label").assign(case=name)


def sum_rates(scenario: Scenario) -> pd.DataFrame:
    """Each method's best rate on channels with four equal Rayleigh taps, without pilots."""
    channels = scenario.out / "four_taps.npy"
    taps = np.random.default_rng(1).normal(0, 8**-0.5, [256, 6, 8, 8]).view(complex)
    np.save(channels, np.fft.fft(taps, BAND["fft_size"]).astype("complex64"))
    link = {"chain": "nr", "users": 6, "antennas": 8, "amplifier": "clipper", **BAND}
    link |= {"channel_file": channels, "normalize_channel": False}
    link |= {"num_ofdm_symbols": 3, "pilot_symbols": (), "receiver": "true-gain"}
    points: list[Point] = []
    for tuned in FOR_RATES:
        points += tuned.points(modulation=MODULATIONS[int(tuned.snr_db[0])], **link)
    study = Study(points, RATE_SLOTS, batch_size=32, metric="rate")
    return best_of(scenario.run(study, "rates"))


def performance(out: Path) -> None:
    """Block error rates with the clipper and sum rates, with their 95% intervals."""
    figure = Figure((9.5, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    for axes, part, metric in ((left, "clipper", "bler"), (right, "rates", "rate")):
        results = best_of(load(out / part), metric)
        for method, style in STYLES.items():
            rows = results[results.label == method].sort_values("snr_db")
            bars = rows[metric] - rows[f"{metric}_low"], rows[f"{metric}_high"] - rows[metric]
            marks = {"marker": "o", "markersize": 3, "elinewidth": 0.7}
            axes.errorbar(rows.snr_db, rows[metric], bars, label=method, **marks, **style)
        axes.set_xlabel("Saturation power over noise (dB)")
        axes.grid(color="0.88")
    left.set(title="Coded PDSCH, 5 users", ylabel="Block error rate", yscale="log", ylim=(0.01, 1))
    right.set(title="6 users, without pilots", ylabel="Sum rate (bit/s/Hz)")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(out / "performance.png", dpi=150)


def waveforms(path: Path) -> None:
    """The PAPR before the clipper, and the spectra behind both amplifiers."""
    figure = Figure((11, 3.8), layout="constrained")
    peaks, *spectra = figure.subplots(1, 3)
    link: Any = PDSCHLink("rzf", 5, 8, mcs_index=21, **TDL)
    config.seed = 1
    draw = link.draw(BATCH_SIZE)
    for axes, model in zip(spectra, ("clipper", "rapp"), strict=True):
        last = {each.method: each for each in CASES[model].methods if each.method in STYLES}
        for tuned in last.values():
            link.precoder = METHODS[tuned.method][0]
            link.amplifier = Amplifier(model, **tuned.amplifier())
            sent, style = link.run(draw, tuned.snr_db[1]).amplified, STYLES[tuned.method]
            spectrum = np.mean(sent.spectrum, 0)
            offset = 4 * (np.arange(spectrum.size) + 0.5) / spectrum.size - 2
            axes.plot(offset, 10 * np.log10(np.maximum(spectrum, 1e-12)), **style)
            if model == "clipper":
                papr = 10 * np.log10(np.sort(sent.papr, None))
                above = 1 - np.arange(papr.size) / papr.size
                peaks.semilogy(papr, above, label=tuned.method, **style)
        axes.set(title=f"After the amplifier: {model.title()}", xlabel="Frequency (bandwidths)")
        axes.set(ylabel="Power density over saturation (dB)", xlim=(-1.5, 1.5), ylim=(-70, 0))
    peaks.set(title="Before the clipper", xlabel="PAPR of a symbol (dB)", ylabel="CCDF")
    peaks.set_ylim(1e-3, 1.2)
    for axes in figure.axes:
        axes.grid(color="0.88")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=150)


if __name__ == "__main__":
    scenario = Scenario(__file__, __doc__, chains=False)
    out, cases = scenario.out, CASES
    if scenario.quick:
        best_two = [each for each in CLIPPER if each.method in (RIVAL, "CI-Peak")]
        methods = [each._replace(snr_db=[18, 21, 24]) for each in best_two]
        cases = {"clipper": Case(USUAL, 4, methods)}
    needed = pd.concat([coded(scenario, *each) for each in cases.items()])
    needed = needed[["case", *needed.columns.drop("case")]]
    needed.to_csv(out / "required_snr.csv", index=False, float_format="%.4g")
    shown = needed.filter(regex="^(case|label|snr_.*|aclr_db|radiated_power)$")
    print(shown.round(2).to_string(index=False))
    if not scenario.quick:
        sum_rates(scenario).to_csv(out / "best_rates.csv", index=False, float_format="%.4g")
        performance(out)
        waveforms(out / "waveforms.png")
    print(f"Wrote the tables and plots to {out}")
