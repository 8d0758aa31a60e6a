"""Precoders with settings, grids over them, and the best of a grid."""

import shutil

import numpy as np
import pandas as pd
import pytest

from sionna_ci.cli import main
from sionna_ci.numpy import CustomPrecoder
from sionna_ci.study import Study, best_of, load, required_snr, run, search_snr, sweep
from sionna_ci.study.running import runner

# Some precoders here are poor on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*should deliver the symbols:RuntimeWarning")
LINK = {"users": 3, "antennas": 3, "snr_db": 12}
SOURCE = """
import numpy as np

def ridge(s, h, no, factor=1.0, iterations=0):
    s, h = np.asarray(s), np.asarray(h)
    h_h = h.conj().swapaxes(-1, -2)
    return (h_h @ np.linalg.solve(h @ h_h + 3 * factor * no * np.eye(3), s[..., None]))[..., 0]

def unit(s, h, no):
    x = ridge(s, h, 0 * np.asarray(no))
    return x / np.linalg.norm(x, axis=-1, keepdims=True)

class Ridge:
    def __init__(self, factor):
        self.factor = factor

    def __call__(self, s, h, no):
        return ridge(s, h, no, self.factor)
"""


@pytest.fixture(autouse=True)
def _own_files(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "plot", lambda *_, **__: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)


def counted(out, points, trials=400):
    return run(Study(points, trials), out, progress=False)


def test_a_users_keyword_gives_what_the_regularization_gives(quick_framework):
    factors = [1e-6, 1, 30]
    points = sweep(precoder="rzf", regularization=factors, **LINK)
    mine = ["mine.py:ridge", "mine.py:Ridge", "zf"]
    results = counted("out", points + sweep(precoder=mine, precoder_factor=factors, **LINK))
    rzf, function, instance, zf = (
        list(c.bit_errors) for _, c in results.groupby("precoder", sort=False)
    )
    assert rzf == function == instance and len(set(rzf)) == 3 and zf == rzf[:1]
    best = best_of(results, "ber")
    assert list(best.bit_errors) == [min(rzf)] * 3 + zf
    assert best.attrs["best_of"] == ["regularization", "precoder_factor"]


@pytest.mark.compiled
def test_the_regularization_reaches_a_compiled_link():
    points = sweep(precoder="rzf", regularization=[1e-6, 1], **LINK)
    results = counted("out", points + sweep(precoder="zf", **LINK), 40_000)
    assert results.bit_errors[0] == pytest.approx(results.bit_errors[2], abs=5)
    assert results.ber_high[1] < results.ber_low[0]


def test_a_keyword_of_a_built_in_precoder():
    points = sweep(precoder="ci", block_size=8, precoder_normalization=["block", "symbol"], **LINK)
    results = counted("out", points + sweep(precoder="ci", block_size=8, **LINK))
    assert results.bit_errors[0] == results.bit_errors[2] != results.bit_errors[1]
    with pytest.raises(ValueError, match="No precoder has the setting alpha: zf has power"):
        counted("other", sweep(precoder="zf", precoder_alpha=1, **LINK))


def test_a_subclass_of_the_wrapper_keeps_its_methods():
    class Inverted(CustomPrecoder):
        def evaluate(self, s, h, no):
            return -super().evaluate(s, h, no)

    class Preset(CustomPrecoder):
        def __init__(self):
            super().__init__(forcing)

    def forcing(s, h, no):
        return np.linalg.solve(h, s[..., None])[..., 0]

    points = sweep(precoder=["zf", Preset(), Inverted(forcing)], **LINK)
    results = run(Study(points, 100, framework="numpy"), "out", progress=False)
    assert results.ber[0] == results.ber[1] < 0.3 < results.ber[2]


def test_on_the_command_line_and_in_a_table_by_itself(capsys, quick_framework):
    link = "--users 3 --antennas 3 --snr 12 --trials 400 --precoders zf,mine.py:ridge --quiet"
    words = "--set factor=0.5:0.5:1,30 --set iterations=2 --set pushes=false"
    assert main(f"ber {link} {words} --best-of --best-by ber --out out".split()) == 0
    results = load("out")
    assert list(results.precoder_factor[1:]) == [0.5, 1, 30]
    assert load("out/best_of.csv").ber[1] == results.ber[1:].min()
    pd.testing.assert_frame_equal(load(shutil.copy("out/results.csv", "copy.csv")), results)
    assert main(f"ber {link} --set factor --out other".split()) == 2
    assert "KEYWORD=VALUES" in capsys.readouterr().err


def test_a_wrong_gain_is_named_once_and_can_be_measured(quick_framework):
    link = "--users 3 --antennas 3 --snr 15,25 --trials 400 --precoders zf,mine.py:unit --quiet"
    with pytest.warns(RuntimeWarning, match="precoder unit .* gain=measured") as caught:
        assert main(f"ber {link} --set gain=stated,measured --out out".split()) == 0
    zf, stated, measured = load("out").bit_errors.to_numpy().reshape(3, 2)
    assert len(caught) == 1 and list(measured) == list(zf) and (stated > zf).all()
    exec(SOURCE, mine := {})
    given = CustomPrecoder(mine["unit"], gain="measured")
    results = counted("given", sweep(precoder=given, users=3, antennas=3, snr_db=[15, 25]))
    assert list(results.bit_errors) == list(zf)


def test_the_best_of_a_search_has_the_lowest_snr(quick_framework):
    curves = sweep(precoder="rzf", users=[2, 3], antennas=3, regularization=[1e-3, 1, 10])
    results = search_snr(curves, "out", 0.1, "ber", tolerance=1, progress=False)
    best = best_of(results)
    assert list(best.users) == [2, 3]
    assert list(best.snr_db) == list(results.groupby("users").snr_db.min())


def test_leaky_rows_and_floors_do_not_win_and_no_errors_do():
    rows = pd.DataFrame(sweep(precoder="rzf", back_off_db=[3, 6, 9], snr_db=[0, 10, 20]))
    bler = np.array([1, 0.01, 1e-3, 1, 0.1, 0.037, 1, 0.5, 0.02])
    rows = rows.assign(trials=100, blocks=800, bler=bler, bler_low=bler / 2, bler_high=bler * 2)
    rows = rows.assign(bler_is_bound=bler == 0.037, aclr_db=rows.back_off_db * 10)
    assert list(best_of(rows, "bler").back_off_db) == [6, 6, 6]
    assert list(best_of(required_snr(rows, 0.2)).back_off_db) == [6]
    assert list(best_of(required_snr(rows, 1e-5), min_aclr_db=70).snr_db) == [np.inf]
    envelope = required_snr(best_of(rows, "bler", min_aclr_db=None), 0.1)
    assert list(envelope.snr_db) == [pytest.approx(5)]


def test_equal_numbers_of_two_types_are_one_point():
    points = sweep(precoder="rzf", regularization=[2, 2.0], users=2, antennas=2, snr_db=10)
    assert len(Study(points, 1).points) == 1
