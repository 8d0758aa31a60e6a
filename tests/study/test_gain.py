"""The gain in dB over a baseline, and its interval, against a closed form."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sionna_ci.cli import main
from sionna_ci.study import Study, best_of, load, run, search_snr, snr_gain, sweep
from sionna_ci.study.running import cluster, counting, runner

LINK = {"users": 1, "antennas": 1}
# The made-up link below gives this precoder this many dB, times the regularization.
GAINS = {"zf": 0.0, "rzf": 1.5}


def fading(job):
    """Slow Rayleigh fading over 16 BPSK bits. The points share all but a tenth of each trial."""
    records = []
    for each in job.measurements:
        point, trials = each.point, each.trials_in(job.batch)
        shared = np.random.default_rng([job.inputs.study["seed"], job.batch])
        gain, noise = shared.exponential(size=(trials, 1)), shared.normal(size=(trials, 16))
        if point["precoder"] == "rzf":
            gain = np.where(
                shared.random((trials, 1)) < 0.1, shared.exponential(size=(trials, 1)), gain
            )
        snr_db = point["snr_db"] + GAINS[point["precoder"]] * point.get("regularization", 1)
        wrong = noise > np.sqrt(2 * gain * 10 ** (snr_db / 10)) / point["users"]
        groups = counting._grouped(wrong, job.batch * each.budget.batch_size)
        place = {"point": each.budget.number, "batch": job.batch, "revision": 1000}
        records.append(
            {**place, "tallies": {"ber": counting.summed(wrong)}, "groups": {"ber": groups}}
        )
    return records


@pytest.fixture(autouse=True)
def _no_plots_in_runs(monkeypatch):
    monkeypatch.setattr(runner, "plot", lambda *_, **__: None)


@pytest.fixture
def made_up(monkeypatch):
    monkeypatch.setattr(cluster, "simulate", fading)


def grid(out, seed=1, **settings):
    points = sweep(**{"precoder": list(GAINS), **LINK, "snr_db": range(2, 14), **settings})
    return run(Study(points, 2000, seed=seed, framework="numpy"), out, progress=False)


def searched(out, seed=1, **settings):
    points = sweep(**{"precoder": list(GAINS), **LINK, **settings})
    return search_snr(
        points, out, 0.03, "ber", tolerance=0.7, seed=seed, progress=False, framework="numpy"
    )


@pytest.mark.parametrize("make", [grid, searched])
def test_the_interval_covers_and_is_narrower_than_the_cautious_one(make, tmp_path, made_up):
    each = [make(tmp_path / str(seed), seed) for seed in range(20)]
    gains = pd.concat(snr_gain(results, "ZF", 0.03, "ber") for results in each)
    assert gains.paired.all()
    assert ((gains.snr_gain_db_low < 1.5) & (gains.snr_gain_db_high > 1.5)).sum() >= 17
    each[0].attrs = {}
    with pytest.warns(UserWarning, match="cautious"):
        (cautious,) = snr_gain(each[0], "zf", 0.03, "ber").itertuples()
    assert cautious.snr_gain_db == gains.snr_gain_db.iloc[0] and not cautious.paired
    width = (gains.snr_gain_db_high - gains.snr_gain_db_low).mean()
    assert width < (cautious.snr_gain_db_high - cautious.snr_gain_db_low) / 2


def test_each_curve_meets_the_best_baseline_on_its_own_link(tmp_path, made_up, capsys):
    results = searched(tmp_path, users=[1, 2], antennas=2, regularization=[1, 2])
    gains = snr_gain(results, {"precoder": "zf", "regularization": 1}).query("precoder == 'rzf'")
    assert list(gains.snr_gain_db) == pytest.approx([1.5, 3, 1.5, 3], abs=0.5)
    untuned = results.assign(regularization=results.regularization.where(results.precoder == "rzf"))
    with pytest.raises(ValueError, match="several curves, which differ in regularization"):
        snr_gain(untuned, "rzf")
    losses = snr_gain(best_of(results), "rzf")
    assert list(losses.snr_gain_db) == pytest.approx([-3, -3], abs=0.5) and losses.paired.all()
    assert main(f"gain {tmp_path} --baseline rzf --best-of --out {tmp_path}/g.csv".split()) == 0
    assert f"[{losses.snr_gain_db_low[0]:.2f}, " in capsys.readouterr().out
    assert list(load(tmp_path / "g.csv").snr_gain_db) == pytest.approx(list(losses.snr_gain_db))
    assert main(f"gain {tmp_path} --baseline thp".split()) == 2
    assert "No curve is the baseline" in capsys.readouterr().err


def test_a_curve_is_not_compared_across_amplifiers(tmp_path, made_up):
    rows = grid(tmp_path).assign(amplifier="clipper")
    rows = pd.concat([rows, rows.query("precoder == 'rzf'").assign(amplifier="rapp")])
    with pytest.warns(UserWarning, match="1 curve.* left out"), pytest.warns(match="cautious"):
        assert list(snr_gain(rows, "zf", 0.03, "ber").amplifier) == ["clipper"]


def test_a_baseline_that_misses_the_target_gives_a_lower_limit(tmp_path, made_up):
    results = grid(tmp_path, regularization=6, snr_db=[-4, -2, 0, 2])
    (row,) = snr_gain(results, "zf", 0.03, "ber").itertuples()
    assert row.snr_gain_db == np.inf and row.snr_gain_db_low == 2 - row.snr_db_high


def test_a_real_link_fills_the_groups_across_batches(tmp_path, quick_framework):
    points = sweep(precoder=["zf", "rzf"], **LINK, modulation="qpsk", snr_db=[2, 4, 6, 8, 10])
    results = run(Study(points, 1010, batch_size=505), tmp_path, progress=False)
    (row,) = snr_gain(results, "zf", 0.1, "ber").itertuples()
    # For one user and QPSK, both send the same signal.
    assert (
        row.paired
        and row.snr_gain_db == 0
        and row.snr_gain_db_high < (row.snr_db_high - row.snr_db_low) / 2
    )
    lines = (tmp_path / "batches.jsonl").read_text().splitlines()
    assert sum(sum(json.loads(line)[0]["groups"]["ber"]) for line in lines) == results.bit_errors[0]
    assert counting._grouped(np.ones(3, bool), 31) == [1, 1, *29 * [0], 1]


def test_an_old_folder_gets_a_cautious_interval():
    results = load(Path(__file__).parents[1] / "data/format_1/results")
    with pytest.warns(UserWarning, match="cautious.*format 4"):
        (row,) = snr_gain(results, "zf", 0.15, "ber").itertuples()
    assert not row.paired and row.snr_gain_db_low < row.snr_gain_db < row.snr_gain_db_high
