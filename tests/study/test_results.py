"""Labels, tables that went through a spreadsheet, and folders of format 1."""

import csv
import inspect
import json
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from problems import problem

from sionna_ci import Amplifier, FlatLink, NRLink, PDSCHLink
from sionna_ci.cli import main
from sionna_ci.settings import SETTINGS
from sionna_ci.study import Study, load, plot, required_snr, run, sweep, table
from sionna_ci.study.batches import bytes_per_trial, default_size
from sionna_ci.study.running import cluster, runner
from sionna_ci.study.storing.corrections import REVISION, corrected
from sionna_ci.study.storing.description import budgets

STORED = Path(__file__).parents[1] / "data/format_1/results"
LINK = {"precoder": "zf", "users": 2, "antennas": 2}
LABELS = [
    "NA",
    "1.1",
    "1.10",
    "1e3",
    "_a",
    "a $x^$",
    "=1+1",
    "'=1",
    ' é, "b"\rc',
    "a;=1+1;",
    "$N_t$",
]


@pytest.fixture(autouse=True)
def _no_plots_in_runs(monkeypatch):
    monkeypatch.setattr(runner, "plot", lambda *_, **__: None)


def test_labels_stay_text(tmp_path):
    points = sweep(**LINK, snr_db=5, label=LABELS)
    results = run(Study(points, 10), tmp_path, progress=False)
    alone = load(shutil.copy(tmp_path / "results.csv", tmp_path / "copy.csv"))
    assert list(results.label) == list(alone.label) == LABELS
    with (tmp_path / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["label"] for row in csv.DictReader(file)][5:7] == ["a $x^$", "'=1+1"]
        for separator in ",;\t":
            file.seek(0)
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
            assert not any(cell.startswith("=") for cell in cells)
    assert "1.10" in table(results, "ber")
    results = results.drop(index=8)  # Fonts have no carriage return.
    figure = plot(results, path=tmp_path / "plot")
    drawn = [text.get_text().replace("\\$", "$") for text in figure.legends[0].get_texts()]
    assert drawn == list(results.label) and figure.legends[0].get_texts()[-1].get_text() == "$N_t$"
    for one in (plot(results[5:6]), plot(results, x="label")):
        one.draw_without_rendering()


def test_labels_that_all_look_like_numbers(tmp_path):
    results = run(
        Study(sweep(**LINK, snr_db=5, label=["1e3", "2e3"]), 10), tmp_path, progress=False
    )
    assert [text.get_text() for text in plot(results).legends[0].get_texts()] == ["1e3", "2e3"]


def test_settings_keep_their_digits(tmp_path):
    values = [0.1234567891, 0.1234567892]
    results = run(Study(sweep(**LINK, snr_db=5, correlation=values), 10), tmp_path, progress=False)
    alone = load(shutil.copy(tmp_path / "results.csv", tmp_path / "copy.csv"))
    assert list(results.correlation) == list(alone.correlation) == values
    assert "0.1234567892" in table(results, "ber")


def test_every_link_option_is_a_known_column():
    for link in (FlatLink, NRLink, PDSCHLink):
        options = set(list(inspect.signature(link.__init__).parameters)[4:])
        assert options - {"device"} <= set(SETTINGS)
    assert set(vars(Amplifier())) - {"model"} <= set(SETTINGS)


def test_no_edit_of_the_table_matters_beside_the_journal(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "results")
    pd.read_csv(folder / "results.csv")[1:].to_csv(folder / "results.csv", index=False)
    assert load(folder).equals(load(STORED)) and load(folder / "results.csv").equals(load(STORED))
    (folder / "batches.jsonl").unlink()
    with pytest.warns(UserWarning, match="3 rows for the study's 4 points"):
        load(folder)


def german(frame):
    text = frame.assign(bits="1.600").to_csv(sep=";", decimal=",", index=False)
    return text.replace("True", "WAHR").replace("False", "FALSCH").encode("cp1252")


SAVED = {
    "german": german,
    "unicode text": lambda frame: frame.to_csv(sep="\t", index=False).encode("utf-16"),
    "capital": lambda frame: frame.to_csv(index=False).replace("flat", "Flat", 1).encode(),
    "sorted": lambda frame: frame[sorted(frame)].to_csv(index=False).encode(),
    "index and notes": lambda frame: frame.assign(a=list("abcd")).iloc[:, ::-1].to_csv().encode(),
    "title": lambda frame: f"sep=,\r\nRun 1\r\n\r\n{frame.to_csv(index=False)},,\r\n".encode(),
    "three digits": lambda frame: frame.to_csv(index=False, float_format="%.2E").encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_by_itself(how, tmp_path):
    stored = load(STORED)
    (tmp_path / "results.csv").write_bytes(SAVED[how](stored))
    results = load(tmp_path)
    pd.testing.assert_frame_equal(results[stored.columns], stored, rtol=0.006, check_dtype=False)
    assert list(results.ber) == list(stored.ber)
    assert list(required_snr(results, 0.1, "ber").snr_db) == list(
        required_snr(stored, 0.1, "ber").snr_db
    )
    assert plot(results).axes[0].get_xlabel() == "SNR (dB)"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.drop(columns="bits"), "lacks the column bits"),
        (lambda frame: frame.assign(snr_db="10 dB"), "Line 2 .* snr_db is not a number"),
        (lambda frame: frame.assign(bit_errors=1), "Line 2 .* its counts give"),
        (lambda frame: frame.iloc[[0, 1, 0]], "Lines 2 and 4 .* same point"),
        (lambda frame: frame[:0], "no rows"),
    ],
)
def test_a_spoilt_table_names_the_cause(change, message, tmp_path):
    change(load(STORED)).to_csv(tmp_path / "mine.csv", index=False)
    with pytest.raises(ValueError, match=message):
        load(tmp_path / "mine.csv")


def test_plot_command_takes_a_csv(tmp_path):
    (tmp_path / "mine.csv").write_bytes(german(load(STORED)))
    assert main(["plot", str(tmp_path / "mine.csv")]) == 0 and (tmp_path / "mine.pdf").exists()


def cut_back(folder, format_1=False, **changes):
    """Leave only the first batch, perhaps as format 1 stored it."""
    records = json.loads((folder / "batches.jsonl").read_text().splitlines()[0])
    if format_1:
        records = [{k: v for k, v in record.items() if k != "revision"} for record in records]
        description = json.loads((folder / "study.json").read_text())
        old = {name: description[name] for name in ("versions", "metric", "study")}
        (folder / "study.json").write_text(json.dumps({"format_version": 1, **old}))
    (folder / "batches.jsonl").write_text(json.dumps([{**r, **changes} for r in records]) + "\n")


def test_resumes_however_the_file_and_the_sweep_are_written(tmp_path, monkeypatch):
    def study(path, snr):
        return Study(sweep(**LINK, snr_db=snr, channel_file=path), 20, batch_size=10)

    monkeypatch.chdir(tmp_path)
    np.save("ch.npy", problem(2, 2, 9)[1])
    whole = run(study("ch.npy", [5, 9]), "out", progress=False)
    cut_back(tmp_path / "out", format_1=True)
    assert list(load("out").trials) == [10, 10]
    Path("ch.npy").rename("moved.npy")
    assert run(study("./moved.npy", [9, 5]), "out", progress=False).equals(whole)
    np.save("ch.npy", problem(2, 2, 8)[1])
    with pytest.raises(ValueError, match="content of channel_file"):
        run(study("ch.npy", [5, 9]), "out")


def test_old_and_new_batches_are_never_mixed(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = problem(2, 2, 9)[1]
    study = Study(sweep(**LINK, snr_db=5, channel_file=tmp_path / "h.h5"), 20, batch_size=10)
    folder = tmp_path / "out"
    whole = run(study, folder, progress=False)
    cut_back(folder)
    assert run(study, folder, progress=False).equals(whole)
    cut_back(folder, format_1=True)
    with pytest.raises(ValueError, match="reading of this channel file has been corrected"):
        run(study, folder)
    assert list(load(folder).trials) == [10]
    ended = Study(study.points, 10)
    run(ended, tmp_path / "ended", progress=False)
    cut_back(tmp_path / "ended", format_1=True)
    with pytest.warns(UserWarning, match="before the reading of this channel file"):
        run(ended, tmp_path / "ended", progress=False)


def test_an_improved_receiver_begins_unfinished_points_again(tmp_path, capsys):
    study = Study(sweep(**LINK, chain="nr", snr_db=5), 2, batch_size=1)
    whole = run(study, tmp_path, progress=False)
    cut_back(tmp_path, format_1=True)
    journal = tmp_path / "batches.jsonl"
    journal.write_text(re.sub(r'("energy": ?)', r"\g<1>10", journal.read_text()))
    assert load(tmp_path).power[0] > 10
    assert run(study, tmp_path, progress=False).equals(whole)
    assert "1 unfinished point(s) begin again" in capsys.readouterr().out
    assert len(journal.read_text().splitlines()) == 3


def test_other_block_sizes_do_not_resume_and_other_receivers_do_not_extend(tmp_path):
    def study(spread):
        link = {**LINK, "chain": "nr", "delay_spread": spread}
        return Study(sweep(**link, snr_db=5), 2, batch_size=1)

    run(study(12e-9), tmp_path, progress=False)
    cut_back(tmp_path, format_1=True, throughput=7.0)
    with pytest.raises(ValueError, match="size of the transport block"):
        run(study(12e-9), tmp_path)
    with pytest.raises(ValueError, match="cannot be extended: the receivers' noise estimate"):
        run(study(12.4e-9), tmp_path)


def test_corrected_settings_load_with_a_warning(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "results")
    description = json.loads((folder / "study.json").read_text())
    for point in description["study"]["points"]:
        point.update(receiver="true-gain", csi="noisy")
    (folder / "study.json").write_text(json.dumps(description))
    with pytest.warns(UserWarning, match="4 point.* before the true gain"):
        assert load(folder).ber.equals(load(STORED).ber)
    unscaled = {"normalize_channel": False}
    told, file = {"receiver": "true-gain"}, {**unscaled, "channel_file": "h"}
    for point in (
        {**unscaled, "channel": "umi"},
        {**file, "csi": "noisy"},
        {**told, "coherence_subcarriers": 12},
    ):
        assert corrected(point, 0) and not corrected(point, REVISION)
    sionna = {**told, "csi": "noisy", "precoder": "sionna-rzf"}
    for point in (told, sionna, file, {**unscaled, "channel": "tdl-a", "csi": "noisy"}):
        assert not corrected(point, 0)


def test_default_batches_shrink_but_those_of_format_1_stay():
    def points(size):
        return Study(sweep(precoder="ci", users=size, antennas=size, snr_db=0), 1).points

    (large,) = points(256)
    assert default_size(large, False) * bytes_per_trial(large) <= 2**30
    old = json.loads((STORED / "study.json").read_text())
    old["study"].update(points=[large], trials=10**5, batch_size=None)
    assert default_size(*points(12), False) == budgets(old)[0][1].batch_size == 10**4


def test_a_folder_without_batches_is_free(tmp_path, monkeypatch):
    def exhausted(job):
        raise MemoryError

    with monkeypatch.context() as patch, pytest.raises(MemoryError):
        patch.setattr(cluster, "simulate", exhausted)
        run(Study(sweep(**LINK, snr_db=5), 1000), tmp_path, progress=False)
    results = run(Study(sweep(**LINK, snr_db=5), 20, batch_size=10), tmp_path, progress=False)
    assert results.attrs["budgets"][0]["batch_size"] == 10 and list(results.trials) == [20]


def test_too_many_panels_cost_the_plot_but_not_the_results(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "plot", plot)
    monkeypatch.setattr("sionna_ci.study.limits.PANELS", 1)
    study = Study(sweep(**LINK, snr_db=[5, 9], modulation=["qpsk", "16qam"]), 10)
    with pytest.warns(UserWarning, match="No plot .* 2 panels"):
        assert len(run(study, tmp_path, progress=False)) == 4
