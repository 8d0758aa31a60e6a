"""``sionna-ci info``: what is installed, which imports work, and which backend solves."""

import contextlib
import json
import os
import platform
import subprocess
import sys
from importlib import metadata
from typing import Any

from .. import __version__, requirements

_TITLES = {
    "numpy": "NumPy",
    "scipy": "SciPy",
    "sionna": "Sionna",
    "sionna-no-rt": "Sionna without RT",
    "tensorflow": "TensorFlow",
    "tensorflow-cpu": "TensorFlow for CPUs",
    "keras": "Keras",
    "torch": "PyTorch",
}
_PARTS = {"study": "studies", "reference": "ci-opt", "dask": "workers"}
_SHARING = ((requirements.FULL, requirements.CORE), ("sionna", "sionna-no-rt"))
_MODULES = {"tensorflow": "sionna_ci", "torch": "sionna_ci.torch", "numpy": "sionna_ci.numpy"}


def _tried(framework: str) -> dict[str, str]:
    """What ``probe`` finds. A broken framework may crash, so it gets a process of its own."""
    try:
        requirements.require(framework)
    except Exception as error:  # It imports Sionna, which may be broken in any way.
        return {"error": str(error)}
    done = subprocess.run(
        [sys.executable, "-P", "-m", f"{__package__}.probe", framework, _MODULES[framework]],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        errors="replace",
    )
    if done.returncode != 0:
        return {"error": f"Importing it crashes Python, with the exit code {done.returncode}."}
    return json.loads(done.stdout.splitlines()[-1])


def info(_: dict[str, Any]) -> None:
    """The lines from ``backend`` on are those of the first import that works."""
    print(f"Python: {platform.python_version()}\nsionna-ci: {__version__}")
    for package, title in _TITLES.items():
        with contextlib.suppress(metadata.PackageNotFoundError):
            print(f"{title}: {metadata.version(package)}", flush=True)
    for pair in _SHARING:
        if all(any(metadata.distributions(name=name)) for name in pair):
            print(
                f"warning: {' and '.join(pair)} share their files. Uninstall both, and install one."
            )
    working = []
    for framework, module in _MODULES.items():
        found = _tried(framework)
        if "error" in found:
            print(f"import from {module}: no. {' '.join(found['error'].split())}", flush=True)
        else:
            print(f"import from {module}: yes, on the {found['backend']} backend", flush=True)
            working.append(found)
    for part, title in _PARTS.items():
        try:
            requirements.require(part)
            print(f"{title}: yes")
        except ImportError as error:
            print(f"{title}: no. {error}")
    for name, value in working[0].items() if working else ():
        print(f"{name}: {value}")
