"""What every block promises on every framework: shapes, power, statuses, errors and results."""

import numpy as np
import pytest
from each_framework import EACH_FRAMEWORK, plain
from problems import QAM16, assert_sends, ci_mmse, forcing, gaussian, problem, received

from sionna_ci import Status
from sionna_ci.reference import ci_opt

pytestmark = [pytest.mark.usefixtures("backend"), EACH_FRAMEWORK]

MAKERS = {
    "ci": ("CIPrecoder", "qam", 4),
    "null-space": ("NullSpaceCIPrecoder", "qam", 4),
    "closed-form": ("ClosedFormCIPrecoder", "qam", 4),
    "mmse": ("CIMMSEPrecoder", "qam", 4),
    "zf": ("LinearPrecoder", "zf"),
    "rzf": ("LinearPrecoder", "rzf"),
    "thp": ("THPrecoder", "qam", 4),
    "custom": ("CustomPrecoder", forcing),
}


@pytest.fixture(params=MAKERS)
def name(request):
    return request.param


@pytest.fixture
def make(module, name):
    """Makes a precoder whose results are NumPy arrays."""

    def made(**options):
        layer = getattr(module, MAKERS[name][0])(*MAKERS[name][1:], **options)
        return lambda *args, **kwargs: plain(layer(*args, **kwargs))

    return made


@pytest.mark.parametrize("precision", ["single", "double"])
def test_types_and_power(make, precision):
    out = make(power=3.0, precision=precision)(*problem(3, 4), 0.1)
    kinds = ["complex64", "float32"] if precision == "single" else ["complex128", "float64"]
    assert [part.dtype.name for part in out] == [*kinds, "int32", "int32"]
    assert [part.shape for part in out] == [(20, 4), (20,), (20,), (20,)]
    np.testing.assert_allclose(np.linalg.norm(out.x, axis=-1) ** 2, 3, rtol=1e-6)


def test_block_has_one_gain_and_keeps_every_signal(make):
    s, h = problem(4, 4, 30)
    s, h = s.reshape(5, 6, 4), h[:5, None]
    each, block = (make(power=2.0, normalization=kind)(s, h, 0.1) for kind in ("symbol", "block"))
    assert np.ptp(block.gain, axis=1).max() == 0
    np.testing.assert_allclose(np.mean(np.linalg.norm(block.x, axis=-1) ** 2, 1), 2, rtol=1e-5)
    np.testing.assert_allclose(received(block, h), received(each, h), atol=1e-4)


@pytest.mark.parametrize(
    ("s_shape", "h_shape", "no_shape"),
    [
        ((), (), ()),
        ((2, 3), (2, 1), (2,)),
        ((2, 3), (3,), ()),
        ((3, 2, 2), (1, 2, 1), (1, 2)),
        ((), (3,), (3,)),
        ((2, 3), (2, 1), (2, 3)),
        ((0,), (0,), ()),
    ],
)
def test_leading_axes_broadcast(module, s_shape, h_shape, no_shape):
    rng, layer = np.random.default_rng(0), module.CIMMSEPrecoder("qam", 4, precision="double")
    s, h, no = rng.choice(QAM16, (*s_shape, 3)), gaussian(rng, *h_shape, 3, 3), rng.random(no_shape)
    out, shape = plain(layer(s, h, no)), np.broadcast_shapes(s_shape, h_shape)
    assert out.x.shape == (*shape, 3)
    no = np.broadcast_to(np.reshape(no, no_shape + (1,) * (len(shape) - len(no_shape))), shape)
    s, h = np.broadcast_to(s, (*shape, 3)), np.broadcast_to(h, (*shape, 3, 3))
    for i in np.ndindex(shape):
        assert_sends(type(out)(*(part[i] for part in out)), ci_mmse(s[i], h[i], 3 * no[i]))


@pytest.mark.parametrize("row", ["repeated", "zero"])
def test_singular_channels_give_full_power(make, name, row):
    s, h = problem(4, 8, 50)
    h[:, 1] = h[:, 0] * (row == "repeated")
    layer = make()
    for no in (0.01, 0):
        out = layer(s, h, no)
        np.testing.assert_allclose(np.linalg.norm(out.x, axis=-1), 1, rtol=1e-5)
        assert np.isfinite(out.gain).all()
    if name in ("ci", "null-space"):
        feasible = (s[:, 0] == s[:, 1]) & (row == "repeated")
        np.testing.assert_array_equal(out.status, np.where(feasible, Status.OK, Status.FALLBACK))


def test_zero_channel_sends_nothing(make):
    s, h = problem(2, 2)
    out = make()(s, 0 * h, 0.1)
    assert not out.x.any() and not out.gain.any()


def test_scale_of_the_channel_does_not_matter(make):
    s, h = problem(4, 4)
    usual, small = make()(s, h, 0.01), make()(s, h * 1e-6, 0.01 * 1e-12)
    np.testing.assert_allclose(small.x, usual.x, atol=1e-5)
    np.testing.assert_allclose(small.gain, usual.gain * 1e-6, rtol=1e-5)


S, H = problem(4, 8, 50)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (
            (S, H.swapaxes(1, 2), 0.1),
            ValueError,
            r"\[50, 4\].*\[50, 8, 4\].*\[\.\.\., 4, Nt\].*swapped",
        ),
        ((S, H[:7], 0.1), ValueError, "do not broadcast"),
        ((S, H[0, 0], 0.1), ValueError, r"h \[\.\.\., K, Nt\]"),
        (([S, H],), TypeError, r"layer\(s, h, no\)"),
        ((S.real, H, 0.1), TypeError, "s must be complex"),
        ((S, H, 1j), TypeError, "no must be real"),
        ((S, H, "loud"), TypeError, "no must be a number"),
        ((S, H, np.ones(4)), ValueError, r"no has shape \[4\]"),
        ((S, H, -0.1), ValueError, "must not be negative"),
        ((S, H, np.nan), ValueError, "no must be finite"),
        ((S, H * np.where(np.arange(8) == 2, np.nan, 1), 0.1), ValueError, r"h\[0, 0, 2\]"),
        ((S * np.nan, H, 0.1), ValueError, "s must be finite"),
        (
            (np.ones(257, complex), np.ones((257, 300), complex), 0.1),
            ValueError,
            "limit of 256 users",
        ),
    ],
)
def test_bad_input_is_named(make, arguments, error, message):
    with pytest.raises(error, match=message):
        make()(*arguments)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda module: module.LinearPrecoder("zf")(*problem(5, 4, 50)),
            "K = 5.*Nt = 4.*CIPrecoder",
        ),
        (lambda module: module.LinearPrecoder("rzf")(S, H), "needs the noise variance"),
        (lambda module: module.CIMMSEPrecoder("qam", 4)(S, H), "needs the noise variance"),
        (lambda module: module.CIPrecoder("qam", 6)(S, H), "not on the precoder's constellation"),
        (
            lambda module: module.CIPrecoder("qam", 4)(3 * S, H),
            "not on the precoder's constellation",
        ),
        (lambda module: module.CIPrecoder("psk", 3)(S, H), "not on the precoder's constellation"),
        (lambda module: module.LinearPrecoder("mmse"), "'zf', 'rzf'"),
        (lambda module: module.CIPrecoder("apsk", 4), "'qam', 'pam', 'psk'"),
        (lambda module: module.CIPrecoder("qam", 3), "even"),
        (lambda module: module.CIPrecoder(), "constellation_type"),
        (lambda module: module.CIPrecoder("qam", 4, power=0), "power"),
        (lambda module: module.CIPrecoder("qam", 4, normalization="slot"), "normalization"),
        (
            lambda module: module.CIPrecoder("qam", 4, dtype="float64"),
            "precision='single' or 'double'",
        ),
        (lambda module: module.CIPrecoder("qam", 4, precision="half"), "precision"),
        (lambda module: module.CIPrecoder("qam", 4, normalisation="block"), "normalisation"),
    ],
)
def test_bad_options_are_named(module, attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt(module)


@pytest.mark.parametrize("users", [4, 6])
def test_matches_clarabel(module, users):
    s, h = problem(users, 4, 30)
    out, exact = plain(module.CIPrecoder("qam", 4, precision="double")(s, h)), ci_opt(s, h, QAM16)
    np.testing.assert_array_equal(out.status == Status.OK, exact.feasible)
    np.testing.assert_allclose(out.gain * exact.feasible, exact.gain, rtol=1e-6)
