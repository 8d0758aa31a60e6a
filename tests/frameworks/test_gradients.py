"""Implicit gradients against finite differences."""

import numpy as np
import pytest
from each_framework import check, ci, framework, gradients, score, total
from problems import QAM16, forcing, gaussian, problem
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import ResourceGrid, ResourceGridMapper

from sionna_ci import Status

DOUBLE = {"precision": "double"}
LAYERS = {
    "ci": ci.CIPrecoder("qam", 4, **DOUBLE),
    "block": ci.CIPrecoder("qam", 4, power=2.0, normalization="block", **DOUBLE),
    "closed-form": ci.ClosedFormCIPrecoder("qam", 4, **DOUBLE),
    "mmse": ci.CIMMSEPrecoder("qam", 4, **DOUBLE),
    "rzf": ci.LinearPrecoder("rzf", **DOUBLE),
    "thp": ci.THPrecoder("qam", 4, **DOUBLE),
    "zf": ci.LinearPrecoder("zf", **DOUBLE),
}


@pytest.mark.parametrize(
    ("name", "users"), [(n, k) for n in LAYERS for k in (3, 5) if (n, k) != ("zf", 5)]
)
def test_precoders(name, users):
    s, h = problem(users, 4, 12)
    inputs = s.reshape(4, 3, users), h[:4, None], np.linspace(0.02, 0.1, 4)
    if name == "ci" and users == 5:
        assert set(LAYERS[name](*inputs).status.numpy().ravel()) == {Status.OK, Status.FALLBACK}
    check(lambda *args: score(LAYERS[name](*args)), *inputs)


def test_least_squares_fallback(backend):
    # The core's least squares has rounding errors of 1e-10, which a short step would magnify.
    check(lambda s, h: score(LAYERS["ci"](s, h)), *problem(6, 3, 8), step=5e-5)


def test_the_backends_give_the_same_gradients():
    s, h = problem(5, 4, 12)
    inputs = s.reshape(4, 3, 5), h[:4, None], np.full(4, 0.05)
    ours, other = (
        gradients(
            lambda *args, b=b: score(ci.CIPrecoder("qam", 4, backend=b, **DOUBLE)(*args)), *inputs
        )
        for b in ("native", "portable")
    )
    for one, two in zip(ours, other, strict=True):
        np.testing.assert_allclose(one, two, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("bits", [1, 3])
@pytest.mark.parametrize("kind", [ci.CIPrecoder, ci.CIMMSEPrecoder])
def test_psk(kind, bits, backend):
    s, h = problem(5, 4, 8, ci.psk_constellation(bits, "double")().numpy())
    check(lambda *args: score(kind("psk", bits, **DOUBLE)(*args)), s, h, np.array(0.05))


def test_power_minimisation(backend):
    layer = ci.PowerMinimizingPrecoder("qam", 4, **DOUBLE)
    check(
        lambda *args: total(layer(*args).power),
        *problem(3, 3, 5),
        np.array(0.1),
        np.arange(3.0),
    )


@pytest.mark.parametrize("name", LAYERS)
def test_finite_on_singular_channels(name, backend):
    s, h = problem(4, 8, 9)
    h[:3, 1], h[3:6, 1], h[6], s[0, 1] = h[:3, 0], 0, 0, s[0, 0]
    for no in (0.0, 0.1):
        found = gradients(lambda *args: score(LAYERS[name](*args)), s, h, np.array(no))
        assert all(np.isfinite(part).all() for part in found)


def test_ofdm_precoder():
    grid = ResourceGrid(
        3,
        7,
        15e3,
        1,
        3,
        dc_null=True,
        pilot_pattern="kronecker",
        pilot_ofdm_symbol_indices=[1],
        **DOUBLE,
    )
    layer = ci.OFDMPrecoder(
        LAYERS["mmse"], grid, StreamManagement(np.ones([3, 1]), 3), 3, coherence_symbols=3
    )
    rng = np.random.default_rng(0)
    x_rg = ResourceGridMapper(grid, **DOUBLE)(rng.choice(QAM16, (2, 1, 3, 12))).numpy()
    check(
        lambda *args: score(layer(*args)), x_rg, gaussian(rng, 2, 3, 1, 1, 2, 3, 7), np.array(0.1)
    )


@pytest.mark.parametrize("constellation", [("qam", 4), ("psk", 3)])
def test_receiver(constellation):
    demapper, estimator = (
        ci.CIDemapper("app", *constellation, **DOUBLE),
        ci.NoiseEstimator(*constellation, **DOUBLE),
    )
    y, no = 1.5 * gaussian(np.random.default_rng(0), 4, 30), np.array([[0.003], [0.1], [1], [300]])
    check(lambda y, no: total(framework.tanh(demapper(y, no) / 9)) / 400, y, 10 * no)
    check(lambda y, no: total(framework.tanh(demapper(*estimator(y, no)) / 9)) / 400, y, no)


@pytest.mark.parametrize("name", ["ci", "mmse", "thp"])
def test_weights(name):
    s, h = problem(4, 4, 6)
    check(lambda h, w: score(LAYERS[name](s, h, 0.02, weights=w)), h, np.array([1, 0.4, 2, 0.7]))


def test_least_squares_for_a_few_of_many_users():
    (s, h), weights = problem(6, 4, 5), [1, 0, 0, 2, 0, 0.5]
    check(lambda s, h: score(LAYERS["rzf"](s, h, 0, weights=weights)), s, h, step=1e-5)


def test_prior():
    demapper, y = ci.CIDemapper("app", "qam", 4, **DOUBLE), problem(3, 3, 2)[0]
    check(lambda prior: total(demapper(y, 0.5, prior) ** 2), np.array([0.0, 0, 1, -2]))


@pytest.mark.parametrize("kind", [ci.PeakLimitedCIPrecoder, ci.OneBitCIPrecoder])
@pytest.mark.parametrize("field", ["x", "gain"])
def test_limited_precoders_refuse(kind, field):
    layer, inputs = kind("qam", 4, **DOUBLE), [*problem(2, 4, 1), np.array(1.0), np.ones(2)]
    for i, watched in enumerate(inputs):

        def loss(value, i=i):
            return total(getattr(layer(*inputs[:i], value, *inputs[i + 1 :]), field))

        with pytest.raises(LookupError, match="passes no gradients"):
            gradients(loss, watched)


def test_a_numpy_function_refuses():
    s, h = problem(2, 4, 3)
    with pytest.raises(ValueError, match="so it has no gradient"):
        gradients(lambda h: score(ci.CustomPrecoder(forcing, **DOUBLE)(s, h)), h)
