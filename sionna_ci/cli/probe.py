"""Tries one framework for ``sionna-ci info``, and prints what it finds as a line of JSON."""

import importlib
import json
import os
import sys
from collections.abc import Callable

# The backend, why the core cannot run, and how to count its threads.
_Choice = tuple[str, str | None, Callable[[], int]]


def _choice(framework: str) -> _Choice:
    from ..solver import backends
    from ..solver.native import binding, library

    if framework == "tensorflow":
        from ..tf import native

        return native.chosen("auto"), native.obstacle(), native.threads
    backend = backends.chosen("auto", library.obstacle)
    if framework == "numpy":
        return backend, library.obstacle(), binding.available_threads
    import torch
    from sionna.phy import config

    on_cpu = torch.device(config.device).type == "cpu"
    return backend if on_cpu else "portable", library.obstacle(), torch.get_num_threads


def _findings(framework: str, module: str) -> dict[str, object]:
    importlib.import_module(module).CIPrecoder("qam", 4)
    from ..solver.native import library

    backend, obstacle, threads = _choice(framework)
    found: dict[str, object] = {"backend": backend}
    if os.environ.get("SIONNA_CI_BACKEND") in ("portable", "tensorflow"):
        found["reason"] = "SIONNA_CI_BACKEND asks for it."
    elif backend != "native":
        elsewhere = "the native core runs on CPUs only, and the default device is another."
        found["reason"] = obstacle or elsewhere
    if obstacle is None:
        found |= {"vector instructions": library.instructions(), "threads": threads()}
    return found


if __name__ == "__main__":
    try:
        findings = _findings(*sys.argv[1:])
    except Exception as error:  # A broken installation may fail in any way.
        findings = {"error": f"{type(error).__name__}: {error}"}
    print(f"\n{json.dumps(findings)}")
