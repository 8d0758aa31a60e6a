"""The study engine: intervals, stopping, folders, resuming and workers."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import distributed
import keras
import numpy as np
import pandas as pd
import pytest

from sionna_ci.cli import main
from sionna_ci.study import Study, load, plot, plot_regions, run, search_snr, sweep, table
from sionna_ci.study.running import cluster
from sionna_ci.study.statistics import Tally
from sionna_ci.study.storing.folder import locked


def small(**options):
    points = sweep(precoder=["zf", "rzf"], users=2, antennas=2, snr_db=[5, 25])
    return Study(points, **{"trials": 290, "errors": 120, "batch_size": 20, **options})


COMMAND = (
    "ber --precoders zf,rzf --users 2 --antennas 2 --snr 5,25 --trials 290 --errors 120 "
    "--batch-size 20"
)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run(small(), tmp_path_factory.mktemp("unbroken"), progress=False)


def assert_same(results, expected):
    pd.testing.assert_frame_equal(results[expected.columns], expected)


def searched(folder, **how):
    class Inverse(keras.layers.Layer):  # As in a notebook, no worker can import it.
        def call(self, s, h, no):
            return self._sign * s / h[..., 0]

    layer = Inverse()
    layer._sign = 1
    points = sweep(precoder=layer, users=1, antennas=1, modulation="qpsk")
    return search_snr(points, folder, 0.1, "ber", tolerance=1, progress=False, **how)


def wait_for_batches(folder, count):
    journal, deadline = folder / "batches.jsonl", time.monotonic() + 180
    while not journal.exists() or journal.read_bytes().count(b"\n") < count:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_stops_on_errors_or_budget(unbroken):
    noisy, quiet = unbroken.query("snr_db == 5"), unbroken.query("snr_db == 25")
    assert noisy.block_errors.between(120, 159).all() and (noisy.trials < 200).all()
    assert (quiet.trials == 290).all() and (quiet.bits == 290 * 8).all()
    assert unbroken.attrs["format_version"] == 4 and "tensorflow" in unbroken.attrs["versions"]


def test_precoders_share_their_draws_and_seeds_differ(tmp_path):
    points = sweep(precoder=["ci", "ci-opt", "zf"], users=[2, 3], antennas=2, snr_db=15)
    first, second = (
        run(Study(points, 300, seed=seed), tmp_path / str(seed), progress=False) for seed in (1, 2)
    )
    counts = first.pivot(index="users", columns="precoder", values="bit_errors")
    assert (counts["ci"] == counts["ci-opt"]).all() and np.isnan(counts["zf"][3])
    assert (first.bit_errors != second.bit_errors).any()


def test_the_legend_says_that_ci_opt_has_fewer_trials(tmp_path):
    points = sweep(precoder=["ci", "ci-opt"], users=2, antennas=2, snr_db=5)
    results = run(Study(points, 200, reference_trials=10), tmp_path, progress=False)
    assert plot(results).legends[0].texts[1].get_text() == "CI-OPT, on 5% of the trials"
    assert plot(results.assign(trials=10)).legends[0].texts[1].get_text() == "CI-OPT"


def test_intervals_cover_clustered_errors():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        counts = rng.binomial(100, 0.3, 500) * (rng.random(500) < 0.04)
        low, high = Tally(500, 50_000, int(counts.sum()), int(counts @ counts)).rate_interval()
        covered += low < 0.012 < high
    assert 0.92 < covered / 400 < 0.99


def test_no_errors_is_a_bound(tmp_path):
    results = run(
        Study(sweep(precoder="zf", users=1, antennas=8, snr_db=[0, 60]), 200),
        tmp_path,
        progress=False,
    )
    assert list(results.ber_is_bound) == [False, True]
    assert results.ber[1] == pytest.approx(1 - 0.025 ** (1 / 200))
    assert "<1.83e-02" in table(results, "ber")
    assert (tmp_path / "plot.pdf").read_bytes().startswith(b"%PDF")


def test_resumes_after_ctrl_c_and_a_torn_journal(tmp_path, monkeypatch, unbroken):
    simulate, batches = cluster.simulate, []

    def interrupted(job):
        batches.append(job.batch)
        if len(batches) == 4:
            raise KeyboardInterrupt
        return simulate(job)

    monkeypatch.setattr(cluster, "simulate", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run(small(), tmp_path, progress=False)
    assert not load(tmp_path).finished.any()
    with (tmp_path / "batches.jsonl").open("a") as journal:
        journal.write('[{"point":0,"ba')
    assert_same(run(small(), tmp_path, progress=False), unbroken)
    assert_same(run(small(), tmp_path, progress=False), unbroken)
    assert batches == [0, 1, 2, 3, *range(3, 15)]


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_resumes_after_kill_9_on_a_local_worker(tmp_path, unbroken, capfd):
    words = [*COMMAND.split(), "--quiet", "--out", str(tmp_path)]
    with subprocess.Popen([sys.executable, "-m", "sionna_ci", *words]) as process:
        wait_for_batches(tmp_path, 2)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    saved = (tmp_path / "batches.jsonl").read_bytes().count(b"\n")
    assert load(tmp_path).trials.max() == min(20 * saved, 290)
    assert (main([*words, "--workers", "1"]), capfd.readouterr().err) == (0, "")
    assert_same(load(tmp_path), unbroken)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
def test_joins_a_scheduler_and_survives_a_dead_worker(tmp_path, unbroken):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, **options) as local,
        distributed.Client(local) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        killer = threading.Thread(
            target=lambda: (wait_for_batches(tmp_path, 3), os.kill(victim, signal.SIGKILL))
        )
        killer.start()
        results = run(small(), tmp_path, scheduler=local.scheduler_address, progress=False)
        killer.join()
        assert victim not in client.run(os.getpid, on_error="ignore").values()
        far = searched(tmp_path / "far", scheduler=local.scheduler_address)
    assert_same(results, unbroken)
    assert_same(far, searched(tmp_path / "here"))
    assert list(far.outcome) == ["found"]


def test_folders_are_refused_not_overwritten(tmp_path):
    run(small(trials=20), tmp_path, progress=False)
    before = (tmp_path / "results.csv").read_bytes()
    with pytest.raises(ValueError, match=r"other settings \(seed\)"):
        run(small(trials=20, seed=2), tmp_path)
    with locked(tmp_path), pytest.raises(ValueError, match="in use"):
        run(small(trials=20), tmp_path)
    description = json.loads((tmp_path / "study.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps({**description, "format_version": 99}))
    with pytest.raises(ValueError, match="format version 99"):
        load(tmp_path)
    (tmp_path / "study.json").unlink()
    with pytest.raises(ValueError, match="unknown settings"):
        run(small(trials=20), tmp_path)
    assert (tmp_path / "results.csv").read_bytes() == before


def test_a_sweep_over_csi_and_a_table_that_a_spreadsheet_rounded(tmp_path):
    link = {"precoder": "zf", "users": 2, "antennas": 2, "snr_db": 20, "csi_error_db": -5}
    study = Study(sweep(**link, csi=["perfect", "noisy"]), 333)
    results = run(study, tmp_path, progress=False)
    assert results.ber[1] > 3 * results.ber[0] > 0
    results.to_csv(tmp_path / "results.csv", index=False, float_format="%.2f")
    assert load(tmp_path).equals(results)
    with pytest.raises(ValueError, match="not as it was written"):
        load(shutil.copy(tmp_path / "results.csv", tmp_path / "copy.csv"))
    assert run(study, tmp_path, progress=False).equals(results)
    with pytest.raises(ValueError, match="without csi='noisy'"):
        run(Study(sweep(**link), 10), tmp_path / "other")


@pytest.mark.parametrize("modulation", ["16qam", "8psk", "4pam"])
def test_region_plot(modulation):
    axes = plot_regions(modulation, [1 + 1j, 2]).axes[0]
    labels = axes.get_legend_handles_labels()[1]
    assert "received" in labels and ("A: stays put" in labels) == (modulation != "8psk")
    assert len(axes.patches) - 1 == {"16qam": 4, "8psk": 8, "4pam": 2}[modulation]
