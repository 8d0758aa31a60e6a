"""Users' own channels."""

import h5py
import numpy as np
import pytest
from problems import problem
from scipy.io import savemat

from sionna_ci.study import read_channels

H = problem(3, 4, 30)[1]
SIZES = {"users": 3, "antennas": 4}


def save_v73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, h in arrays.items():
            file[name] = np.rec.fromarrays([h.T.real, h.T.imag], names="real,imag")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "h.npy": lambda path, h: np.save(path, h),
    "h.npz": lambda path, h: np.savez_compressed(path, H=h, carrier=3.5e9, snr=np.arange(4)),
    "v5.mat": lambda path, h: savemat(path, {"H": h, "carrier": 3.5e9, "note": "measured"}),
    "v7.mat": lambda path, h: savemat(path, {"H": h}, do_compression=True),
    "v73.mat": lambda path, h: save_v73(path, H=h),
}


@pytest.mark.parametrize("name", WRITERS)
def test_formats_agree_and_damage_is_refused(name, tmp_path):
    path = tmp_path / name
    for order in ((0, 1, 2), (1, 2, 0), (2, 1, 0)):
        WRITERS[name](path, H.transpose(order))
        np.testing.assert_array_equal(read_channels(path, **SIZES), H)
    whole = path.read_bytes()
    for length in (0, 20, 140, len(whole) // 2):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated"):
            read_channels(path, **SIZES)
    WRITERS[name](path, np.where(H[7, 1, 2] == H, np.nan, H))
    with pytest.raises(ValueError, match=r"not finite.*\[7, 1, 2\]"):
        read_channels(path, **SIZES)


def test_doubt_lists_the_contents_and_the_flag(tmp_path):
    path, square = tmp_path / "h.npz", H[:, :, :3]
    np.savez(
        path,
        down=square,
        up=square.transpose(1, 2, 0),
        wide=H.reshape(5, 6, 3, 4).transpose(0, 2, 3, 1),
    )
    with pytest.raises(ValueError, match=r"down \[30, 3, 3\].*up \[3, 3, 30\].*--channel-variable"):
        read_channels(path)
    with pytest.raises(ValueError, match=r"ambiguous.*--channel-axes.*users,antennas,draws"):
        read_channels(path, variable="up", users=3, antennas=3)
    with pytest.raises(ValueError, match="does not fit"):
        read_channels(path, variable="down", **SIZES)
    with pytest.raises(ValueError, match="makes 3 antennas, but the link has 4"):
        read_channels(path, variable="down", axes="draws,users,antennas", **SIZES)
    np.testing.assert_array_equal(read_channels(path, variable="down", users=3, antennas=3), square)
    np.testing.assert_array_equal(
        read_channels(path, variable="up", axes="users,antennas,draws"), square
    )
    np.testing.assert_array_equal(
        read_channels(path, variable="wide", axes="draws,users,antennas,draws"), H
    )
    assert read_channels(path, variable="wide", **SIZES, symbols=14, subcarriers=6).shape == (
        5,
        3,
        4,
        1,
        6,
    )


def test_half_a_channel_is_pointed_out(tmp_path):
    np.savez(tmp_path / "h.npz", re=H.real, im=H.imag)
    with pytest.warns(UserWarning, match="no imaginary part"):
        read_channels(tmp_path / "h.npz", variable="re", **SIZES)


class Marker:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_pickles_and_huge_arrays_are_never_loaded(tmp_path):
    path = tmp_path / "h.npy"
    np.save(path, np.array([[Marker()] * 2] * 2), allow_pickle=True)
    with pytest.raises(ValueError, match="never loaded"):
        read_channels(path)
    with path.open("wb") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**10, 3, 4)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="too large"):
        read_channels(path)
