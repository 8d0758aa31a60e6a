"""Time ``CIPrecoder`` on the three frameworks, in processes that take turns. Linux only."""

import argparse
import contextlib
import csv
import importlib
import os
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

OUT = Path(__file__).parents[1] / "docs/figures/benchmark/frameworks.csv"
FRAMEWORKS = {"keras": "sionna_ci", "numpy": "sionna_ci.numpy", "torch": "sionna_ci.torch"}
# Users, antennas, channels and vectors on each. The large ones take about 0.3 s on one core.
CASES = [
    (12, 12, 200_000, 1),
    (12, 12, 4000, 168),
    (15, 12, 80_000, 1),
    (32, 32, 24_000, 1),
    (12, 12, 1, 1),
]
START = """
import time
start = time.perf_counter()
import numpy as np
from sionna_ci.numpy import CIPrecoder
CIPrecoder("qam", 2)(np.full(12, (1 + 1j) / 2**0.5), np.eye(12, dtype=complex))
print(time.perf_counter() - start)
"""


def problems(users: int, antennas: int, channels: int, length: int) -> tuple[Any, Any]:
    """Seeded 16QAM s [C, L, K] and h [C, 1, K, Nt], in single precision."""
    rng = np.random.default_rng(1)
    h = rng.standard_normal((channels, 1, users, 2 * antennas), np.float32) * np.float32(0.5**0.5)
    levels = np.array([-3, -1, 1, 3], np.float32) / np.float32(10**0.5)
    return rng.choice(levels, (channels, length, 2 * users)).view(np.complex64), h.view(
        np.complex64
    )


def microseconds(run: Callable[[], Any], vectors: int) -> float:
    calls = 50 if vectors == 1 else 1
    return timeit.timeit(run, number=calls) / calls / vectors * 1e6


def serve(framework: str) -> None:
    """Answer each line of sizes with the microseconds per vector."""
    layer = importlib.import_module(FRAMEWORKS[framework]).CIPrecoder("qam", 4, backend="native")
    if framework == "torch":
        sys.modules["torch"].set_num_threads(len(os.sched_getaffinity(0)))
    sizes: list[int] = []
    for line in sys.stdin:
        if sizes != (sizes := list(map(int, line.split()))):
            s, h = map(layer.xp.asarray, problems(*sizes))
            layer(s, h, 0.01)
        print(microseconds(lambda s=s, h=h: layer(s, h, 0.01), sizes[2] * sizes[3]), flush=True)  # type: ignore[misc]


def race(cores: int, torch_python: str, rounds: int) -> list[dict[str, Any]]:
    """Medians over the rounds, with all processes on the first ``cores`` cores."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(os.getppid()))[:cores])
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with contextlib.ExitStack() as stack:
        servers: dict[str, Any] = {}
        for framework in FRAMEWORKS:
            command = [
                torch_python if framework == "torch" else sys.executable,
                __file__,
                "--framework",
                framework,
            ]
            servers[framework] = stack.enter_context(subprocess.Popen(command, **pipes))
        rows = []
        for case in CASES:
            times: dict[str, list[float]] = {framework: [] for framework in FRAMEWORKS}
            for _ in range(rounds):
                for framework, server in servers.items():
                    print(*case, file=server.stdin, flush=True)
                    times[framework].append(float(server.stdout.readline()))
                    time.sleep(0.02)  # Its threads may still be spinning.
            row = dict(zip(("users", "antennas", "channels", "length"), case, strict=True))
            medians = {
                f"{framework}_us": statistics.median(times[framework]) for framework in FRAMEWORKS
            }
            rows.append({"cores": cores, **row, **{k: f"{v:.4g}" for k, v in medians.items()}})
            print(rows[-1], flush=True)
    return rows


def small_numpy(rounds: int) -> dict[str, Any]:
    """One 12 x 12 vector in double precision beside ZF by ``pinv``, and the time to the first."""
    s, h = (part[0, 0].astype(complex) for part in problems(12, 12, 1, 1))
    layer = importlib.import_module(FRAMEWORKS["numpy"]).CIPrecoder("qam", 4, backend="native")
    ways = [lambda: layer(s, h), lambda: np.linalg.pinv(h) @ s]
    ours, pinv = np.median([[microseconds(way, 1) for way in ways] for _ in range(9 * rounds)], 0)
    starts = [float(subprocess.check_output([sys.executable, "-c", START])) for _ in range(3)]
    found = {"numpy_us": ours, "pinv_us": pinv, "import_and_first_call_s": max(starts)}
    return {name: f"{value:.3g}" for name, value in found.items()}


def write(path: Path, rows: list[dict[str, Any]]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--torch-python", default=".venv-torch/bin/python", help="has Sionna 2")
    parser.add_argument("--quick", action="store_true", help="fewer rounds, to results/benchmark")
    parser.add_argument("--framework", choices=FRAMEWORKS, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.framework:
        serve(options.framework)
        return
    os.environ["TF_CPP_MIN_LOG_LEVEL"] = "3"
    out, rounds = (Path("results/benchmark/frameworks.csv"), 3) if options.quick else (OUT, 9)
    counts = range(1, min(2, len(os.sched_getaffinity(0))) + 1)
    write(out, [row for cores in counts for row in race(cores, options.torch_python, rounds)])
    print(small := small_numpy(rounds))
    write(out.with_name("numpy.csv"), [small])


if __name__ == "__main__":
    main()
