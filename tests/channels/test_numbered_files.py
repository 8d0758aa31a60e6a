"""Files with one array for each user."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from sionna_ci.channels.files import read_channels

H = np.random.default_rng(0).normal(size=(30, 11, 4, 2)) @ [1, 1j]
SIZES = {"users": 11, "antennas": 4}


def save(path, arrays):
    # In the order of the alphabet, where h10 comes before h2.
    arrays = dict(sorted(arrays.items()))
    if path.suffix == ".mat":
        savemat(path, arrays)
    elif path.suffix == ".npz":
        np.savez(path, **arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    return path


def each_user(pattern, h=H):
    return {pattern.format(k + 1): h[:, k] for k in range(h.shape[1])}


@pytest.mark.parametrize(
    ("name", "arrays"),
    [
        ("h.mat", each_user("h{}")),
        ("h.mat", {name: h.T for name, h in each_user("H_{}").items()}),
        ("h.mat", {name: {"H": h} for name, h in each_user("ue{}").items()}),
        ("h.npz", each_user("h{}")),
        ("h.npz", each_user("h{}_re", H.real) | each_user("h{}_im", H.imag)),
        ("h.h5", each_user("h{}")),
        ("h.h5", each_user("run1/user{}/H")),
    ],
)
def test_numbered_arrays_are_users_in_the_order_of_their_numbers(tmp_path, name, arrays):
    beside = {"fc": 3.5e9, "position1": np.ones(3), "position2": np.ones(3)}
    np.testing.assert_array_equal(read_channels(save(tmp_path / name, arrays | beside), **SIZES), H)


def test_sizes_and_names_decide_what_the_number_counts(tmp_path, capsys):
    path, square = tmp_path / "h.mat", H[:, :2, :2]
    for arrays in (each_user("h{}", square), {f"h{n}": draw for n, draw in enumerate(square)}):
        np.testing.assert_array_equal(
            read_channels(save(path, arrays), users=2, antennas=2), square
        )
    assert "h# from" in capsys.readouterr().out
    with pytest.raises(ValueError, match="ambiguous"):
        read_channels(save(path, each_user("antenna{}", square)), users=2, antennas=2)
    vectors = save(tmp_path / "h.npz", {"h1": H[0, 0], "h2": H[0, 1]})
    np.testing.assert_array_equal(read_channels(vectors, users=2, antennas=4), H[:1, :2])


def test_arrays_can_be_named_and_doubt_is_an_error(tmp_path):
    path = save(tmp_path / "h.mat", each_user("h{}") | each_user("g{}", 2 * H))
    with pytest.raises(ValueError, match="several arrays"):
        read_channels(path, **SIZES)
    np.testing.assert_array_equal(read_channels(path, variable="g#", **SIZES), 2 * H)
    for users in ([9, 1], [2, 0, 5]):
        listed = ",".join(f"h{k + 1}" for k in users)
        found = read_channels(path, variable=listed, users=len(users), antennas=4)
        np.testing.assert_array_equal(found, H[:, users])
    with pytest.raises(ValueError, match=r"H1 to H2.*--channel-variable.*does not fit"):
        read_channels(save(path, {"H1": H, "H2": H}), **SIZES)
    with pytest.raises(ValueError, match=r"several arrays.*same shape"):
        read_channels(save(path, {"h1": H[:, 0], "h2": H[1:, 1]}), users=2, antennas=4)


def test_each_users_paths_keep_their_delays(tmp_path):
    gains = [H[:3, :5].transpose(2, 0, 1)[None], H[3:5, :5].transpose(2, 0, 1)[None]]
    delays = [1e-7 * np.arange(1, 4), 1e-8 * np.arange(1, 3)]
    arrays = {"coeff1": gains[0], "coeff2": gains[1], "delay1": delays[0], "delay2": delays[1]}
    a, tau = read_channels(save(tmp_path / "h.mat", arrays), users=2, antennas=4)
    np.testing.assert_array_equal(a[:, 1, 0, 0, :, :2, 0], H[3:5, :5].transpose(1, 2, 0))
    np.testing.assert_array_equal(tau[0, :, 0], [delays[0], [*delays[1], 0]])
