"""Eager calls that run on NumPy give what TensorFlow's own operations give."""

import functools

import numpy as np
import pytest
import tensorflow as tf
from each_framework import Downlink
from problems import QAM16, gaussian
from sionna.phy import config
from sionna.phy.ofdm import ResourceGridMapper

import sionna_ci as ci
from sionna_ci.arrays import on_tensorflow
from sionna_ci.tf import small_calls

RNG = np.random.default_rng(0)
S, H, Y = RNG.choice(QAM16, (3, 5, 4)), gaussian(RNG, 3, 1, 4, 4), gaussian(RNG, 3, 40)


def assert_same(block, *arguments, monkeypatch):
    calls, run = [], small_calls.run
    monkeypatch.setattr(small_calls, "run", lambda *given: calls.append(1) or run(*given))
    small = block(*arguments)
    with tf.GradientTape():
        taped = block(*arguments)
    assert len(calls) == 1 and type(small) is type(taped)
    for mine, other in zip(tf.nest.flatten(small), tf.nest.flatten(taped), strict=True):
        assert tf.is_tensor(mine) and mine.dtype == other.dtype and mine.shape == other.shape
        np.testing.assert_allclose(mine, other, 1e-4, 1e-4)


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        (ci.CIPrecoder, (S[0, 0], H[0, 0])),
        (ci.CIMMSEPrecoder, (tf.constant(S), tf.constant(H), 0.1, np.arange(4))),
        (ci.THPrecoder, (S, H, 0.1)),
        (ci.PowerMinimizingPrecoder, (S, H, 0.1, 10)),
        (ci.NoiseEstimator, (Y, 0.05)),
    ],
)
def test_flat_blocks(kind, arguments, precision, monkeypatch):
    assert_same(kind("qam", 4, precision=precision), *arguments, monkeypatch=monkeypatch)


def test_blocks_on_a_grid(monkeypatch):
    link = Downlink(fft_size=36)
    assert_same(link.precoder(), link.x_rg, link.h, monkeypatch=monkeypatch)
    estimator = ci.GainEstimator(link.grid, link.streams, "qam", 4)
    y = link.x_rg.swapaxes(1, 2) + 0.1 * gaussian(RNG, 2, 4, 1, 5, 36)
    assert_same(estimator, y, 0.01, monkeypatch=monkeypatch)


def test_a_subclass_gets_tensors():
    class Own(ci.CIPrecoder):
        def solve(self, problem):
            assert tf.is_tensor(problem.s)
            return super().solve(problem)

    np.testing.assert_allclose(Own("qam", 4)(S, H).x, ci.CIPrecoder("qam", 4)(S, H).x, atol=1e-6)


@pytest.mark.compiled
def test_compiled_gathers_and_llrs():
    x = gaussian(RNG, 2, 48, 3).real
    for axis, index in [(1, np.arange(48)), (1, np.r_[24:48, 8:16].reshape(4, 8)), (-1, [2, 0])]:
        take = functools.partial(on_tensorflow.take, index=np.array(index), axis=axis)
        found = tf.function(lambda x, take=take: take(x), jit_compile=True, autograph=False)
        np.testing.assert_array_equal(found(x), np.take(x, index, axis))

    @tf.function(jit_compile=True, autograph=False)
    def llrs(y, no):
        return ci.CIDemapper("app", "qam", 4)(*ci.NoiseEstimator("qam", 4)(y, no))

    y = (Y * [[1], [1e3], [1e9]]).astype(np.complex64)
    for no in (0, 1e-6, 1e30):
        assert np.isfinite(llrs(y, np.float32(no))).all()


@pytest.mark.compiled
def test_a_link_draws_and_maps_as_it_does_eagerly():
    link = ci.NRLink("rzf", 2, 2, num_guard_carriers=(4, 4), fft_size=32)
    config.seed = 1
    compiled = link.draw(2)
    x_rg = link._grid_mapper(compiled.symbols, link.resource_grid.pilot_pattern.pilots)
    tf.config.run_functions_eagerly(True)
    config.seed = 1
    np.testing.assert_allclose(compiled.h, link.draw(2).h, atol=1e-5)
    expected = ResourceGridMapper(link.resource_grid)(compiled.symbols[:, None])
    np.testing.assert_array_equal(x_rg, expected)
