"""Stored results are simulated again from their recorded settings, and give the same counts."""

import json
from pathlib import Path

import numpy as np
import pytest

from sionna_ci.study import Study, load, run

ROOT = Path(__file__).parents[2]
MEASURES = ("bit_errors", "block_errors", "rate", "iterations", "log_det", "power")


def assert_repeats(folder, out, chosen=slice(None)):
    described = json.loads((folder / "study.json").read_text())
    recorded, stored = described["study"], load(folder)
    budget = {name: recorded[name] for name in ("trials", "errors", "seed", "batch_size")}
    study = Study(recorded["points"][chosen], **budget, metric=described["metric"])
    found, stored = run(study, out, progress=False), stored.iloc[chosen]
    assert list(found.trials) == list(stored.trials)
    for name in set(MEASURES) & set(stored):
        # Another processor may round a decision the other way, which a failing decoder multiplies.
        tolerance = 0.02 if name.endswith("errors") else 1e-4
        np.testing.assert_allclose(found[name], stored[name], rtol=tolerance, err_msg=name)


@pytest.mark.parametrize("name", ["errors", "rates"])
def test_grids_codes_and_3gpp_channels_keep_their_random_numbers(name, tmp_path, monkeypatch):
    """The release 240c831 made these folders."""
    monkeypatch.chdir(ROOT / "tests/data/format_3/links")
    assert_repeats(Path(name), tmp_path)


@pytest.mark.parametrize("figure", ["fig9", "fig4-pdsch", "coded"])
def test_published_points_repeat(figure, tmp_path):
    assert_repeats(ROOT / "docs/figures" / figure, tmp_path, slice(1))
