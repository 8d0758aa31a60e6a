"""Shared by the tests and the doctests."""

import os

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
import tensorflow as tf
from sionna.phy import config


@pytest.fixture(autouse=True)
def _mode(request):
    """Each new size costs XLA seconds, so only the tests marked `compiled` use it."""
    config.seed = 1
    tf.config.run_functions_eagerly(request.node.get_closest_marker("compiled") is None)
    yield
    tf.config.run_functions_eagerly(False)


@pytest.fixture(params=["native", "tensorflow"])
def backend(request, monkeypatch):
    """Runs a test on each backend. Without a core, the native run fails and says why."""
    monkeypatch.setenv("SIONNA_CI_BACKEND", request.param)
    return request.param
