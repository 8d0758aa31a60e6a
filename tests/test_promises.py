"""What users rely on: names, signatures, stored files, and the examples in the docs."""

import re
import shutil
from pathlib import Path

import keras
import numpy as np
import pandas as pd
import pytest
from problems import forcing, problem
from public_interface import PINNED, interface

import sionna_ci
from sionna_ci import reference, study
from sionna_ci.cli.arguments import parser
from sionna_ci.study import Study, load, plot, run, sweep

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests/data/format_1"


def test_public_interface_is_pinned():
    assert interface() == PINNED.read_text().splitlines()


def test_each_public_name_is_in_the_reference_once():
    pages = "".join(page.read_text() for page in ROOT.glob("docs/api/*.rst"))
    listed = re.findall(r"^\.\. auto(?:class|function):: (\w+)", pages, re.MULTILINE)
    assert sorted(listed) == sorted([*sionna_ci.__all__, *reference.__all__, *study.__all__])


def test_stored_result_folder_opens_and_resumes(tmp_path):
    folder = shutil.copytree(STORED / "results", tmp_path / "results")
    stored = load(folder)
    assert list(stored.precoder) == ["zf", "zf", "ci", "ci"] and stored.attrs["study"]["seed"] == 1
    assert stored.equals(pd.read_csv(folder / "results.csv", float_precision="round_trip"))
    assert len(plot(stored).axes) == 1
    (folder / "results.csv").unlink()
    study = Study(
        sweep(precoder=["zf", "ci"], users=2, antennas=2, snr_db=[10, 20]), 200, batch_size=100
    )
    assert run(study, folder, progress=False)[stored.columns].equals(stored)
    assert (folder / "batches.jsonl").read_bytes() == (
        STORED / "results/batches.jsonl"
    ).read_bytes()


def test_stored_model_opens():
    with np.load(STORED / "model_data.npz") as data:
        outputs = keras.models.load_model(STORED / "model.keras")(
            [data[n] for n in ("s", "h", "x_rg", "h_freq")]
        )
        np.testing.assert_allclose(
            np.concatenate([np.ravel(x) for x in outputs]), data["outputs"], atol=1e-5
        )


def test_stored_model_of_format_2_opens():
    folder = ROOT / "tests/data/format_2"
    model = keras.models.load_model(folder / "model.keras", {"tests>forcing": forcing})
    with np.load(folder / "model_data.npz") as data:
        outputs = model([data[name] for name in ("s", "h", "weights", "x_rg", "h_freq")])
        # The fifth is the peak-limited precoder, of which only the cost is exact.
        for number, x in enumerate(outputs):
            np.testing.assert_allclose(
                x, data[f"output_{number}"], atol=0.02 if number == 4 else 1e-5
            )


def test_stored_model_of_format_3_opens():
    """It holds a ``CustomPrecoder`` that measures its pushes and its gain."""
    model = keras.models.load_model(
        ROOT / "tests/data/format_3/model.keras", {"tests>forcing": forcing}
    )
    (s, h), layer = problem(2, 3), model.layers[-1]
    assert (layer.pushes, layer.gain) == (None, "measured")
    np.testing.assert_allclose(model([s, h]), sionna_ci.LinearPrecoder("zf")(s, h).x, atol=1e-5)


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, names)
    for command in re.findall(r"^sionna-ci (.*)", text.replace("\\\n", ""), re.MULTILINE):
        assert parser().parse_args(command.split()).command
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
