"""A study that is run again with more ends with the counts of a new folder."""

import errno
import json
import shutil
from pathlib import Path

import filelock
import pandas as pd
import pytest

from sionna_ci.requirements import sionna_version
from sionna_ci.study import Study, load, run, search_snr, sweep
from sionna_ci.study.crossing import Search
from sionna_ci.study.running import cluster, runner, session
from sionna_ci.study.storing.measurement import Measurement

DATA = Path(__file__).parents[1] / "data"
LINK = {"precoder": "zf", "users": 2, "antennas": 2, "snr_db": [5, 25]}
NEEDS_TENSORFLOW = pytest.mark.skipif(
    sionna_version().startswith("2"), reason="Folders of formats 1 to 3 are TensorFlow's."
)


@pytest.fixture(autouse=True)
def _no_plots_in_runs(monkeypatch, quick_framework):
    monkeypatch.setattr(runner, "plot", lambda *_, **__: None)


def ran(out, trials=50, errors=None, batch_size=20, reference_trials=None, **settings):
    budget = {"errors": errors, "batch_size": batch_size, "reference_trials": reference_trials}
    budget["framework"] = settings.pop("framework", None)
    return run(Study(sweep(**{**LINK, **settings}), trials, **budget), out, progress=False)


@pytest.mark.parametrize(
    ("first", "more"),
    [
        ({}, {"trials": 90}),
        ({"batch_size": None}, {"trials": 300}),
        ({"trials": 200, "errors": 30}, {"errors": 90}),
        ({}, {"trials": 200, "errors": 90}),
        ({}, {"snr_db": [5, 15, 25], "precoder": ["rzf", "zf"]}),
        ({}, {"csi": ["perfect", "noisy"], "users": [1, 2]}),
        ({"batch_size": None, "precoder": ["zf", "ci-opt"], "reference_trials": 9}, {"trials": 70}),
    ],
)
def test_the_counts_are_those_of_a_new_folder(first, more, tmp_path):
    ran(tmp_path / "grown", **first)
    grown, new = (ran(tmp_path / name, **{**first, **more}) for name in ("grown", "new"))
    pd.testing.assert_frame_equal(grown, new)
    assert len({(tmp_path / name / "results.csv").read_text() for name in ("grown", "new")}) == 1


def test_only_what_is_missing_is_simulated_and_nothing_is_lost(tmp_path, monkeypatch, capsys):
    first, simulate, jobs = ran(tmp_path), cluster.simulate, []

    def watched(job):
        jobs.append((job.batch, len(job.measurements)))
        if len(jobs) == 1:
            raise KeyboardInterrupt
        return simulate(job)

    monkeypatch.setattr(cluster, "simulate", watched)
    with pytest.raises(KeyboardInterrupt):
        ran(tmp_path, 80)
    assert load(tmp_path).drop(columns="finished").equals(first.drop(columns="finished"))
    assert list(ran(tmp_path, 80, snr_db=25).trials) == [50, 80]
    assert list(ran(tmp_path, 40, precoder="rzf", snr_db=5).trials) == [50, 80, 40]
    assert list(ran(tmp_path, 10).trials) == [50, 80, 40]
    assert jobs == [(2, 2), (2, 1), (3, 1), (0, 1), (1, 1)]
    assert "keep more trials" in capsys.readouterr().out


@NEEDS_TENSORFLOW
def test_a_folder_of_format_1_is_extended_if_it_was_drawn_alike(tmp_path):
    more = {"precoder": ["zf", "ci"], "snr_db": [10, 20, 30], "trials": 300, "batch_size": 100}
    more["framework"] = "tensorflow"
    old, large = (shutil.copytree(DATA / "format_1/results", tmp_path / name) for name in "ab")
    pd.testing.assert_frame_equal(
        *(ran(f, **more).filter(like="er") for f in (old, tmp_path / "c"))
    )
    description = json.loads((large / "study.json").read_text())
    description["study"]["trials"] = 10**5
    (large / "study.json").write_text(json.dumps(description))
    with pytest.raises(ValueError, match="drawn in another way"):
        ran(large, **more)


@NEEDS_TENSORFLOW
@pytest.mark.filterwarnings("ignore:.*should deliver the symbols:RuntimeWarning")
def test_a_precoder_in_format_2_is_known_by_its_batches(tmp_path):
    folder = shutil.copytree(DATA / "format_2/errors", tmp_path / "old")
    link = {"snr_db": 15, "path_loss_db": [6, 0], "block_size": 32, "modulation": "qpsk+16qam"}
    link["framework"] = "tensorflow"

    def forcing(s, h, no):
        return s

    with pytest.raises(ValueError, match="the precoder forcing"):
        ran(folder, 30, batch_size=10, precoder=forcing, **link)
    link["precoder"] = ["ci", f"{DATA}/format_2/mine.py:forcing"]
    for out in (folder, tmp_path / "new"):
        ran(out, 30, batch_size=10, **link)
    for name in ("results.csv", "users.csv"):
        pd.testing.assert_frame_equal(load(folder / name), load(tmp_path / "new" / name), rtol=1e-4)


def test_a_file_system_without_locks(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    with pytest.warns(UserWarning, match="has no locks"):
        assert list(ran(tmp_path).trials) == [50, 50]


def test_a_part_of_a_study_does_not_replace_a_table_that_has_no_journal(tmp_path, monkeypatch):
    whole = ran(tmp_path, precoder=["zf", "rzf", "ci"])
    table, simulate = (tmp_path / "results.csv").read_bytes(), cluster.simulate
    (tmp_path / "batches.jsonl").unlink()

    def interrupted(job):
        if job.batch == 1:
            raise KeyboardInterrupt
        return simulate(job)

    with pytest.raises(ValueError, match=r"would lose those of 5 point"):
        ran(tmp_path, snr_db=5)
    assert load(tmp_path).equals(whole)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(cluster, "simulate", interrupted)
        ran(tmp_path, precoder=["zf", "rzf", "ci"])
    ran(tmp_path, snr_db=5)
    assert (tmp_path / "results.csv").read_bytes() == table
    assert ran(tmp_path, precoder=["zf", "rzf", "ci"]).equals(whole)


def test_a_part_of_a_search_does_not_either(tmp_path):
    def searched(precoders):
        curves = sweep(precoder=precoders, users=2, antennas=2)
        return search_snr(curves, tmp_path, 0.1, "ber", tolerance=2, progress=False)

    whole = searched(["zf", "rzf"])
    (tmp_path / "batches.jsonl").unlink()
    with pytest.raises(ValueError, match="would lose"):
        searched("zf")
    assert len(load(tmp_path)) == 2 and searched(["zf", "rzf"]).equals(whole)


@pytest.mark.parametrize("order", [["16qam", "qpsk+16qam"], ["qpsk+16qam", "16qam"]])
def test_all_points_get_their_users_rows(order, tmp_path):
    ran(tmp_path / "grown", modulation=order[0])
    for name in ("grown", "new"):
        ran(tmp_path / name, modulation=order)
    for per_user in (False, True):
        grown, new = (load(tmp_path / name, per_user=per_user) for name in ("grown", "new"))
        pd.testing.assert_frame_equal(grown, new)
    assert len(grown) == 8


def test_users_rows_that_a_run_left_out_are_named(tmp_path):
    ran(tmp_path)
    with pytest.warns(UserWarning, match=r"2 point\(s\) .* lack results for each user"):
        ran(tmp_path, modulation="qpsk+16qam")
    ran(tmp_path)
    assert len(load(tmp_path, per_user=True)) == 8


def test_what_was_made_from_the_old_results_is_renewed_or_removed(tmp_path):
    first = ran(tmp_path, users=[1, 2])
    runner.write_best_of(first, tmp_path, {"over": ["users"], "metric": "ber"})
    (tmp_path / "plot.png").write_text("old")
    ran(tmp_path, users=[1, 2])
    assert (tmp_path / "plot.png").exists()
    ran(tmp_path, 80, users=[1, 2], precoder=["zf", "rzf"])
    best = load(tmp_path / "best_of.csv")
    assert list(best.trials) == [80] * 4 and set(best.users) == {1}
    assert not (tmp_path / "plot.png").exists()


def test_the_work_of_a_search_grows_with_its_curves_and_no_faster(tmp_path, monkeypatch):
    add, added = Measurement.add, []
    monkeypatch.setattr(Measurement, "add", lambda *given: added.append(add(*given)))
    step, steps = Search.step, []
    monkeypatch.setattr(Search, "step", lambda *given: steps.append(0) or step(*given))
    monkeypatch.setattr(runner, "LINKS_KEPT", 2)
    monkeypatch.setattr(session, "_SECONDS_BETWEEN_TABLES", 1e9)
    work = []
    for count in (2, 8):
        curves = sweep(precoder="zf", users=1, antennas=1, label=list(range(count)))
        search_snr(curves, tmp_path / str(count), 0.1, "ber", tolerance=2, progress=False)
        work.append((len(added), len(steps)))
        added.clear(), steps.clear()
    assert all(many <= 4 * few for few, many in zip(*work, strict=True))
