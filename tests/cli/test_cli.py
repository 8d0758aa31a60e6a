"""The command line, and what importing the package does."""

import subprocess
import sys

import numpy as np
import pytest
from problems import problem

from sionna_ci.cli import main
from sionna_ci.cli.arguments import parser
from sionna_ci.study import load


def test_ber_feasibility_and_plot(tmp_path, capsys, monkeypatch):
    link = "--users 3 --antennas 2 --modulation 16-QAM --trials 2e2 --quiet"
    assert (
        main(f"ber {link} --snr -5:10:15 --precoders RZF,ci_mmse --out {tmp_path}/a".split()) == 0
    )
    results = load(tmp_path / "a")
    assert list(results.snr_db) == [-5, 5, 15] * 2 and set(results.precoder) == {"rzf", "ci-mmse"}
    assert f"{results.ber[0]:.2e}" in capsys.readouterr().out
    assert main(f"feasibility {link} --users 2:1:4 --out {tmp_path}/b".split()) == 0
    assert 1 == load(tmp_path / "b").feasible[0] > load(tmp_path / "b").feasible[1] > 0
    assert main(f"plot {tmp_path}/a --metric SER --out {tmp_path}/ser.png".split()) == 0
    assert (tmp_path / "ser.png").exists() and (tmp_path / "ser.pdf").exists()
    monkeypatch.chdir(tmp_path / "a")
    (tmp_path / "a/plot.png").unlink()
    assert main(["plot", "."]) == 0 and (tmp_path / "a/plot.png").exists()


def test_coded_chain_on_a_channel_file(tmp_path, capsys):
    np.save(tmp_path / "h.npy", 1e-5 * problem(2, 4)[1].T)
    file = f"--channel-file {tmp_path}/h.npy --channel-axes antennas,users,draws"
    link = "--chain NR --mcs 13 --csi noisy --csi-error-db -30 --snr -5,25 --precoders ci"
    assert main(f"ber {link} {file} --trials 3 --quiet --out {tmp_path}/a".split()) == 0
    assert list(load(tmp_path / "a").block_errors) == [6, 0]
    assert "as antennas,users,draws" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--modulation 15qam", "15qam"),
        ("--precoders zf,dpc", "'dpc'"),
        ("--snr 40:5:10", "start:step:stop"),
        ("--snr 0:30:5", "one value only"),
        ("--snr nan", "start:step:stop"),
        ("--trials 0", "trials must be between 1"),
        ("--users 5 --precoders zf,ci", "K = 5"),
        ("--users 999", "256"),
        ("--mcs 13", "--chain nr"),
        ("--channel tdl-a", "--chain nr"),
        ("--speed 3", "flat chain has no setting speed"),
        ("--csi-error-db -10", "--csi noisy"),
        ("--channel-file missing.npy", "Cannot read missing.npy"),
        ("--workers 2 --scheduler tcp://127.0.0.1:1", "either"),
        ("--trials 1e9 --batch-size 1e9", "Leave the batch size out"),
        ("--trials 1e13", "between 1 and"),
        ("--trials 2.5", "whole number"),
        ("--users 1:1:1000 --antennas 1:1:1000 --snr 0:0.1:40", "may have 100,000"),
        ("--users 1:1:200 --antennas 1:1:200 --snr 0 --precoders ci", "40,000 links"),
        ("--block-size 1000000000000", "shorter blocks"),
        ("--workers 100000", "workers must be between"),
        ("--user-pool", "needs --channel-file"),
        ("--channel-file .", "not a regular file"),
        ("--colour", "unrecognized"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(words, message, tmp_path, capsys):
    assert main(f"ber --users 2 --antennas 2 --out {tmp_path}/a {words}".split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "a").exists()


def test_numbers_arrive_as_they_were_typed():
    words = "--delay-spread 12.4e-9,1e-10:1e-10:3e-10 --snr 0:0.1:0.3 --csi-delay 1.23456789012e-3"
    got = parser().parse_args(f"ber --out x {words} --seed 1e23 --trials 2.5e5".split())
    assert got.delay_spread == [12.4e-9, 1e-10, 2e-10, 3e-10] and got.snr_db == [0, 0.1, 0.2, 0.3]
    assert (got.csi_delay, got.seed, got.trials) == ([1.23456789012e-3], 10**23, 250_000)


@pytest.mark.parametrize("module", ["sionna_ci", "sionna_ci.cli"])
def test_help_loads_nothing_heavy(module):
    command = [sys.executable, "-X", "importtime", "-m", module, "ber", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--channel-file" in done.stdout
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported and not imported & {"tensorflow", "numpy", "pandas"}


def test_sionna_2_is_explained(tmp_path):
    (tmp_path / "sionna.py").write_text("__version__ = '2.0.1'")
    done = subprocess.run(
        [sys.executable, "-c", "from sionna_ci import CIPrecoder"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert "this is Sionna 2.0.1" in done.stderr and "pip install 'sionna>=1.2.2,<2'" in done.stderr
