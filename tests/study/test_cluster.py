"""Schedulers that lack workers or stop, and workers that live elsewhere."""

import contextlib
import multiprocessing
import socket
import subprocess
import sys
import threading

import distributed
import numpy as np
import pytest
from problems import problem

from sionna_ci.cli import main
from sionna_ci.study import Study, load, run, sweep
from sionna_ci.study.running import cluster, sampler

pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)
COMMAND = "ber --users 2 --antennas 2 --snr 5 --precoders zf --trials 20 --batch-size 10 --quiet"
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "processes": False, "protocol": "tcp"}
LOCAL["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}


def test_a_scheduler_without_workers(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_BEFORE_NOTICE", 0)
    with distributed.LocalCluster(n_workers=0, **LOCAL) as empty:
        address = empty.scheduler_address
        words = f"{COMMAND} --out {tmp_path} --scheduler {address} --worker-timeout 2"
        assert main(words.split()) == 2
    notice, error = capsys.readouterr().err.splitlines()
    assert f"dask worker {address}" in notice and "no worker for 2 s" in error


def test_a_scheduler_that_stops(tmp_path, capsys, caplog, monkeypatch):
    script = (
        "import distributed, sys; c = distributed.LocalCluster(n_workers=0, **eval(sys.argv[1]));"
        "print(c.scheduler_address, flush=True); input()"
    )
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 2)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, repr(LOCAL)], **pipes) as scheduler:
        address, submit = scheduler.stdout.readline().strip(), cluster._submit

        def then_stop(*arguments):
            threading.Timer(0.2, scheduler.kill).start()
            return submit(*arguments)

        monkeypatch.setattr(cluster, "_submit", then_stop)
        assert main(f"{COMMAND} --out {tmp_path} --scheduler {address}".split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "has stopped" in line and "resumes" in line and not caplog.records


@pytest.mark.filterwarnings("ignore:.*should deliver the symbols:RuntimeWarning")
def test_a_worker_in_another_folder_finds_the_channels_and_the_precoder(tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    np.save(tmp_path / "ch.npy", problem(2, 2, 9)[1])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def identity(s, h, no):\n    return s\n")
    words = f"{COMMAND} --precoders zf,mine.py:identity --channel-file ch.npy --out {tmp_path}"
    assert main(f"{words}/here".split()) == 0
    submit = cluster._submit

    def from_elsewhere(client, job):
        monkeypatch.chdir(tmp_path / "elsewhere")
        sampler._reading.cache_clear()
        sampler._link.cache_clear()
        return submit(client, job)

    monkeypatch.setattr(cluster, "_submit", from_elsewhere)
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOCAL) as one:
        assert main(f"{words}/there --scheduler {one.scheduler_address}".split()) == 0
    assert load(tmp_path / "there").equals(load(tmp_path / "here"))


def test_workers_start_beside_another_cluster(tmp_path):
    study = Study(sweep(precoder="zf", users=1, antennas=1, snr_db=5), 2, framework="numpy")
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # Then Dask's usual port is taken already.
            stack.enter_context(socket.create_server(("127.0.0.1", 8787)))
        results = run(study, tmp_path, workers=1, progress=False)
    assert results.finished.all()


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    (tmp_path / "script.py").write_text(
        "from sionna_ci.study import *\n"
        "points = sweep(precoder='zf', users=1, antennas=1, snr_db=5)\n"
        "run(Study(points, 2), 'out', workers=1, progress=False)\n"
    )
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 300}
    said = subprocess.run([sys.executable, "script.py"], **options).stderr
    assert '__name__ == "__main__"' in said.splitlines()[-1] and "in use" not in said


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_process_says_why_it_cannot_simulate(tmp_path):
    study = Study(sweep(precoder="zf", users=1, antennas=1, snr_db=5), 2)
    run(study, tmp_path / "parent", progress=False)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        child = pool.apply_async(run, (study, tmp_path / "child"), {"progress": False})
        with pytest.raises(RuntimeError, match=r"forked .* workers=N"):
            child.get(timeout=120)
