"""A user's function is judged by what it does, and fares like the built-in precoder."""

import warnings

import numpy as np
import pytest
from each_framework import ci
from problems import QAM16, gaussian

import sionna_ci.numpy as on_numpy

LAYERS = {
    "zf": ("LinearPrecoder", "zf"),
    "rzf": ("LinearPrecoder", "rzf"),
    "ci": ("CIPrecoder", "qam", 4),
    "ci-mmse": ("CIMMSEPrecoder", "qam", 4),
    "thp": ("THPrecoder", "qam", 4),
}


def wrapped(module, name, unit_power=False, **options):
    kind, *arguments = LAYERS[name]
    layer = getattr(on_numpy, kind)(*arguments, precision="double")

    def mine(s, h, no):
        out = layer(*map(np.asarray, (s, h, no)))
        return out.x if unit_power else out.x / out.gain[..., None]

    return module.CustomPrecoder(mine, 1.0, "block", "double", **options)


def matched(s, h, no):
    return (h.conj().swapaxes(-1, -2) @ s[..., None])[..., 0] / h.shape[-1]


def call(layer, users, antennas, length, no):
    rng = np.random.default_rng(0)
    h = gaussian(rng, 1024 // length, 1, users, antennas)
    layer(rng.choice(QAM16, (1024 // length, length, users)), h, no)


@pytest.mark.parametrize("length", [1, 32])
@pytest.mark.parametrize(("users", "antennas", "no"), [(8, 8, 0.01), (4, 8, 0.01), (8, 8, 1e-3)])
def test_what_a_function_does_is_measured(users, antennas, no, length):
    found = {}
    for name in LAYERS:
        call(layer := wrapped(on_numpy, name), users, antennas, length, no)
        found[name] = layer.received_points, layer.biased
    assert found == {
        "zf": ("plain", False),
        "rzf": ("plain", True),
        "ci": ("pushed", False),
        "ci-mmse": ("pushed", True),
        "thp": ("folded", False),
    }


@pytest.mark.filterwarnings("ignore:.*gain of 1")
@pytest.mark.parametrize(("users", "antennas", "length"), [(1, 2, 32), (2, 2, 32), (8, 8, 1)])
def test_the_varying_gain_of_a_matched_filter_is_no_push(users, antennas, length):
    call(layer := on_numpy.CustomPrecoder(matched), users, antennas, length, 0.01)
    assert layer.received_points == "plain"


@pytest.mark.parametrize(
    ("kind", "name", "snr_db"),
    [
        ("PDSCHLink", "ci-mmse", 28),
        ("PDSCHLink", "ci", 17),
        ("NRLink", "ci-mmse", 15),
        ("NRLink", "thp", 12),
    ],
)
def test_a_wrapped_precoder_ties_with_the_built_in_one(kind, name, snr_db):
    link = getattr(ci, kind)(name, 8, 8, precision="double")
    draw = link.draw(2, soft=True)
    expected = link.rates(draw, snr_db)
    link.precoder = wrapped(ci, name)
    np.testing.assert_allclose(link.rates(draw, snr_db), expected, rtol=1e-6)


def test_wrapped_thp_is_refused_by_a_plain_pdsch_receiver():
    with pytest.raises(ValueError, match="mine shifts the symbols"):
        ci.PDSCHLink(wrapped(ci, "thp"), 4, 4).simulate(2, 25)


@pytest.mark.parametrize("name", ["zf", "ci"])
@pytest.mark.parametrize("module", [on_numpy, ci], ids=["numpy", "sionna"])
def test_a_function_at_unit_power_is_named_and_can_be_measured(module, name):
    link = module.FlatLink(name, 4, 8, precision="double")
    draw = link.draw(3000)
    expected = float(link.run(draw, 18).ber)
    link.precoder = wrapped(module, name, unit_power=True)
    with pytest.warns(RuntimeWarning, match="precoder mine .* gain='measured'"):
        assert link.run(draw, 18).ber > 5 * expected
    link.precoder = wrapped(module, name, unit_power=True, gain="measured")
    assert float(link.run(draw, 18).ber) == pytest.approx(expected, abs=2 / draw.bits.shape[0] / 16)


@pytest.mark.parametrize("name", ["rzf", "ci", "ci-mmse", "thp"])
def test_a_right_gain_gets_no_warning(name):
    for users, antennas in ((1, 1), (1, 4), (2, 2), (4, 8), (8, 8), (12, 8)):
        for no in (10, 1, 0.1, 1e-2, 1e-5):
            with warnings.catch_warnings(record=True, action="always") as caught:
                call(wrapped(on_numpy, name), users, antennas, 1, no)
            assert not caught, (users, antennas, no)


def test_a_wrong_statement_on_pushes_is_named():
    with pytest.warns(RuntimeWarning, match="mine pushes outer points"):
        call(layer := wrapped(on_numpy, "ci", pushes=False), 4, 4, 1, 0.01)
    assert layer.received_points == "plain"


def test_a_link_follows_a_function_that_changes():
    layers = [wrapped(on_numpy, name).function for name in ("rzf", "ci-mmse")]
    changing = on_numpy.CustomPrecoder(lambda *inputs: layers[0](*inputs), 1.0, "block", "double")
    link = on_numpy.FlatLink(changing, 4, 4, block_size=64)
    draw = link.draw(8, soft=True)
    for name in ("rzf", "ci-mmse"):
        built_in = on_numpy.FlatLink(name, 4, 4, block_size=64, precision="double")
        np.testing.assert_allclose(link.rates(draw, 20), built_in.rates(draw, 20), rtol=1e-6)
        layers.pop(0)
