"""Simulates the batches that ``slot.py`` asks for. Only --stages needs more than public names."""

import collections
import functools
import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

# Before TensorFlow sizes its thread pools.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
from sionna.phy import config

import sionna_ci

COMPILED = {"encode": "encoder", "estimate": "estimator", "llrs": "demapper", "decode": "decoder"}
spent: dict[str, float] = collections.defaultdict(float)


def timed(stage: str, function: Callable) -> Callable:
    @functools.wraps(function)
    def run(*args: Any, **options: Any) -> Any:
        start = time.process_time()
        result = function(*args, **options)
        spent[stage] += time.process_time() - start
        return result

    return run


class TimedStages(dict):
    """Takes the place of the links' table of compiled stages."""

    def __setitem__(self, key: str, function: Callable) -> None:
        names = [stage for name, stage in COMPILED.items() if f"{name}'" in key]
        super().__setitem__(key, timed(names[0], function) if names else function)


def time_the_stages() -> None:
    from sionna_ci.channels.multipath import MultipathChannel
    from sionna_ci.tf import compiling, services

    compiling._STAGES = TimedStages()
    for stage, owner, name in [
        ("channel", MultipathChannel, "__call__"),
        ("noise", services, "complex_normal"),
        ("precoder", sionna_ci.OFDMPrecoder, "__call__"),
    ]:
        setattr(owner, name, timed(stage, getattr(owner, name)))


@functools.cache
def link(precoder: str, prbs: int) -> Any:
    return sionna_ci.NRLink(precoder, 8, 8, mcs_index=13, fft_size=12 * prbs)


if __name__ == "__main__":
    if "--stages" in sys.argv:
        time_the_stages()
    for line in sys.stdin:
        precoder, prbs, snr_db, slots, seed = json.loads(line)
        simulate = timed("total", link(precoder, prbs).simulate)
        config.seed = seed << 32
        spent.clear()
        result = simulate(slots, snr_db)
        spent["other"] = 2 * spent["total"] - sum(spent.values())
        failed = np.any(result.bits != result.bits_hat, -1).ravel().tolist()
        times = {stage: seconds / slots * 1e3 for stage, seconds in spent.items()}
        print(json.dumps({**times, "failed": failed}), flush=True)
