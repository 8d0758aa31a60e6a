"""Stored folders keep opening, and resume with the numbers that they were begun with."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from sionna_ci.study import Study, load, run, search_snr, snr_gain, sweep
from sionna_ci.study.running import runner

STORED = Path(__file__).parents[1] / "data/format_2"
LINK = {"users": 2, "antennas": 2, "snr_db": 15, "path_loss_db": [6, 0], "block_size": 32}
OWN = ["ci", f"{STORED}/mine.py:forcing"]
STUDIES = {
    "errors": Study(sweep(precoder=OWN, **LINK, modulation="qpsk+16qam"), 20, batch_size=10),
    "rates": Study(sweep(precoder="rzf", **LINK), 20, batch_size=10, metric="rate"),
}


@pytest.mark.parametrize("name", STUDIES)
def test_opens_and_resumes(name, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "plot", lambda *_, **__: None)
    folder = shutil.copytree(STORED / name, tmp_path / name)
    journal = folder / "batches.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    run(STUDIES[name], folder, progress=False)
    for file in ("results.csv", "users.csv"):
        written = pd.read_csv(STORED / name / file, float_precision="round_trip")
        pd.testing.assert_frame_equal(load(STORED / name / file), written, check_exact=True)
        pd.testing.assert_frame_equal(load(folder / file), written, rtol=1e-4)


def extended(folder):
    """Makes ``format_3/extended``: its journal has a short batch that a later one replaces."""
    for trials, precoders in ((15, OWN[1:]), (30, OWN)):
        run(Study(sweep(precoder=precoders, **LINK), trials, batch_size=10), folder, progress=False)


def search(folder):
    """Makes ``format_3/search``."""
    points = sweep(precoder="zf", users=1, antennas=2)
    search_snr(points, folder, 0.1, "ber", tolerance=0.5, batch_size=200, progress=False)


def resumed_copy(stored, make, tmp_path, monkeypatch):
    """A copy of a stored folder that has lost its last batch, and then made it again."""
    monkeypatch.setattr(runner, "plot", lambda *_, **__: None)
    folder = shutil.copytree(stored, tmp_path / "copy")
    journal = folder / "batches.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-1]))
    make(folder)
    return folder


@pytest.mark.parametrize("make", [extended, search])
def test_format_3_opens_and_resumes(make, tmp_path, monkeypatch):
    stored = STORED.with_name("format_3") / make.__name__
    folder = resumed_copy(stored, make, tmp_path, monkeypatch)
    for file in stored.glob("*.csv"):
        written = pd.read_csv(file, float_precision="round_trip")
        pd.testing.assert_frame_equal(load(file), written, check_exact=True)
        pd.testing.assert_frame_equal(load(folder / file.name), written, rtol=1e-4)


def tuned(folder):
    """Makes ``format_4/tuned``: precoders with settings on NumPy, in two batches."""
    link = {**LINK, "snr_db": [10, 20, 30], "block_size": 4}
    points = sweep(precoder="rzf", regularization=[0.5, 1], **link)
    points += sweep(precoder=f"{STORED}/mine.py:forcing", precoder_gain="measured", **link)
    run(Study(points, 100, batch_size=50, framework="numpy"), folder, progress=False)


def gains(folder):
    """Makes ``format_4/gains``: a search on TensorFlow."""
    points = sweep(precoder=["zf", "ci"], users=2, antennas=2)
    search_snr(points, folder, 0.1, "ber", tolerance=1, batch_size=200, progress=False)


@pytest.mark.parametrize(("make", "baseline"), [(tuned, "forcing"), (gains, "zf")])
def test_format_4_opens_resumes_and_keeps_its_gains(make, baseline, tmp_path, monkeypatch):
    stored = STORED.with_name("format_4") / make.__name__
    folder = resumed_copy(stored, make, tmp_path, monkeypatch)
    written = pd.read_csv(stored / "results.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(load(stored), written, check_exact=True)
    pd.testing.assert_frame_equal(load(folder), written, rtol=1e-4)
    found, pinned = snr_gain(load(stored), baseline, 0.1, "ber"), pd.read_csv(stored / "gains.csv")
    assert found.paired.all()
    pd.testing.assert_frame_equal(found.filter(like="snr"), pinned.filter(like="snr"))
