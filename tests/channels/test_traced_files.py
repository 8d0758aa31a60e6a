"""Files of arrays that Sionna RT made, in studies."""

from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from sionna_ci.cli import main
from sionna_ci.study import Study, load, read_channels, run, sweep
from sionna_ci.study.running import cluster, runner

with np.load(Path(__file__).parents[1] / "data/ray_traced.npz") as _file:
    A, TAU, H = _file["a"], _file["tau"], _file["h"]


@pytest.fixture(autouse=True)
def _in_a_folder_without_plots(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "plot", lambda *_, **__: None)
    monkeypatch.chdir(tmp_path)


def ber(words, out="out"):
    return main(f"ber --precoders rzf --quiet --out {out} {words}".split())


SAVED = {
    "named.npz": lambda path: np.savez(path, a=A, tau=TAU),
    "unnamed.npz": lambda path: np.savez(path, A, TAU),
    "drjit.npz": lambda path: np.savez(path, a=(A.real, A.imag), tau=TAU),
    "parts.npz": lambda path: np.savez(path, a_real=A.real, a_imag=A.imag, tau=TAU),
    "trimmed.mat": lambda path: savemat(path, {"cir": {"a": A[..., 0], "tau": TAU}}),
}


@pytest.mark.parametrize("name", SAVED)
def test_paths_stay_paths(name, capsys):
    SAVED[name](name)
    a, tau = read_channels(name)
    assert np.array_equal(a, A) and np.array_equal(tau, TAU)
    assert f"receivers 5, antennas 4, paths {TAU.shape[-1]}" in capsys.readouterr().out


def test_paths_of_several_drops():
    np.savez("cir.npz", a=np.stack([A] * 3), tau=np.stack([TAU] * 3))
    a, tau = read_channels("cir.npz", users=5)
    assert (a.shape, tau.shape) == ((3, *A.shape), (3, *TAU.shape))


def test_paths_and_their_response_give_the_same_errors():
    np.savez("cir.npz", a=A[:2], tau=TAU[:2])
    np.save("cfr.npy", H[:2])
    for name in ("cir.npz", "cfr.npy"):
        assert ber(f"--chain nr --channel-file {name} --snr 10 --trials 2", name[:3]) == 0
    paths, response = load("cir").iloc[0], load("cfr").iloc[0]
    assert (paths.users, paths.antennas) == (response.users, response.antennas) == (2, 4)
    assert paths.bit_errors == pytest.approx(response.bit_errors, abs=2) and paths.bit_errors > 50


@pytest.mark.parametrize("variable", ["a", "h"])
def test_users_are_drawn_from_the_pool(variable):
    np.savez("rt.npz", a=A, tau=TAU, h=H)
    file = f"--channel-file rt.npz --channel-variable {variable}"
    assert ber(f"{file} --users 1 --user-pool --snr 90 --trials 4000") == 0
    # One receiver in five has no paths, and gets half of its bits wrong.
    assert load("out").ber[0] == pytest.approx(0.1, abs=0.015)


@pytest.mark.parametrize(
    ("arrays", "words", "message"),
    [
        ({"a": A, "tau": TAU}, "--users 2", "5 receivers, but the link has 2 users. To draw"),
        ({"a": A, "tau": TAU}, "--users 6 --user-pool", "5 receivers, but the link has 6"),
        ({"a": A, "tau": TAU[:2]}, "", "and its delays [2, 1,"),
        ({"a": A}, "", "without their delays"),
        ({"gains": A}, "", "without their delays"),
        ({"h": H}, "--users 2", "--user-pool"),
        ({"h": H}, "--chain nr --fft-size 48", "24 subcarriers, but the link has 48"),
        ({"h": H.repeat(2, 1)}, "", "one antenna for each user"),
        ({"a": A, "tau": TAU, "h": H}, "", "--channel-variable"),
    ],
)
def test_a_misfit_gets_one_line(arrays, words, message, capsys):
    np.savez("rt.npz", **arrays)
    assert ber(f"--channel-file rt.npz {words}") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not Path("out").exists()


def test_batches_shrink_with_the_number_of_paths(monkeypatch):
    def stop(job):
        raise InterruptedError(job.measurements[0].budget.batch_size)

    monkeypatch.setattr(cluster, "simulate", stop)
    np.savez("cir.npz", a=np.tile(A, (2000, 1)), tau=np.tile(TAU, 2000))
    points = sweep(precoder="rzf", users=5, antennas=4, snr_db=0, channel_file="cir.npz")
    with pytest.raises(InterruptedError) as stopped:
        run(Study(points, 10**5), "out", progress=False)
    assert stopped.value.args[0] * A.size * 2000 * 8 <= 2**30
    with pytest.raises(ValueError, match="too large for this link"):
        run(Study(points, 10**5, batch_size=10**4), "out")
