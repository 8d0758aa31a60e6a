"""The limited precoders: CPU time on one core against CVXPY with Clarabel, and the one-bit
method against exhaustive search. Linux only."""

import argparse
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from measure import Bench, problems
from sionna.phy.mapping import qam

from sionna_ci import OneBitCIPrecoder, PeakLimitedCIPrecoder

LAYERS = {"ci-peak": PeakLimitedCIPrecoder, "ci-1bit": OneBitCIPrecoder}
# The precoder, users, antennas, bits per symbol, vectors per gain and SNR in dB.
COLUMNS = ("precoder", "users", "antennas", "bits", "length", "snr_db")
TIMED = [
    ("ci-peak", 8, 16, 4, 1, 20),
    ("ci-peak", 8, 16, 4, 32, 20),
    ("ci-1bit", 8, 64, 4, 1, 16),
    ("ci-1bit", 8, 64, 4, 32, 16),
]
SEARCHED = [("ci-1bit", 2, 8, 2, 1, 10), ("ci-1bit", 2, 8, 4, 1, 16)]


class Case:
    """Seeded blocks, as the layer takes them and in real coordinates.

    Attributes:
        rows: [C, 2K, 2Nt].
        target: [C, L, 2K].
        outwards: [C, L, 2K], the direction in which each coordinate may be pushed, or 0.
        price: of the squared peak.
    """

    def __init__(self, settings: tuple, vectors: int) -> None:
        name, users, antennas, bits, length, snr_db = settings
        s, h = problems(users, antennas, bits, vectors // length, length)
        no, self.one_bit = 10 ** (-snr_db / 10), name == "ci-1bit"
        self.call = partial(LAYERS[name]("qam", bits, normalization="block"), s, h, no)
        h, self.target = h.numpy()[:, 0].astype(complex), _real(s.numpy())
        self.rows = np.block([[h.real, -h.imag], [h.imag, h.real]])
        outer = np.abs(self.target) > 0.999 * qam(bits).real.max()
        self.outwards = np.sign(self.target) * outer
        self.price = length * users * no * antennas * (2 if self.one_bit else 1)

    def missed(self, block: int, arriving: np.ndarray) -> np.ndarray:
        """How far each coordinate of [..., 2K] lies outside its region."""
        error = arriving - self.target[block]
        return error * (error * self.outwards[block] <= 0)

    def cost(self, block: int, out: Any) -> float:
        """Of the layer's signal, at the layer's gain."""
        signal = out.x[block].numpy().astype(complex) / float(out.gain[block, 0])
        peak = np.abs(_real(signal) if self.one_bit else signal).max()
        missed = self.missed(block, _real(signal) @ self.rows[block].T)
        return np.sum(missed**2) + self.price * peak**2

    def posed(self, rows: Any, target: Any, outwards: Any) -> cp.Problem:
        """The convex problem of a block, from numbers or from parameters."""
        signal, peak = cp.Variable((target.shape[0], rows.shape[1])), cp.Variable()
        pushes = cp.multiply(outwards, cp.Variable(target.shape, nonneg=True))
        limits = [signal <= peak, signal >= -peak]
        if not self.one_bit:
            parts = cp.reshape(signal, (signal.size // 2, 2), order="F").T
            limits = [cp.SOC(peak * np.ones(signal.size // 2), parts)]
        cost = cp.sum_squares(signal @ rows.T - target - pushes) + self.price * cp.square(peak)
        return cp.Problem(cp.Minimize(cost), limits)

    def solvers(self, count: int) -> dict[str, Callable[[], list[float]]]:
        """The least costs of the first blocks: built anew, and built once with parameters."""
        data = list(zip(self.rows[:count], self.target, self.outwards, strict=False))
        parameters = [cp.Parameter(part.shape) for part in data[0]]
        problem = self.posed(*parameters)

        def reused(block: tuple) -> float:
            for parameter, value in zip(parameters, block, strict=True):
                parameter.value = value
            return problem.solve(cp.CLARABEL)

        return {
            "cvxpy": lambda: [self.posed(*block).solve(cp.CLARABEL) for block in data],
            "cvxpy_reused": lambda: list(map(reused, data)),
        }

    def searched(self, block: int) -> tuple[np.ndarray, float]:
        """The best of all sign patterns for one vector, each at its best level, and its cost."""
        size = self.rows.shape[2]
        signs = 1 - 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1)
        arriving = signs @ self.rows[block].T
        # The cost is convex in the level, and beyond this one its price exceeds that of silence.
        step = np.sqrt(np.sum(self.target[block] ** 2) / self.price) / 2
        level = np.full((len(signs), 1), step)
        for _ in range(14):
            step /= 2
            slope = np.einsum("pk,pk->p", self.missed(block, level * arriving), arriving)
            level -= step * np.sign(slope[:, None] + self.price * level)
        costs = np.sum(self.missed(block, level * arriving) ** 2, 1) + self.price * level[:, 0] ** 2
        return signs[costs.argmin()], costs.min()


def _real(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values.real, values.imag], -1).astype(float)


def timed(settings: tuple, bench: Bench) -> dict[str, float]:
    """Microseconds per vector. CVXPY solves the convex problem only, and flips no signs."""
    case, length = Case(settings, 8192 if settings[0] == "ci-peak" else 2048), settings[4]
    first, out, count = bench.seconds(case.call), case.call(), max(1, 12 // length)
    if out.status.numpy().any():
        raise AssertionError(f"The layer did not solve all of {settings}.")
    solvers = case.solvers(count)
    entrants = {name: bench.entrant(count * length, way) for name, way in solvers.items()}
    row = bench.race({"ours": bench.entrant(out.gain.numpy().size, case.call), **entrants})
    row["first_call_s"] = first - row["ours"] * 1e-6 * out.gain.numpy().size
    row["speed_up"], row["speed_up_reused"] = (row[name] / row["ours"] for name in solvers)
    if not case.one_bit:
        ratios = [case.cost(i, out) / least for i, least in enumerate(solvers["cvxpy"]())]
        row["most_excess"] = max(ratios) - 1
        if not 1 - 1e-5 < min(ratios) <= max(ratios) < 1.001:
            raise AssertionError(f"The layer and Clarabel differ at {settings}: {ratios}.")
    return row


def against_search(settings: tuple, vectors: int) -> dict[str, float]:
    """How often the signs are the best ones, and the cost in dB above the least."""
    case = Case(settings, vectors)
    out = case.call()
    signs, least = zip(*map(case.searched, range(vectors)), strict=True)
    costs = np.array([case.cost(block, out) for block in range(vectors)])
    return {
        "vectors": vectors,
        "share_optimal": np.all(np.sign(_real(out.x.numpy()[:, 0])) == signs, 1).mean(),
        "mean_excess_db": 10 * np.log10(costs.mean() / np.mean(least)),
        "worst_excess_db": 10 * np.log10(np.max(costs / least)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer cases, to results/benchmark")
    parser.add_argument("--cpu-time", action="store_true", help="no effect: it always is")
    parser.add_argument("--out", type=Path, help="instead of docs/figures/benchmark")
    options = parser.parse_args()
    out = options.out or Path("results" if options.quick else "docs/figures", "benchmark")
    core = sorted(os.sched_getaffinity(0))[:1]
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), core)

    part, bench = slice(1 if options.quick else None), Bench(3, cpu_time=True)
    tables = [
        pd.DataFrame({**dict(zip(COLUMNS, each, strict=True)), **measure(each)} for each in cases)
        for measure, cases in [
            (partial(timed, bench=bench), TIMED[part]),
            (partial(against_search, vectors=10 if options.quick else 100), SEARCHED[part]),
        ]
    ]
    out.mkdir(parents=True, exist_ok=True)
    pd.concat(tables).to_csv(out / "limited.csv", index=False, float_format="%.4g")
    for table in tables:
        shown = table.filter(regex=r"(?<!_q\d)$")
        print(shown.to_string(index=False, float_format="{:.4g}".format), end="\n\n")


if __name__ == "__main__":
    main()
