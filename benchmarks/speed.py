"""Time the CI layer against DAQP, SciPy's nnls, CVXPY and Sionna's RZF. Linux only."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

SIZES = [(4, 4), (8, 8), (12, 12), (16, 16), (32, 32), (64, 64), (16, 64), (13, 12), (15, 12)]
SOLVERS = {
    "ours": ("sionna_ci", "#0072B2", "o"),
    "daqp": ("DAQP", "#E69F00", "^"),
    "nnls": ("SciPy nnls", "#009E73", "D"),
    "cvxpy": ("CVXPY + Clarabel", "#000000", "s"),
    "sionna_rzf": ("Sionna RZF (not CI)", "#888888", "x"),
}


def measure(cores: int, jobs: list[tuple[str, dict[str, int]]]) -> list[dict[str, Any]]:
    """Run jobs in a new process that is pinned to this many cores."""
    pinned = sorted(os.sched_getaffinity(0))[:cores]
    # A forced BLAS kernel would slow the rivals' NumPy.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("OPENBLAS_")}
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("measure.py"), json.dumps(jobs)],
        preexec_fn=lambda: os.sched_setaffinity(0, pinned),
        env={**environment, "TF_CPP_MIN_LOG_LEVEL": "3"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return [{"cores": cores, **json.loads(line)} for line in done.stdout.splitlines()]


def plot(cases: pd.DataFrame, path: Path) -> None:
    figure = Figure((10, 4), layout="constrained")
    chosen = cases.query("cores == 1 and bits == 4")
    for axes, (length, part) in zip(
        figure.subplots(1, 2, sharey=True), chosen.groupby("length"), strict=True
    ):
        sizes = [f"{row.users}x{row.antennas}" for row in part.itertuples()]
        for name, (label, color, marker) in SOLVERS.items():
            spread = [part[name] - part[f"{name}_q1"], part[f"{name}_q3"] - part[name]]
            axes.errorbar(
                sizes, part[name], spread, fmt=marker, color=color, label=label, fillstyle="none"
            )
        title = "A new channel for each vector" if length == 1 else f"{length} vectors per channel"
        axes.set(yscale="log", title=title, xlabel="Users x antennas (16QAM, one core)")
        axes.tick_params("x", labelsize=8)
        axes.grid(color="0.88")
    figure.axes[0].set_ylabel("Microseconds per symbol vector")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="12 x 12 with 16QAM on one core only")
    parser.add_argument("--out", type=Path, default=Path("results/benchmark"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    def cases_of(
        sizes: list[tuple[int, int]], orders: list[int]
    ) -> list[tuple[str, dict[str, int]]]:
        return [
            ("case", {"users": users, "antennas": antennas, "bits": bits, "length": length})
            for users, antennas in sizes
            for bits in orders
            for length in (168, 1)
        ]

    processes = [(1, cases_of([(12, 12)], [4]))]
    if not options.quick:
        processes = [(1, cases_of([size], [4, 6])) for size in SIZES]
        processes += [(2, cases_of([(12, 12), (13, 12)], [4]))]
        processes += [(1, [("scaling", {})]), (2, [("scaling", {}), ("link", {})])]
    rows: list[dict[str, Any]] = []
    for number, (cores, jobs) in enumerate(processes, 1):
        print(f"Process {number} of {len(processes)}", file=sys.stderr, flush=True)
        rows += measure(cores, jobs)
        for kind, part in pd.DataFrame(rows).groupby("kind"):
            part = part.drop(columns="kind").dropna(axis=1, how="all")
            part.to_csv(options.out / f"{kind}.csv", index=False, float_format="%.4g")

    cases = pd.read_csv(options.out / "case.csv")
    cases["speed_up"] = cases[["daqp", "nnls"]].min(axis=1) / cases["ours"]
    shown = [
        "cores",
        "users",
        "antennas",
        "bits",
        "length",
        *SOLVERS,
        "speed_up",
        "first_call_s",
        "peak_mb",
    ]
    print(f"Microseconds per vector\n{cases[shown].round(2).to_string(index=False)}")
    for row in rows:
        if row["kind"] != "case":
            print(row)
    plot(cases, options.out / "plot.png")


if __name__ == "__main__":
    main()
