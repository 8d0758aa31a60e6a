"""The layers in saved Keras models."""

import keras
import numpy as np
import pytest
from each_framework import Downlink
from problems import QAM16, forcing, gaussian, problem

import sionna_ci.numpy
from sionna_ci import (
    CIMMSEPrecoder,
    CIPrecoder,
    ClosedFormCIPrecoder,
    CustomPrecoder,
    LinearPrecoder,
    NullSpaceCIPrecoder,
    OneBitCIPrecoder,
    PeakLimitedCIPrecoder,
    THPrecoder,
)

keras.saving.register_keras_serializable("tests")(forcing)
S, H = problem(4, 8, 50)
MAKERS = {
    "ci": lambda **options: CIPrecoder("qam", 4, **options),
    "null-space": lambda **options: NullSpaceCIPrecoder("qam", 4, **options),
    "closed-form": lambda **options: ClosedFormCIPrecoder("qam", 4, **options),
    "mmse": lambda **options: CIMMSEPrecoder("qam", 4, **options),
    "zf": lambda **options: LinearPrecoder("zf", **options),
    "rzf": lambda **options: LinearPrecoder("rzf", **options),
    "thp": lambda **options: THPrecoder("qam", 4, **options),
    "custom": lambda **options: CustomPrecoder(forcing, **options),
}


@pytest.fixture(params=MAKERS)
def make(request):
    return MAKERS[request.param]


def test_keras_model_survives_saving(make, tmp_path):
    s, h = keras.Input((4,), dtype="complex128"), keras.Input((4, 8), dtype="complex128")
    no, layer = (
        keras.Input((), dtype="float64"),
        make(power=2.0, normalization="block", precision="double"),
    )
    keras.Model([s, h, no], [layer(s, h, no).x, layer(s, h, 0.3).gain]).save(
        tmp_path / "model.keras"
    )
    x, gain = keras.models.load_model(tmp_path / "model.keras")([S, H, np.full(50, 0.1)])
    np.testing.assert_allclose(x, layer(S, H, no=0.1).x, atol=1e-13)
    np.testing.assert_allclose(gain, layer(S, H, no=0.3).gain, rtol=1e-13)


def test_a_grid_survives_saving(tmp_path):
    link = Downlink()
    layer = link.precoder(bundle_size=16, coherence_symbols=2)
    inputs = [keras.Input(part.shape[1:], dtype="complex64") for part in (link.x_rg, link.h)]
    keras.Model(inputs, layer(*inputs, no=0.1).x).save(tmp_path / "model.keras")
    loaded = keras.models.load_model(tmp_path / "model.keras")
    np.testing.assert_array_equal(loaded([link.x_rg, link.h]), layer(link.x_rg, link.h, 0.1).x)


@pytest.mark.parametrize("kind", [PeakLimitedCIPrecoder, OneBitCIPrecoder])
def test_limited_layers_survive_saving(kind, tmp_path):
    s, h = keras.Input((2,), dtype="complex128"), keras.Input((2, 4), dtype="complex128")
    layer = kind("qam", [4, 4], None, 2.0, "block", "double", pushes=False, name="limited")
    keras.Model([s, h], layer(s, h, 0.3).x).save(tmp_path / "model.keras")
    model = keras.models.load_model(tmp_path / "model.keras")
    assert model.get_layer("limited").received_points == "plain"
    s, h = problem(2, 4, 6)
    np.testing.assert_array_equal(model([s, h]), layer(s, h, 0.3).x)


@pytest.mark.parametrize("named", [True, False])
def test_lists_and_weights_survive_saving(named, tmp_path):
    points, rng = [QAM16, sionna_ci.numpy.psk_constellation(3)], np.random.default_rng(0)
    s = np.stack([rng.choice(each, 6) for each in points], -1)
    given = [s, gaussian(rng, 6, 2, 3), rng.random([6, 2])]
    constellations = (["qam", "psk"], [4, 3]) if named else (None, None, points)
    layer = CIPrecoder(*constellations, precision="double")
    inputs = [keras.Input(part.shape[1:], dtype=part.dtype.name) for part in given]
    keras.Model(inputs, layer(*inputs[:2], weights=inputs[2]).x).save(tmp_path / "m.keras")
    loaded = keras.models.load_model(tmp_path / "m.keras")
    np.testing.assert_allclose(loaded(given), layer(*given[:2], weights=given[2]).x, atol=1e-12)


def test_a_subclass_is_built_once():
    shapes = []

    class Mine(LinearPrecoder):
        def build(self, s_shape, h_shape):
            shapes.append((tuple(s_shape), tuple(h_shape)))

    layer = Mine("zf")
    for _ in range(2):
        layer(*problem(3, 4, 2))
    assert layer.built and shapes == [((2, 3), (2, 3, 4))]
