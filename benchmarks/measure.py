"""One process of the benchmark. It prints a line of JSON for each measurement."""

import json
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import rivals
import tensorflow as tf
from sionna.phy.mapping import qam
from sionna.phy.mimo import rzf_precoder

from sionna_ci import CIPrecoder, ClosedFormCIPrecoder, NRLink, Status

NO, ROUNDS = 0.01, 9


def problems(users: int, antennas: int, bits: int, channels: int, length: int) -> tuple:
    """Seeded s [C, L, K] and h [C, 1, K, Nt]."""
    rng = np.random.default_rng(1)
    h = rng.standard_normal((channels, 1, users, antennas, 2), np.float32) * np.float32(0.5**0.5)
    return qam(bits)[rng.integers(0, 2**bits, (channels, length, users), np.int16)], h.view(
        np.complex64
    )[..., 0]


def seconds(function: Callable[[], Any]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def race(
    entrants: dict[str, tuple[Callable[[], Any], int]], rounds: int = ROUNDS
) -> dict[str, float]:
    """Microseconds per item. The entrants take turns, so a busy machine slows all alike."""
    times = [
        {name: seconds(run) / count * 1e6 for name, (run, count) in entrants.items()}
        for _ in range(rounds)
    ]
    row: dict[str, float] = {}
    for name in entrants:
        quartiles = np.percentile([each[name] for each in times], [50, 25, 75]).tolist()
        row.update(zip((name, f"{name}_q1", f"{name}_q3"), quartiles, strict=True))
    return row


def fastest(candidates: list[Callable[[], Any]]) -> Callable[[], Any]:
    return min(candidates, key=lambda run: min(seconds(run), seconds(run)))


def case(users: int, antennas: int, bits: int, length: int) -> dict[str, Any]:
    """All solvers on the same problems. The slower ones get the first few only."""
    vectors = (
        min(100_000, 16_000_000 // (users * antennas))
        // (4 if length == 1 else 1)
        // (2 if users > antennas else 1)
    )
    s, h = problems(users, antennas, bits, max(2, vectors // length), length)
    tensors, edge = (tf.constant(s), tf.constant(h)), 0.999 * qam(bits).real.max()
    ours = partial(CIPrecoder("qam", bits), *tensors, NO)
    row = {"first_call_s": seconds(ours), "peak_mb": peak_mb()}
    out = ours()
    expected = out.x.numpy() * (out.status.numpy() == Status.OK)[..., None]
    entrants: dict[str, tuple[Callable[[], Any], int]] = {"ours": (ours, len(s) * length)}

    for name, forms in rivals.formulations(users, antennas).items():
        channels = (
            1
            if name == "cvxpy" and length > 1
            else 2
            if name == "cvxpy"
            else max(1, min(1000, 100_000 // (users * antennas)) // length)
        )
        part = np.s_[:channels, : 2 if name == "cvxpy" else None]
        entrant = fastest([partial(form, s[part], h[:channels, 0], edge) for form in forms])
        row[f"{name}_error"] = error = float(np.abs(entrant() - expected[part]).max())
        if error > (2e-3 if name == "cvxpy" else 1e-5):
            raise AssertionError(f"{name} and the layer differ by {error} at {users} x {antennas}.")
        entrants[name] = entrant, expected[part][..., 0].size

    few = [tensor[: max(1, len(s) // 16)] for tensor in tensors]
    modes = [tf.function(partial(rzf_precoder), jit_compile=xla) for xla in (False, True)]
    entrants["sionna_rzf"] = (
        fastest([partial(mode, *few, users * NO) for mode in modes]),
        len(few[0]) * length,
    )
    if (users, antennas, bits) == (12, 12, 4):
        step = partial(ClosedFormCIPrecoder("qam", bits), *tensors, NO)
        step()
        entrants["closed_form"] = step, len(s) * length
    return {**row, **race(entrants, 3 * ROUNDS if users in (12, 13) else ROUNDS)}


def scaling() -> dict[str, Any]:
    """Time and memory for 10^5 and 10^6 vectors at 12 x 12, 168 to a channel."""
    layer = CIPrecoder("qam", 4)
    small, large = (
        list(map(tf.constant, problems(12, 12, 4, count, 168))) for count in (596, 5960)
    )
    row = {"first_call_s": seconds(lambda: layer(small[0][:9], small[1][:9], NO))}
    with open("/proc/self/statm") as statm:
        before = int(statm.read().split()[1]) * resource.getpagesize() / 2**20
    row["new_batch_size_s"] = seconds(lambda: layer(*small, NO))
    row.update(
        race(
            {
                "small": (lambda: layer(*small, NO), 596 * 168),
                "large": (lambda: layer(*large, NO), 5960 * 168),
            }
        )
    )
    row["extra_mb"] = peak_mb() - before
    whole = tf.function(lambda s, h: layer(s, h, NO).x, jit_compile=True)
    row["inside_xla_first_call_s"] = seconds(lambda: whole(*small))
    return {**row, **race({"inside_xla": (lambda: whole(*small), 596 * 168)})}


def link() -> dict[str, Any]:
    """Microseconds per slot of the coded 8 x 8 link; Sionna's RZF in its faster mode."""

    def entrant(precoder: str, xla: bool) -> Callable[[], Any]:
        model = NRLink(precoder, 8, 8, mcs_index=13)
        compiled = tf.function(lambda: model(32, 5.0), jit_compile=xla)
        compiled()
        return compiled

    sionna = fastest([entrant("sionna-rzf", xla) for xla in (False, True)])
    return race({"ci": (entrant("ci", False), 32), "sionna_rzf": (sionna, 32)})


if __name__ == "__main__":
    kinds: dict[str, Callable[..., dict[str, Any]]] = {
        "case": case,
        "scaling": scaling,
        "link": link,
    }
    for kind, arguments in json.loads(sys.argv[1]):
        print(json.dumps({"kind": kind, **arguments, **kinds[kind](**arguments)}), flush=True)
