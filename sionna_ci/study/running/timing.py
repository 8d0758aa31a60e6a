"""How long a precoder takes for a vector. That does not repeat, so it has a file of its own."""

import contextlib
import io
import os
import platform
import re
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..points import at_stages, key
from ..storing.folder import TIMING, replace
from ..storing.measurement import Measurement
from ..storing.tables import Row, csv_text
from .sampler import Batch, BatchInputs
from .user_code import running

_LEAST_CALLS, _LEAST_SECONDS = 3, 0.2
_TIMES = ["seconds_per_vector", "cpu_seconds_per_vector"]


def timed(inputs: BatchInputs, measurement: Measurement) -> Row:
    """The row of a point: its precoder alone, on the point's first batch."""
    point, runtime, support = measurement.point, inputs.runtime, inputs.runtime.support
    draw, trials = Batch(inputs, point, measurement.budget, 0).draw, measurement.trials_in(0)
    draw, snr_db = type(draw)(*(part[:trials] for part in draw)), np.array(point["snr_db"])
    link, code = inputs.sending(point), inputs.objects.get(point["precoder"])
    with running(runtime, code, compiled=True):
        precode = link.precode
        if compiled := support.compiles and not (code and code.random) and link.compilable:
            frozen = at_stages(point, "sending", "amplifier") | {"snr_db": None}
            precode = support.compiled(precode, key(frozen))
        runtime.seed(inputs.study["seed"])
        # Reading the signal waits for a device that works ahead of Python.
        seconds = _median_seconds(lambda: support.to_numpy(precode(draw, snr_db).x))
        backend = support.backend(getattr(link.precoder, "backend", "auto"))
    vectors = trials * draw.symbols.shape[-1]
    return {
        "precoder": point["precoder"],
        **point,
        **{
            name: float(f"{each / vectors:.3g}") for name, each in zip(_TIMES, seconds, strict=True)
        },
        "vectors": vectors,
        "compiled": compiled,
        "framework": f"{runtime.name} {support.version}",
        "backend": backend,
        "processor": _processor(),
        "cores": os.cpu_count(),
    }


def _median_seconds(call: Callable[[], Any]) -> tuple[float, float]:
    """On the clock and on the CPU."""
    call()  # It may compile.
    clock: list[float] = []
    cpu_start = time.process_time()
    while len(clock) < _LEAST_CALLS or sum(clock) < _LEAST_SECONDS:
        start = time.perf_counter()
        call()
        clock.append(time.perf_counter() - start)
    # The CPU's clock is too coarse for one short call.
    return statistics.median(clock), (time.process_time() - cpu_start) / len(clock)


def _processor() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def write(folder: Path, rows: list[Row]) -> None:
    """Add rows to the folder's file. Each replaces one with the same settings and machine."""
    path, new = folder / TIMING, io.StringIO(csv_text(rows))
    sources: list[Any] = [path, new] if path.exists() else [new]
    parts = [pd.read_csv(each, dtype=str, keep_default_na=False) for each in sources]
    table = pd.concat(parts).fillna("")
    table = table.drop_duplicates(table.columns.difference([*_TIMES, "vectors"]), keep="last")
    replace(path, table.to_csv(index=False, lineterminator="\n"))
