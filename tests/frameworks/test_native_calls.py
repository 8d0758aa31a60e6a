"""Ctrl-C during a call of the core, and integers that int32 cannot hold."""

import contextlib
import signal

import numpy as np
import pytest
from each_framework import EACH_FRAMEWORK, tensor
from problems import problem

import sionna_ci.numpy


@contextlib.contextmanager
def signals_inside_a_call(error=None):
    """Notes each time that a handler runs twice at one instruction, and then raises ``error``."""
    places, repeats = [None], []

    def handler(_, frame):
        places.append((frame, frame.f_lasti))
        # Elsewhere, a loop may come back to its instruction.
        if places[-1] == places[-2] and frame.f_code.co_name in ("call", "quick_execute"):
            repeats.append(frame.f_code.co_name)
            if error and len(repeats) == 2:
                raise error

    before = signal.signal(signal.SIGVTALRM, handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
    try:
        yield repeats
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def long_call(module, kind):
    """Takes seconds on one channel or codeword, so the core cannot wait for a piece to end."""
    rng = np.random.default_rng(0)
    if kind == "decoder":
        decoder = module.LDPC5GDecoder(k=4000, n=8000, num_iter=10**6, early_stop=False)
        return decoder, [rng.normal(size=(1, 8000)).astype(np.float32)]
    s = np.exp(1j * np.pi * (rng.integers(4, size=(1000, 256)) / 2 + 0.25))
    return module.CIPrecoder("qam", 2), [s, rng.normal(size=(256, 256, 2)) @ [1, 1j]]


@pytest.mark.compiled
@EACH_FRAMEWORK
@pytest.mark.parametrize("kind", ["precoder", "decoder"])
def test_ctrl_c_ends_a_call(module, kind, monkeypatch):
    monkeypatch.setenv("SIONNA_CI_BACKEND", "native")
    block, inputs = long_call(module, kind)
    inputs = inputs if module is sionna_ci.numpy else [*map(tensor, inputs)]
    with (
        pytest.raises(KeyboardInterrupt, match="mine"),
        signals_inside_a_call(KeyboardInterrupt("mine")),
    ):
        block(*inputs)
    assert not np.asarray(module.CIPrecoder("qam", 4)(*problem(3, 4, 5)).status).any()


def test_a_handler_that_does_not_raise_changes_nothing():
    llr = np.random.default_rng(0).normal(-2, 2, (1, 8000))
    decoder = sionna_ci.numpy.LDPC5GDecoder(k=2000, n=8000, early_stop=False)
    with signals_inside_a_call() as repeats:
        for iterations in 2 ** np.arange(10, 20):
            assert not decoder(llr, num_iter=iterations).any()
            if repeats:
                break
    assert repeats


@EACH_FRAMEWORK
@pytest.mark.parametrize(
    "count", [2**32, 2**70, -(2**32), np.uint64(2**63), np.array([2**32 + 1, 1])], ids=str
)
def test_a_count_beyond_int32_does_not_wrap(module, count):
    with pytest.raises(ValueError, match="between 0 and M = 2"):
        module.solve_qp(np.array([[[1.0, 2.0], [2.0, 5.0]]] * 2), count)
