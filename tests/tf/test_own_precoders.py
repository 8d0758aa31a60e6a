"""Users' functions as layers: NumPy, TensorFlow, Keras and CVXPY, alone and in the links."""

import copy
import pickle

import cvxpy as cp
import keras
import numpy as np
import pytest
import tensorflow as tf
from problems import forcing, problem
from sionna.phy import config

from sionna_ci import CustomPrecoder, FlatLink, LinearPrecoder, NRLink, Status, THPrecoder

DOUBLE = {"precision": "double"}


def regularised(s, h, no):
    users = h.shape[-2]
    ridge = tf.cast(users * no[..., None, None], h.dtype) * tf.eye(users, dtype=h.dtype)
    factor = tf.linalg.cholesky(tf.matmul(h, h, adjoint_b=True) + ridge)
    inverse = tf.linalg.cholesky_solve(factor, tf.eye(users, dtype=h.dtype) + 0 * factor)
    return tf.matmul(h, inverse @ s[..., None], adjoint_a=True)[..., 0]


def branching(s, h, no):
    if tf.reduce_max(no) > 1:
        s = -s
    return regularised(s, h, no)


def half_and_half(s, h, no):
    return forcing(s.numpy(), tf.identity(h).numpy(), no)


def conic(s, h, no):
    h, x = np.broadcast_to(h, (*s.shape, h.shape[-1])), cp.Variable(h.shape[-1], complex=True)
    signals = np.empty((*s.shape[:-1], h.shape[-1]), complex)
    for i in np.ndindex(s.shape[:-1]):
        cp.Problem(cp.Minimize(cp.sum_squares(x)), [h[i] @ x == s[i]]).solve(cp.CLARABEL)
        signals[i] = x.value
    return signals


def blocks():
    s, h = problem(3, 4, 6)
    return s.reshape(2, 3, 3), h[:2, None], np.array([0.1, 0.02])


def assert_same(one, two, tolerance=1e-9):
    for ours, theirs in zip(one[:3], two[:3], strict=True):
        np.testing.assert_allclose(ours, theirs, atol=tolerance)


@pytest.mark.compiled
@pytest.mark.parametrize("traced", [False, True])
@pytest.mark.parametrize(
    ("function", "method"),
    [
        (forcing, "zf"),
        (half_and_half, "zf"),
        (conic, "zf"),
        (regularised, "rzf"),
        (branching, "rzf"),
    ],
)
def test_any_kind_of_function_matches_the_built_in_layer(function, method, traced):
    layer = CustomPrecoder(function, 2.0, "block", "double")
    out = (tf.function(layer) if traced else layer)(*blocks())
    assert_same(out, LinearPrecoder(method, 2.0, "block", "double")(*blocks()), 1e-7)


def test_weights_reach_the_function_as_rows_and_noise():
    s, h, no = blocks()
    weights = np.array([[[1, 0.3, 0]], [[2, 1, 0.5]]])
    s[0, :, 2] = h[0, :, 2] = np.nan
    ours = CustomPrecoder(regularised, **DOUBLE)(s, h, no, weights=weights)
    assert_same(ours, LinearPrecoder("rzf", **DOUBLE)(s, h, no, weights=weights))


@pytest.mark.compiled
def test_tensorflow_code_keeps_xla_and_gradients():
    s, h, no = map(tf.constant, blocks())

    def gradient(layer):
        with tf.GradientTape() as tape:
            tape.watch([h, no])
            gain = layer(s, h, no).gain
        return tape.gradient(gain, [h, no])

    layer = CustomPrecoder(regularised, **DOUBLE)
    assert layer.compilable(3, 4)
    compiled = tf.function(lambda: gradient(layer), jit_compile=True)()
    for ours, theirs in zip(compiled, gradient(LinearPrecoder("rzf", **DOUBLE)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.compiled
def test_numpy_code_says_what_it_cannot_do():
    s, h, _ = map(tf.constant, blocks())
    layer = CustomPrecoder(forcing, **DOUBLE)
    assert not layer.compilable(3, 4)
    with pytest.raises(ValueError, match=r"forcing .* XLA"):
        tf.function(layer, jit_compile=True)(s, h)
    with tf.GradientTape() as tape:
        tape.watch(h)
        gain = layer(s, h).gain
    with pytest.raises(ValueError, match=r"forcing .* no gradient"):
        tape.gradient(gain, h)


keras.saving.register_keras_serializable("tests")(forcing)


@keras.saving.register_keras_serializable("tests")
class Matched(keras.Layer):
    def build(self, shapes):
        self.scales = self.add_weight((shapes[0][-1],), "random_normal")

    def call(self, inputs):
        s, h = inputs
        return tf.linalg.matvec(h, s * tf.cast(self.scales, s.dtype), adjoint_a=True)


@pytest.mark.filterwarnings("ignore:.*gain of 1")
def test_a_keras_model_trains_and_is_saved_with_its_weights(tmp_path):
    inputs = [keras.Input(shape, dtype="complex64") for shape in ((3,), (3, 4))]
    layer = CustomPrecoder(keras.Model(inputs, Matched()(inputs)))
    s, h, _ = blocks()
    with tf.GradientTape() as tape:
        gain = layer(s, h).gain
    assert np.abs(tape.gradient(gain, layer.trainable_weights)[0]).min() > 0
    model = keras.Model(inputs, [layer(*inputs).x, CustomPrecoder(forcing)(*inputs).x])
    model.save(tmp_path / "model.keras")
    given = list(problem(3, 4))
    loaded = keras.models.load_model(tmp_path / "model.keras")
    np.testing.assert_array_equal(loaded(given), model(given))


def failing(s, h, no):
    raise KeyError("oops")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (failing, "failing raised KeyError"),
        (lambda s, h, no: s, r"<lambda> returned the shape \[2, 3, 3\].*\[2, 3, 4\]"),
        (lambda s, h, no: forcing(s, h, no)[..., None], r"returned the shape \[2, 3, 4, 1\]"),
        (lambda s, h, no: forcing(s, h, no) * np.nan, r"<lambda> returned NaN .* x\[0, 0\]"),
        (lambda s, h, no: None, "returned a NoneType"),
        (lambda s, h: s, "<lambda> raised TypeError"),
    ],
)
def test_a_faulty_function_is_named(function, message):
    with pytest.raises(ValueError, match=message):
        CustomPrecoder(function)(*blocks())


@pytest.mark.compiled
def test_traced_code_flags_only_the_bad_vectors():
    s, h = problem(3, 4, 4)
    h[1, 0, 0] = np.nan
    spoil = np.array([1, 1, np.inf, 1])[:, None]
    out = tf.function(CustomPrecoder(lambda *given: forcing(*given) * spoil))(s, h)
    np.testing.assert_array_equal(out.status == Status.INVALID_INPUT, [False, True, True, False])
    np.testing.assert_allclose(np.linalg.norm(out.x, axis=-1), [1, 0, 0, 1], atol=1e-6)


@pytest.mark.parametrize(
    "make",
    [
        lambda precoder: NRLink(precoder, 3, 4, mcs_index=13, **DOUBLE),
        lambda precoder: FlatLink(precoder, 3, 4, block_size=64, **DOUBLE),
    ],
)
def test_numpy_zf_makes_the_errors_of_the_built_in_one(make):
    results = []
    for precoder in ("zf", CustomPrecoder(forcing, 1.0, "block", **DOUBLE)):
        link = make(precoder)
        config.seed = 3
        results.append(link.simulate(4, 9.0))
    assert np.any(results[0].bits != results[0].bits_hat)
    np.testing.assert_array_equal(results[0].bits_hat, results[1].bits_hat)


def test_copies_keep_the_function():
    layer = CustomPrecoder(forcing, 3.0, pushes=True)
    for other in (copy.deepcopy(layer), pickle.loads(pickle.dumps(layer))):
        assert (other.function, other.power, other.received_points) == (forcing, 3.0, "pushed")


@pytest.mark.compiled
def test_a_traced_link_measures_the_function_too():
    inner = THPrecoder("qam", 4)

    def shifting(s, h, no):
        out = inner(s, h, no)
        return out.x / tf.cast(out.gain[..., None], s.dtype)

    link = FlatLink(CustomPrecoder(shifting), 4, 4)
    assert tf.function(link.simulate, autograph=False)(200, 40.0).ber < 0.01
