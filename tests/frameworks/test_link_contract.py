"""One contract for all links on all frameworks."""

import ast
import copy
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from each_framework import ON_TORCH, check, ci, tensor, total
from link_cases import DRAWS, NEW_DRAWS, NR, RATES, SAME_DRAW, SLOT, SNR_DB, make, measures
from sionna.phy import config
from sionna.phy.utils import sim_ber

import sionna_ci.numpy
from sionna_ci.arrays import namespace, scaled
from sionna_ci.links.result import Draw


def each(cases, *, sionna=True):
    """The pairs of a framework and the title of a case that it has."""
    pairs = [(ci, title) for title in cases if sionna]
    pairs += [(sionna_ci.numpy, title) for title, case in cases.items() if case[0] == "FlatLink"]
    names = [f"{module.__name__} {title}" for module, title in pairs]
    return pytest.mark.parametrize(("module", "title"), pairs, ids=names)


def seed(number):
    config.seed = sionna_ci.numpy.config.seed = number


@pytest.fixture(autouse=True)
def _seeded():
    seed(1)


@each(SAME_DRAW)
def test_the_same_draw_gives_the_same_bits(module, title):
    """As TensorFlow gave in the release 240c831."""
    link = make(module, SAME_DRAW[title])
    with np.load(DRAWS) as stored:
        parts = [stored[f"{title}/{number}"] for number in range(10)]
        bits_hat, rates = stored[f"{title}/bits_hat"], stored[f"{title}/rates"]
    result = link.run(Draw(*parts[:5]), SNR_DB)
    assert result.ber > 0
    np.testing.assert_array_equal(result.bits_hat, bits_hat)
    np.testing.assert_allclose(link.rates(Draw(*parts[5:]), SNR_DB), rates, atol=1e-3)


@each(NEW_DRAWS, sionna=ON_TORCH)
def test_new_draws_agree_with_tensorflows(module, title):
    expected = pd.read_csv(RATES).set_index(["case", "measure"])
    for name, values in measures(make(module, NEW_DRAWS[title]), 1500).items():
        mean, error = expected.loc[title, name]
        spread = np.hypot(error, values.std() / len(values) ** 0.5)
        assert abs(values.mean() - mean) <= 3.5 * spread, name


@each(SAME_DRAW)
def test_seeds_copies_and_fixed_settings(module, title):
    link = make(module, SAME_DRAW[title])
    link.regularization = 2.0
    twin = pickle.loads(pickle.dumps(copy.deepcopy(link)))
    bits = []
    for which, number in ((link, 3), (twin, 3), (link, 4)):
        seed(number)
        bits.append(np.asarray(which.simulate(2, SNR_DB).bits_hat))
    assert np.array_equal(bits[0], bits[1]) and not np.array_equal(bits[0], bits[2])
    with pytest.raises(AttributeError, match="cannot be changed"):
        link.csi = "noisy"
    with pytest.raises(ValueError, match=r"finite|invalid input"):
        link.simulate(1, np.nan)
    with pytest.raises(ValueError, match="batch_size"):
        link.draw(link.max_batch_size + 1)


@pytest.mark.parametrize("title", ["flat", "nr coded", "pdsch"])
def test_links_go_into_sim_ber(title):
    ber, bler = sim_ber(make(ci, SAME_DRAW[title]), tensor([-20.0, 40.0]), 4, 1, verbose=False)
    assert ber[0] > 0.1 and bler[0] == 1 and ber[1] == 0


TRAINED = {
    "flat": ("FlatLink", {"block_size": 32}),
    "nr": ("NRLink", NR),
    "nr told": ("NRLink", {**NR, "receiver": "true-gain", "csi": "noisy", "amplifier": "rapp"}),
    "pdsch": ("PDSCHLink", SLOT),
    "pdsch aware": ("PDSCHLink", {**SLOT, "receiver": "aware"}),
}


# As in a user's process, where TensorFlow compiles the stages of the calls without a tape.
COMPILED = pytest.param("nr", marks=pytest.mark.compiled)


@pytest.mark.parametrize("title", [COMPILED, *sorted(set(TRAINED) - {"nr"})])
def test_rates_have_the_gradient_of_finite_differences(title):
    (name, options), parameters = TRAINED[title], []
    inner = ci.CIMMSEPrecoder("qam", 4, precision="double")

    def function(s, h, no):
        out = inner(s, h, no * parameters[-1][0])
        return scaled(out.x, parameters[-1][1:] / out.gain[..., None])

    gain = "measured" if title == "flat" else "stated"
    precoder = ci.CustomPrecoder(function, 1.0, "block", "double", pushes=True, gain=gain)
    link = getattr(ci, name)(precoder, 2, 3, **options)
    draw = link.draw(2, soft=True)

    def loss(values):
        parameters.append(values)
        return total(link.rates(draw, 12.0))

    check(loss, np.array([1.5, 1.02, 0.97, 1.0]))


def test_a_link_names_a_precoder_of_another_framework():
    with pytest.raises(TypeError, match="same module"):
        ci.FlatLink(sionna_ci.numpy.LinearPrecoder("zf"), 2, 2)
    with pytest.raises(ImportError, match="needs Sionna"):
        from sionna_ci.numpy import PDSCHLink  # noqa: F401


def test_a_link_takes_the_points_of_a_constellation():
    link = sionna_ci.numpy.FlatLink("ci", 8, 8, sionna_ci.numpy.psk_constellation(3))
    result = link.simulate(5, 60)
    assert link.num_bits_per_symbol == 3 and result.ber == 0
    assert namespace(result.bits) is sionna_ci.numpy.FlatLink.xp


def test_links_channels_and_studies_import_no_framework():
    root = Path(sionna_ci.__file__).parent
    for path in (
        each for name in ("links", "channels", "study") for each in (root / name).rglob("*.py")
    ):
        for node in ast.walk(ast.parse(path.read_text())):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            modules += [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            first = {module.partition(".")[0] for module in modules}
            assert not first & {"tensorflow", "tf", "keras", "torch"}, path
    code = (
        "import sys; from sionna_ci.numpy import FlatLink;"
        "FlatLink('ci', 2, 2, coderate=0.5).simulate(1, 10);"
        "assert not {'tensorflow', 'torch', 'sionna', 'clarabel'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=root.parent)
