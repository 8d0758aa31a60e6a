"""``sionna-ci info`` and the other commands, in sound and broken environments."""

import subprocess
import sys
from importlib import metadata

import pytest

from sionna_ci.cli import main
from sionna_ci.solver.native import library


def lines(output):
    return dict(line.split(": ", 1) for line in output.splitlines())


def test_info_names_versions_imports_and_the_reason_for_the_backend(capsys, monkeypatch):
    monkeypatch.setenv("SIONNA_CI_BACKEND", "tensorflow")
    assert main(["info"]) == 0
    told = lines(capsys.readouterr().out)
    assert told["TensorFlow"] == metadata.version("tensorflow")
    assert told["import from sionna_ci"] == "yes, on the portable backend"
    assert told["import from sionna_ci.torch"].startswith("no. ")
    assert told["studies"] == told["workers"] == "yes" and "warning" not in told
    assert told["backend"] == "portable" and "SIONNA_CI_BACKEND" in told["reason"]
    assert int(told["threads"]) >= 1 and told["vector instructions"] in library.INSTRUCTIONS


@pytest.mark.parametrize(
    ("torch", "cause"),
    [("import os; os._exit(7)", "exit code 7"), ("raise OSError('no\\nlibrary')", "no library")],
)
def test_info_survives_a_broken_framework(tmp_path, monkeypatch, torch, cause):
    monkeypatch.delenv("SIONNA_CI_BACKEND", raising=False)
    (tmp_path / "sionna.py").write_text("__version__ = '2.2.0'")
    (tmp_path / "torch.py").write_text(torch)
    (tmp_path / "sionna_no_rt-2.2.0.dist-info").mkdir()
    (tmp_path / "sionna_no_rt-2.2.0.dist-info/METADATA").write_text("Version: 2.2.0")
    command = [sys.executable, "-m", "sionna_ci", "info"]
    told = lines(subprocess.check_output(command, cwd=tmp_path, text=True))
    assert "this is Sionna 2.2.0" in told["import from sionna_ci"]
    assert cause in told["import from sionna_ci.torch"]
    assert told["backend"] == "native" and "sionna and sionna-no-rt share" in told["warning"]
