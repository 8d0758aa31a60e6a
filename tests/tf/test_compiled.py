"""The layers in graphs and under XLA."""

import numpy as np
import pytest
import tensorflow as tf
from each_framework import check, score
from problems import problem, received
from sionna.phy import Block

import sionna_ci.numpy
from sionna_ci import (
    CIPrecoder,
    PeakLimitedCIPrecoder,
    Precoded,
    Status,
    THPrecoder,
)
from sionna_ci.solver.portable import precode

pytestmark = pytest.mark.compiled
DOUBLE = {"precision": "double"}


@pytest.mark.usefixtures("backend")
def test_compiled_calls_agree_and_isolate_invalid_vectors():
    class Transmitter(Block):
        layer = CIPrecoder("qam", 4)

        def call(self, s, h, no):
            return self.layer(s, h, no)

    s, h = (part.astype(np.complex64) for part in problem(12, 12, 7))
    no = np.full(7, 0.01, np.float32)
    eager = Transmitter()(s, h, no)
    s[1, 0], s[2, 3], h[3, 1, 1], no[4] = 0.1, np.nan, np.inf, -1
    invalid = np.isin(np.arange(7), [1, 2, 3, 4])
    signature = [tf.TensorSpec((None, *part.shape[1:]), part.dtype) for part in (s, h, no)]
    for xla in (False, True):
        out = tf.function(Transmitter().__call__, input_signature=signature, jit_compile=xla)(
            s, h, no
        )
        np.testing.assert_array_equal(out.status, invalid * Status.INVALID_INPUT)
        np.testing.assert_allclose(out.x, eager.x * ~invalid[:, None], atol=1e-6)
        np.testing.assert_allclose(out.gain, eager.gain * ~invalid, rtol=1e-6)


def test_eager_calls_are_traced_once(monkeypatch):
    CIPrecoder("qam", 4, backend="tensorflow")(*problem(12, 12, 3))
    monkeypatch.setattr(precode, "pose", lambda *_: pytest.fail("traced or run op by op"))
    layer = CIPrecoder("qam", 4, power=2.0, backend="tensorflow")
    for count, no in ((1, 0.1), (5000, 0.2)):
        assert layer(*problem(12, 12, count), no).x.shape == (count, 12)


def test_the_portable_solver_under_xla_on_long_blocks():
    s, h = problem(12, 12, 3 * 1501)
    s, h = s.reshape(3, 1501, 12), h[:3, None]
    out = CIPrecoder("qam", 4, backend="portable")(s, h)
    np.testing.assert_allclose(out.x, sionna_ci.numpy.CIPrecoder("qam", 4)(s, h).x, atol=1e-4)


def test_the_portable_solver_under_xla_with_psk_and_fallbacks():
    s, h = problem(6, 4, 200, sionna_ci.numpy.psk_constellation(3))
    s, h = s.reshape(40, 5, 6), h[:40, None]
    out = CIPrecoder("psk", 3, backend="portable", **DOUBLE)(s, h, 0.1)
    expected = sionna_ci.numpy.CIPrecoder("psk", 3)(s, h, 0.1)
    assert set(out.status.numpy().flat) == {Status.OK, Status.FALLBACK}
    np.testing.assert_allclose(out.x, expected.x, atol=1e-6)


def test_under_xla_one_invalid_vector_spoils_no_other():
    def loss(*args):
        return score(CIPrecoder("qam", 4, **DOUBLE)(*args))

    s, h = problem(3, 2, 8)
    no = np.full(8, 0.05)
    signature = [tf.TensorSpec((None, *part.shape[1:]), part.dtype) for part in (s, h, no)]
    compiled = tf.function(
        lambda *args: tf.gradients(loss(*args), args), input_signature=signature, jit_compile=True
    )
    clean = compiled(s, h, no)
    bad_s, bad_h = s.copy(), h.copy()
    bad_s[0], bad_h[1] = np.nan, np.inf
    for spoilt, whole in zip(compiled(bad_s, bad_h, no), clean, strict=True):
        assert not spoilt[:2].numpy().any()
        np.testing.assert_allclose(spoilt[2:], whole[2:], rtol=1e-12)
    tf.config.run_functions_eagerly(True)
    check(loss, s, h, no, differentiate=lambda *_: clean)


def test_mixed_users_get_their_symbols_at_whole_periods_under_xla():
    rng, (_, h) = np.random.default_rng(1), problem(4, 4, 50)
    kinds, bits = ["psk", "pam", "qam", "qam"], [2, 2, 6, 4]
    layer = THPrecoder(kinds, bits, **DOUBLE)
    s = np.stack([rng.choice(points, 50) for points in layer.modulation.points], -1)
    s[:, 3], s[0, 2], weights = np.nan, 0.01, np.array([1, 2, 0.5, 0])
    out = tf.function(lambda: layer(s, h, weights=weights), jit_compile=True)()
    np.testing.assert_array_equal(out.status, [Status.INVALID_INPUT] + [Status.OK] * 49)
    arrived = received(Precoded(*(part[1:] for part in out)), h[1:])[:, :3] / weights[:3]
    shifts = (arrived - s[1:, :3]) / [4 / 2**0.5, 8 / 5**0.5, 16 / 42**0.5]
    np.testing.assert_allclose(shifts, np.round(shifts), atol=1e-7)
    assert np.abs(shifts).max() > 0.5
    assert np.abs(shifts[:, 1].imag).max() < 1e-7


def test_peak_limited_calls_agree_and_isolate_invalid_vectors():
    layer = PeakLimitedCIPrecoder("qam", 4, normalization="block")
    s, h = (part.astype(np.complex64) for part in problem(2, 4, 6))
    no = np.full(6, 0.1, np.float32)
    tf.config.run_functions_eagerly(True)
    eager = layer(s[:2], h[:2], no[:2])
    tf.config.run_functions_eagerly(False)
    s[2, 0], s[3, 1], h[4, 1, 1], no[5] = 0.1, np.nan, np.inf, -1
    signature = [tf.TensorSpec((None, *part.shape[1:]), part.dtype) for part in (s, h, no)]
    for xla in (False, True):
        out = tf.function(layer.call, input_signature=signature, jit_compile=xla)(s, h, no)
        np.testing.assert_array_equal(out.status, [0, 0] + [Status.INVALID_INPUT] * 4)
        np.testing.assert_allclose(out.x, np.pad(eager.x, [(0, 4), (0, 0)]), atol=1e-6)
        np.testing.assert_allclose(out.gain, np.pad(eager.gain, (0, 4)), rtol=1e-6)
        assert np.abs(out.x).max() <= 0.5


@pytest.mark.parametrize("kind", [CIPrecoder, THPrecoder, PeakLimitedCIPrecoder])
def test_a_batch_whose_size_depends_on_data_keeps_that_size(kind):
    layer = kind("qam", 4, normalization="block", **DOUBLE)
    (s, h), mask = problem(2, 3, 8), np.isin(np.arange(8), [1, 4, 6])

    def results(s, h):
        with tf.GradientTape() as tape:
            tape.watch(h)
            out = layer(s, h, 0.1)
        return (*out, tape.gradient(out.gain, h)) if kind is CIPrecoder else out

    @tf.function(jit_compile=True, autograph=False)
    def masked(mask, s, h):
        return results(tf.boolean_mask(s, mask), tf.boolean_mask(h, mask))

    found = masked(mask, s, h)
    tf.config.run_functions_eagerly(True)
    for one, other in zip(found, results(s[mask], tf.constant(h[mask])), strict=True):
        assert len(one) == 3
        np.testing.assert_allclose(one, other, atol=1e-9)
