"""The core's C interface, called on NumPy arrays."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from sionna_ci.solver.native import binding, library

QAM16 = SimpleNamespace(levels=(4, 4), margins=(1.0, 1.0), angle=0.0)


def arguments(channels=5, length=2, users=3, antennas=4, dtype=np.complex128):
    random = np.random.default_rng(0)
    s = random.choice([-3.0, -1, 1, 3], (channels, length, 2 * users)).view(complex)
    h = random.normal(size=(channels, users, 2 * antennas)).view(complex)
    return {
        "method": "ci",
        "table": binding.region_table((QAM16,) * users),
        "s": s.astype(dtype),
        "h": h.astype(dtype),
        "ridge": np.full(channels, 0.1),
        "weights": random.uniform(0.5, 2, (channels, users)),
        "threads": 1,
    }


def assert_same(results, expected):
    for result, other in zip(results, expected, strict=True):
        np.testing.assert_array_equal(result, other, strict=True)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(("method", "ridge"), [("zf", 0), ("rzf", 0.1)])
def test_linear_methods_match_their_formula(method, ridge, dtype):
    given = arguments(dtype=dtype) | {"method": method, "table": binding.region_table(None)}
    x, gain, status, _, bound = binding.precode(**given)
    h = given["h"] / given["weights"][..., None]
    inverse = np.linalg.inv(h @ h.conj().swapaxes(1, 2) + ridge * np.eye(3))
    expected = given["s"] @ inverse.swapaxes(1, 2) @ h.conj()
    np.testing.assert_allclose(x / gain[..., None], expected, atol=1e-5)
    assert (x.dtype, bound.shape, status.any()) == (dtype, (5, 2, 1), False)


def test_ci_meets_the_kkt_conditions_on_the_active_set_that_it_reports():
    given = arguments(50, 1, 17, 18) | {"weights": np.empty((0, 17))}
    x, gain, _, _, bound = binding.precode(**given)
    h, s, x = given["h"], given["s"][:, 0].view(float), (x / gain[..., None]).swapaxes(1, 2)
    push = ((h @ x)[..., 0].view(float) - s) * np.sign(s)
    multipliers = (np.linalg.pinv(h.conj().swapaxes(1, 2)) @ x)[..., 0].view(float) * np.sign(s)
    active = np.unpackbits(bound[:, 0].view(np.uint8), axis=1, bitorder="little")[:, :34] == 1
    assert active[np.abs(s) == 1].all() and not active.all()
    assert np.abs(push[active]).max() < 1e-8 and np.abs(multipliers[~active]).max() < 1e-8
    assert push.min() > -1e-8 and multipliers[np.abs(s) == 3].min() > -1e-8


def misaligned(array):
    shifted = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    shifted[...] = array
    return shifted


def read_only(array):
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


@pytest.mark.parametrize(
    "layout",
    [np.copy, np.asfortranarray, misaligned, read_only, lambda array: array[::-1].copy()[::-1]],
)
def test_any_layout_gives_the_same_answer_and_stays_unchanged(layout):
    plain = arguments()
    arrays = {name: layout(plain[name]) for name in ("table", "s", "h", "ridge", "weights")}
    assert_same(binding.precode(**plain | arrays), binding.precode(**arguments()))
    assert_same(arrays.values(), [plain[name] for name in arrays])


@pytest.mark.parametrize(("channels", "length"), [(0, 2), (2, 0), (3000, 1), (1, 5000)])
def test_threads_do_not_change_the_answer(channels, length):
    given = arguments(channels, length)
    shared = binding.precode(**given | {"threads": 2**32})
    assert shared[0].shape == (channels, length, 4)
    assert_same(shared, binding.precode(**given))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "mrt"}, "method must be"),
        ({"method": "zf"}, "ZF and RZF none"),
        ({"instructions": "NEON"}, "instructions must be"),
        ({"threads": 0}, "at least 1"),
        ({"threads": 1 - 2**32}, "at least 1"),
        ({"s": np.ones((5, 2, 3))}, "must be complex"),
        ({"h": np.ones((4, 3, 4), complex)}, "h must be"),
        ({"h": np.ones((5, 3, 4), np.complex64)}, "h must be"),
        ({"h": np.ones((5, 3, 2049), complex)}, "2048 antennas"),
        ({"ridge": np.ones(5, np.float32)}, "ridge must be"),
        ({"weights": np.ones((1, 3))}, "weights must be"),
        ({"table": np.ones((2, 7))}, "table must be"),
        ({"table": np.zeros((3, 7))}, "valid region"),
    ],
)
def test_bad_arguments_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        binding.precode(**arguments() | change)


def test_omp_num_threads_can_only_lower_the_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    cores = binding.available_threads()
    for value, expected in {"1": 1, "1,4": 1, "9999": cores, "0": cores, "many": cores}.items():
        monkeypatch.setenv("OMP_NUM_THREADS", value)
        assert binding.available_threads() == expected


FRESH = """
import os, signal, sys
import numpy as np
from sionna_ci.solver.native import binding

def gain():
    s, h = np.ones((9999, 1, 1), complex), np.full((9999, 1, 1), 2j)
    return binding.precode("zf", np.empty((0, 7)), s, h, np.zeros(9999), np.empty((0, 1)), 4)[1]

assert (gain() == 2).all() and sys.float_info.min / 2 > 0
assert not {"tensorflow", "torch", "sionna"} & set(sys.modules)
if os.fork() == 0:
    signal.alarm(60)
    os._exit(int((gain() != 2).any()))
assert os.wait()[1] == 0
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_the_core_loads_no_framework_keeps_subnormals_and_survives_a_fork():
    assert library.obstacle() is None
    subprocess.run([sys.executable, "-c", FRESH], check=True)
