"""The amplifier's maths, on NumPy."""

import clarabel
import numpy as np
import pytest
from problems import gaussian
from scipy import integrate, sparse, special

from sionna_ci.numpy import Amplifier
from sionna_ci.solver.oversampling import to_samples


def noise(*shape):
    """Gaussian subcarriers [..., Nt, T, F] with a total power of 1."""
    return gaussian(np.random.default_rng(0), *shape) / shape[-3] ** 0.5


@pytest.mark.parametrize("back_off_db", [-2, 3])
def test_clipper_has_bussgangs_gain_and_distortion(back_off_db):
    x = noise(4, 100, 256)
    x /= np.sqrt(4 * np.mean(abs(x) ** 2))
    out, ratio = Amplifier("clipper", back_off_db)(x), 10 ** (back_off_db / 10)
    power = 1 - np.exp(-ratio)
    gain = power + np.sqrt(np.pi * ratio) / 2 * special.erfc(ratio**0.5)
    assert out.gain * ratio**0.5 == pytest.approx(gain, rel=0.01)
    assert out.radiated_power * ratio == pytest.approx(power, rel=0.003)
    inside = out.spectrum[384:640].sum()
    distortion = out.evm**2 * gain**2 + (out.spectrum.sum() - inside) / 256 * ratio
    assert distortion == pytest.approx(power - gain**2, rel=0.03)


@pytest.mark.parametrize("p", [1, 3, 1000])
def test_rapp_has_the_gain_and_power_of_its_integrals(p):
    x = noise(1, 400, 256)
    out = Amplifier("rapp", smoothness=p)(x / np.sqrt(np.mean(abs(x) ** 2)))

    def mean(exponent):
        def weighted(t):
            return t * np.exp(-t - exponent * np.logaddexp(0, p * np.log(t)) / (2 * p))

        return integrate.quad(weighted, 0, 40, points=[1])[0]

    assert out.gain == pytest.approx(mean(1), rel=0.003)
    assert out.radiated_power == pytest.approx(mean(2), rel=0.003)


@pytest.mark.parametrize("cfr", ["none", "clip-filter"])
def test_a_signal_within_the_limit_passes_bit_for_bit(cfr):
    x = noise(3, 2, 5, 24).astype("complex64")
    x *= np.float32(0.99999 * (3 / 2) ** 0.5 / abs(to_samples(x, 24)).max())
    out = Amplifier(cfr=cfr)(x, power=3)
    assert (out.x == x).all() and out.x.dtype == x.dtype
    assert out.aclr_db == np.inf and out.evm < 1e-6


def test_two_tones_and_silence():
    x = np.zeros([2, 1, 1, 8], complex)
    x[0, 0, 0, [2, 5]] = 1
    out = Amplifier("linear")(x)
    assert out.papr.ravel() == pytest.approx([2, 0]) and out.gain.ravel().tolist() == [1, 0]
    assert np.flatnonzero(out.spectrum[0]).tolist() == [14, 17]
    assert all(np.isfinite(part).all() for part in Amplifier("rapp", cfr="nearest")(x))


def test_nearest_is_clarabels_projection_and_beats_clipping_and_filtering():
    used, x = [1, 2, 3, 4, 5, 7, 8, 9, 10, 11], noise(1, 3, 12)
    x[..., [0, 6]] = 0
    outs = {
        cfr: Amplifier("linear", 1, cfr=cfr, cfr_headroom_db=1)(x, 1, used).x
        for cfr in ("nearest", "clip-filter")
    }
    assert not any(out[..., [0, 6]].any() for out in outs.values())
    level, wanted = 10 ** (-1 / 20), x * 10 ** (-1 / 20)
    assert abs(to_samples(outs["nearest"], 10)).max() <= level * (1 + 1e-12)

    waves = to_samples(np.eye(12, dtype=complex)[used], 10).T
    parts = np.c_[waves.real, -waves.imag], np.c_[waves.imag, waves.real]
    rows = sparse.csc_matrix(np.stack([0 * parts[0], *parts], 1).reshape(-1, 20))
    settings, least = clarabel.DefaultSettings(), 0
    settings.verbose = False
    for symbol in wanted[0][:, used]:
        target, cones = np.r_[symbol.real, symbol.imag], [clarabel.SecondOrderConeT(3)] * 48
        problem = sparse.eye(20, format="csc"), -target, rows, np.tile([level, 0, 0], 48), cones
        least += np.sum((clarabel.DefaultSolver(*problem, settings).solve().x - target) ** 2)
    assert np.sum(abs(outs["nearest"] - wanted) ** 2) == pytest.approx(least, rel=0.01)

    filtered = outs["clip-filter"]
    peaks = abs(to_samples(filtered, 10)).max(-1, keepdims=True)
    assert level < peaks.max() < abs(to_samples(wanted, 10)).max()
    assert np.sum(abs(filtered * np.minimum(1, level / peaks) - wanted) ** 2) > 1.05 * least


def zero_forced(users, antennas, loss_db=0):
    """x [3, Nt, 2, 24] at a power of 1, and its channel [3, K, Nt, 1, 24]."""
    random = np.random.default_rng(3)
    h = gaussian(random, 3, 24, users, antennas) * 10 ** (-np.reshape(loss_db, [-1, 1]) / 20)
    x = (np.linalg.pinv(h) @ gaussian(random, 3, 24, users, 2)).transpose(0, 2, 3, 1)
    x /= np.sqrt(antennas * np.mean(abs(x) ** 2, (1, 2, 3), keepdims=True))
    return x, h.transpose(0, 2, 3, 1)[:, :, :, None]


def heard(h, x):
    return np.sum(h * x[:, None], 2)


def users_evm_db(h, x, sent):
    meant, arrived = heard(h, x), heard(h, sent)
    gain = np.sum(arrived * meant.conj(), (2, 3)) / np.sum(abs(meant) ** 2, (2, 3))
    error = arrived / gain[..., None, None] - meant
    return 10 * np.log10(np.mean(np.sum(abs(error) ** 2, (2, 3)) / np.sum(abs(meant) ** 2, (2, 3))))


@pytest.mark.parametrize(
    ("users", "antennas", "loss_db", "back_off_db", "better_db"),
    [
        (3, 8, 0, 4, 15),
        (3, 8, 0, -30, 3),
        (3, 8, [0, 30, 60], 4, 30),
        (4, 4, 0, 4, 3),
        (6, 4, 0, 4, 0),
    ],
)
def test_null_space_beats_the_blind_cfr_at_any_load(
    users, antennas, loss_db, back_off_db, better_db
):
    x, h = zero_forced(users, antennas, loss_db)
    aware, blind = (
        Amplifier("clipper", back_off_db, cfr=cfr)(x, h=h) for cfr in ("null-space", "nearest")
    )
    assert users_evm_db(h, x, aware.x) < users_evm_db(h, x, blind.x) - better_db
    assert aware.aclr_db > (45 if back_off_db > 0 else 40)


def test_null_space_converges_to_clarabels_optimum(monkeypatch):
    monkeypatch.setattr("sionna_ci.amplifier.cfr._NULL_SPACE", (600, 0.15))
    x, h = (part[:1, ..., :1, :6] for part in zero_forced(2, 4))
    x *= 0.4 / np.sqrt(np.mean(abs(x) ** 2))
    out = Amplifier("linear", cfr="null-space")(x, h=h)
    rows = np.einsum("knf,fg->kfng", h[0, :, :, 0], np.eye(6)).reshape(2, 6, 24)
    rows /= np.linalg.norm(rows @ x.ravel(), axis=1)[:, None, None] * 2**0.5
    cost = np.r_[rows.reshape(12, 24), np.eye(24) * 0.005**0.5 / np.linalg.norm(x)]
    cost = np.block([[cost.real, -cost.imag], [cost.imag, cost.real]])
    waves = np.kron(np.eye(4), to_samples(np.eye(6, dtype=complex), 6).T)
    parts = np.c_[waves.real, -waves.imag], np.c_[waves.imag, waves.real]
    limits = sparse.csc_matrix(np.stack([0 * parts[0], *parts], 1).reshape(-1, 48))
    target, found = (np.r_[part.real.ravel(), part.imag.ravel()] for part in (x, out.x))
    settings, gram = clarabel.DefaultSettings(), cost.T @ cost
    settings.verbose = False
    problem = sparse.triu(gram, format="csc"), -gram @ target, limits, np.tile([0.5, 0, 0], 96)
    best = clarabel.DefaultSolver(*problem, [clarabel.SecondOrderConeT(3)] * 96, settings).solve().x
    least = np.sum((cost @ (best - target)) ** 2)
    assert np.sum((cost @ (found - target)) ** 2) == pytest.approx(least, rel=0.01)
    assert abs(to_samples(out.x, 6)).max() == pytest.approx(0.5, rel=0.001)


def test_null_space_has_the_gain_that_users_hear():
    x, h = zero_forced(3, 8)
    out, meant = Amplifier("rapp", 1, cfr="null-space")(x, h=h), heard(h, x)
    fit = np.vdot(meant, heard(h, out.x)) / np.vdot(meant, heard(h, out.gain[..., None, None] * x))
    assert abs(fit - 1) < 0.02


def test_null_space_ignores_scales_and_users_without_a_channel():
    x, h = (part.astype("complex64") for part in zero_forced(3, 4))
    x[0], amplifier = 0, Amplifier("clipper", 3, cfr="null-space")
    plain = amplifier(x, h=h)
    scales = np.float32([1e-25, 1, 1e15, 0])[:, None, None, None]
    other = amplifier(10 * x, 100, h=(h[:, [0, 1, 2, 2]] * scales).repeat(2, 3))
    np.testing.assert_allclose(other.x / 10, plain.x, atol=1e-4)
    assert other.x.dtype == x.dtype and not other.x[0].any()
    assert all(np.isfinite(part).all() for part in (*other, *amplifier(x, h=0 * h)))


@pytest.mark.parametrize("cfr", ["none", "nearest", "null-space"])
def test_what_is_absent_does_not_count(cfr):
    x, h = zero_forced(1, 2)
    amplifier = Amplifier("rapp", 3, cfr=cfr)
    plain = amplifier(x, h=h)
    x = np.pad(x, [(0, 2), (0, 2), (0, 3), (0, 0)])
    padded = amplifier(x, 2, h=np.pad(h, [(0, 2), (0, 0), (0, 2), (0, 0), (0, 0)]))
    for name in ("papr_db", "aclr_db", "evm"):
        assert getattr(padded, name) == pytest.approx(getattr(plain, name))
        with pytest.raises(ValueError, match="Nothing was sent"):
            getattr(Amplifier()(0 * x), name)


def test_the_aclr_is_that_of_the_worse_side():
    x = np.zeros([1, 1, 16], complex)
    x[..., [11, 15]] = 1  # Their third-order products are at the subcarriers 7 and 19.
    out = Amplifier("rapp", 10, smoothness=1)(x)
    assert out.leakage == pytest.approx(out.spectrum[24 + 19] / out.spectrum[24:40].sum(), rel=0.05)
    assert Amplifier("rapp", 10, smoothness=1)(x[..., ::-1]).aclr_db == pytest.approx(out.aclr_db)


NULL_SPACE = Amplifier(cfr="null-space")


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Amplifier("saleh"), "amplifier must be one of"),
        (lambda: Amplifier(back_off_db=np.nan), "back_off_db must be finite"),
        (lambda: Amplifier(smoothness=2), "unless the amplifier is 'rapp'"),
        (lambda: Amplifier(cfr_headroom_db=1), "without cfr"),
        (lambda: Amplifier(regularization=0), "regularization must"),
        (lambda: Amplifier()(np.ones([2, 2, 4])), "complex array"),
        (lambda: Amplifier()(noise(2, 2, 4), 1, [1, 4]), "from 0 to 3"),
        (lambda: NULL_SPACE(noise(2, 2, 4)), "needs the channel"),
        (lambda: NULL_SPACE(noise(3, 2, 2, 4), h=noise(3, 2, 2, 4)), "h must be .* but it is"),
        (lambda: NULL_SPACE(noise(2, 1, 4), h=noise(1, 2, 3, 4)), "h must be .* but it is"),
        (lambda: NULL_SPACE(noise(2, 1, 4), h=noise(1, 2, 1, 4) * np.nan), "h must be finite"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
