"""Shared by the tests and the doctests. An environment has one line of Sionna, or none."""

import os
from pathlib import Path

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("MPLBACKEND", "Agg")
# The tests are small, and PyTorch's threads would spin while other processes have the cores.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

import pytest

from sionna_ci.requirements import sionna_version

ROOT = Path(__file__).parent
ON_TORCH = (sionna_version() or "").startswith("2")
STUDIES_ON_TORCH = ("test_frameworks.py", "test_precoder_settings.py", "test_extending.py")
# Beside PyTorch, only the contract suite, the framework's own tests and those studies are new.
if ON_TORCH:
    others = [
        path for path in ROOT.glob("tests/*") if path.name not in ("frameworks", "pytorch", "study")
    ]
    others += [path for path in ROOT.glob("tests/study/*") if path.name not in STUDIES_ON_TORCH]
    collect_ignore = [str(path) for path in (*others, *ROOT.glob("sionna_ci/*"))]
else:
    collect_ignore = ["tests/pytorch", "sionna_ci/torch", "sionna_ci/arrays/on_torch.py"]


@pytest.fixture(autouse=True)
def _mode(request):
    """Each new size costs XLA seconds, so only the tests marked `compiled` use it."""
    from sionna.phy import config

    config.seed = 1
    if ON_TORCH:
        yield
        return
    import tensorflow as tf

    tf.config.run_functions_eagerly(request.node.get_closest_marker("compiled") is None)
    yield
    tf.config.run_functions_eagerly(False)


@pytest.fixture
def quick_framework(monkeypatch):
    """Studies that name no framework run on PyTorch or NumPy, which need no time to warm up."""
    from sionna_ci.study.running import runner

    chosen, usual = runner.chosen_runtime, "torch" if ON_TORCH else "numpy"
    monkeypatch.setattr(runner, "chosen_runtime", lambda name: chosen(name or usual))


@pytest.fixture(params=["native", "portable"])
def backend(request, monkeypatch):
    """Runs a test on each backend. Without a core, the native run fails and says why."""
    monkeypatch.setenv("SIONNA_CI_BACKEND", request.param)
    return request.param
