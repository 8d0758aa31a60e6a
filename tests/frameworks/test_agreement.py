"""The frameworks agree with each other, and leave their inputs alone."""

import copy
import inspect
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from each_framework import EACH_FRAMEWORK, ON_TORCH, ci
from problems import QAM16, forcing, gaussian, problem
from public_interface import PINNED

import sionna_ci.numpy

DOUBLE = {"precision": "double"}
S, H = problem(5, 4, 12)
H[:3, 1], H[3, 2] = H[:3, 0], 0
S, H, WEIGHTS = S.reshape(4, 3, 5), H.reshape(4, 3, 5, 4), np.array([1, 0.5, 2, 0.7, 1])
Y, NO = 1.2 * gaussian(np.random.default_rng(0), 4, 40), np.full(4, 0.03)
ROOTS = np.random.default_rng(0).normal(size=(3, 5, 5))
PRECODING = S, H, NO, WEIGHTS
KNOWING = ["CI", "NullSpaceCI", "ClosedFormCI", "CIMMSE", "TH", "PeakLimitedCI", "OneBitCI"]
# A name, the arguments that make it if it is a class, and those of a call.
CASES = [
    *((f"{name}Precoder", ("qam", 4, None, 2.0, "block"), PRECODING) for name in KNOWING),
    ("LinearPrecoder", ("rzf",), PRECODING),
    ("CustomPrecoder", (forcing,), PRECODING),
    ("PowerMinimizingPrecoder", (None, None, QAM16), (S, H, NO, 10 * WEIGHTS)),
    ("CIDemapper", ("app", "psk", 3), (Y, NO[:, None], np.arange(3.0))),
    ("NoiseEstimator", ("qam", 4), (Y, NO[:, None])),
    ("precoding_matrix", None, (H[..., 0, :], S)),
    ("solve_qp", None, (ROOTS @ ROOTS.swapaxes(1, 2), np.arange(3))),
]
EACH_CASE = pytest.mark.parametrize(("name", "made", "given"), CASES, ids=[c[0] for c in CASES])


def build(module, name, made):
    return getattr(module, name) if made is None else getattr(module, name)(*made, **DOUBLE)


def assert_same(one, other, tolerance):
    one, other = (part if isinstance(part, tuple) else (part,) for part in (one, other))
    for first, second in zip(map(np.asarray, one), map(np.asarray, other), strict=True):
        assert (first.dtype, first.shape) == (second.dtype, second.shape)
        np.testing.assert_allclose(first, second, atol=tolerance, equal_nan=False)


@EACH_CASE
def test_same_results(name, made, given, backend):
    assert_same(*(build(module, name, made)(*given) for module in (sionna_ci.numpy, ci)), 1e-6)


@EACH_FRAMEWORK
@EACH_CASE
def test_strided_and_read_only_inputs_stay_as_they_are(module, name, made, given, backend):
    block, before = build(module, name, made), copy.deepcopy(given)
    expected = block(*given)
    awkward = [np.flip(np.flip(part).repeat(2, 0)[::2]) for part in given]
    for part in awkward:
        part.flags.writeable = False
    assert_same(block(*awkward), expected, 1e-9)
    assert_same(given, before, 0)


@EACH_FRAMEWORK
@pytest.mark.parametrize(("name", "made", "given"), CASES[:-2], ids=[c[0] for c in CASES[:-2]])
def test_copies_and_pickles(module, name, made, given):
    block = build(module, name, made)
    expected = block(*given)
    for other in (copy.deepcopy(block), pickle.loads(pickle.dumps(block))):
        assert type(other) is type(block)
        assert_same(other(*given), expected, 0)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda module: module.CIPrecoder("qam", 4, **DOUBLE)(S, H * np.nan),
        lambda module: module.CIPrecoder("qam", 4, **DOUBLE)(1.1 * S, H),
        lambda module: module.CIPrecoder("qam", 4)(S.real, H),
        lambda module: module.CIPrecoder("qam", 4)(S, H[:, :2]),
        lambda module: module.CIPrecoder("qam", 4)(S, H, "loud"),
        lambda module: module.CIPrecoder("qam", 4)(S),
        lambda module: module.CIPrecoder("qam", 4, colour="red"),
        lambda module: module.CIPrecoder(constellation="qam"),
        lambda module: module.CIPrecoder(constellation=QAM16[:3]),
        lambda module: module.CustomPrecoder(lambda s, h, no: s)(S, H),
        lambda module: module.CustomPrecoder(lambda s, h, no: 1 / 0)(S, H),
        lambda module: module.CIDemapper("app", "qam", 4)(Y * np.nan, 0.1),
        lambda module: module.CIDemapper("app", "qam", 4)(Y, -1.0),
        lambda module: module.CIDemapper("app", "qam", 4)(Y, NO),
        lambda module: module.CIDemapper("app", "qam", 4)(Y, 0.1, np.ones(3)),
        lambda module: module.CIDemapper("app", "qam", 4)(module.CIPrecoder("qam", 4)(S, H), 0.1),
        lambda module: module.solve_qp(ROOTS, 1),
        lambda module: module.precoding_matrix(H[0, :2, 0], S),
    ],
)
def test_same_errors(attempt):
    with pytest.raises((TypeError, ValueError)) as first:
        attempt(sionna_ci.numpy)
    with pytest.raises(first.type) as second:
        attempt(ci)
    # Keras adds the layer's name and arguments.
    assert str(first.value) in str(second.value)


@EACH_FRAMEWORK
def test_names_are_the_pinned_ones(module):
    pinned = re.findall(rf"^{module.__name__}\.(\w+)(?:\(|$)", PINNED.read_text(), re.MULTILINE)
    assert module.__all__ == pinned


def test_same_names_and_arguments():
    # The other two frameworks use Sionna's config.
    shared = set(sionna_ci.numpy.__all__) - {"config"}
    assert {"OFDMPrecoder", "GainEstimator", *shared} <= set(ci.__all__)
    for name in shared - {"psk_constellation", "Status"}:
        ours, theirs = (getattr(module, name) for module in (sionna_ci.numpy, ci))
        ours, theirs = (
            getattr(x, "__init__", x) if isinstance(x, type) else x for x in (ours, theirs)
        )
        assert inspect.signature(ours) == inspect.signature(theirs)
    for module in (sionna_ci.numpy, ci):
        assert issubclass(module.NullSpaceCIPrecoder, module.CIPrecoder)


def test_numpy_keeps_the_precision_of_its_inputs():
    layer, single = sionna_ci.numpy.CIPrecoder("qam", 4), H.astype(np.complex64)
    assert layer(S, single).x.dtype == np.complex128
    assert layer(S.astype(np.complex64), single).x.dtype == np.complex64


ALONE = f"""
import importlib, pkgutil, sys
import sionna_ci.numpy as module

assert module.CIPrecoder("psk", 1)([1 + 0j], [[2j]]).gain == 2 and "scipy" not in sys.modules
for folder in ("precoding", "receiver", "solver"):
    path = importlib.import_module("sionna_ci." + folder).__path__
    for module in pkgutil.walk_packages(path, "sionna_ci." + folder + "."):
        if not module.name.endswith(".core"):
            importlib.import_module(module.name)
assert not {{"tensorflow", "keras", "torch", "sionna"}} & set(sys.modules)
try:
    {"from sionna_ci import CIPrecoder" if ON_TORCH else "import sionna_ci.torch"}
except ImportError as error:
    print(error)
"""


def test_the_maths_loads_no_framework_and_the_other_one_says_what_it_needs():
    done = subprocess.run([sys.executable, "-c", ALONE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "but this is Sionna" in done.stdout and "pip install" in done.stdout
