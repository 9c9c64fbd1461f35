import numpy as np
import pytest
from scipy.io import loadmat, savemat

from jaxhankel.io import read_array

WHOLE = np.exp(0.7j * np.arange(12))
MASK = np.arange(12) % 5 != 2
GAPPY = np.where(MASK, WHOLE, np.nan)


def save(path, **variables):
    if path.suffix == ".mat":
        savemat(path, variables)
    elif path.suffix == ".npz":
        np.savez(path, **variables)
    else:
        np.save(path, *variables.values())
    return path


def signal_of(path, **options):
    (signal,) = read_array(path, **options).signals.values()
    return signal


@pytest.mark.parametrize("source", ["a.npy", "a.npz", "a.mat"])
@pytest.mark.parametrize("target", ["b.npy", "b.NPZ", "b.mat"])
def test_any_format_to_any_changes_only_the_gaps(tmp_path, source, target):
    file = read_array(save(tmp_path / source, y=GAPPY.astype("complex64")))
    file.write(tmp_path / target, {"y": np.where(MASK, 0, WHOLE)})
    np.testing.assert_array_equal(
        signal_of(tmp_path / target), WHOLE.astype("complex64"), strict=True
    )


def test_matlab_keeps_its_shapes_and_other_variables(tmp_path):
    source = save(
        tmp_path / "a.mat", fid=WHOLE * MASK, mask=MASK[:, None], fs=1e4, s={"a": 1}, t="x"
    )
    file = read_array(source)
    np.testing.assert_array_equal(file.signals["fid"], GAPPY)
    assert file.notes[-1].endswith("copied: s")
    file.write(tmp_path / "b.mat", {"fid": WHOLE})
    saved = loadmat(tmp_path / "b.mat")
    np.testing.assert_array_equal(saved["fid"], WHOLE[None])
    assert saved["fs"] == 1e4 and saved["t"] == "x" and saved["mask"].shape == (12, 1)


def test_indices_count_as_each_language_does(tmp_path):
    expected = [[np.nan, 5, np.nan], [np.nan, np.nan, 7]]
    for name, listed in [("a.mat", [3, 6, 6]), ("a.npz", [1, 5, 5])]:
        path = save(tmp_path / name, obs=[5, 6, 8], K=listed, full=[[4, 5, 4], [4, 4, 7]])
        compact = signal_of(path, variable="obs", indices="K", shape=(2, 3))
        np.testing.assert_array_equal(compact, expected)
        np.testing.assert_array_equal(signal_of(path, variable="full", indices="K"), expected)


def test_gaps_from_a_mask_file_or_a_sentinel(tmp_path):
    path, mask = save(tmp_path / "a.npy", y=WHOLE * MASK), save(tmp_path / "m.npy", m=MASK)
    np.testing.assert_array_equal(signal_of(path, mask=mask), GAPPY)
    np.testing.assert_array_equal(signal_of(path, missing=["0"]), GAPPY)
    assert "--missing 0" in read_array(path).notes[-1]


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_pickles_are_never_loaded(tmp_path):
    objects = np.array([Trap(), Trap()])
    with pytest.raises(ValueError, match="never loaded"):
        read_array(save(tmp_path / "a.npy", y=objects))
    np.testing.assert_array_equal(signal_of(save(tmp_path / "a.npz", y=GAPPY, z=objects)), GAPPY)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat"])
def test_a_file_cut_off_anywhere_is_refused(tmp_path, name):
    path = save(tmp_path / name, y=GAPPY)
    data = path.read_bytes()
    for length in range(0, len(data), 7):
        path.write_bytes(data[:length])
        with pytest.raises(ValueError, match="cut off|no array"):
            read_array(path)


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="1e\\+12 points; the limit"):
        read_array(tmp_path / "a.npy")


def test_the_hdf5_form_of_matlab_is_named(tmp_path):
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512))
    with pytest.raises(ValueError, match="save the file with -v7"):
        read_array(tmp_path / "a.mat")


@pytest.mark.parametrize(
    ("variables", "options", "cause"),
    [
        ({"a": WHOLE, "b": WHOLE}, {}, "--variable, from a, b"),
        ({"a": WHOLE}, {"variable": "b"}, "no plain array called 'b'"),
        ({"a": [1, np.inf]}, {}, r"infinite at index \[1\]"),
        ({"a": WHOLE, "mask": MASK[1:]}, {}, "does not fit"),
        ({"a": WHOLE, "mask": np.arange(12)}, {}, "--indices"),
        ({"a": WHOLE, "K": [0, 12]}, {"indices": "K"}, "from 0 to 11"),
        ({"a": [1, 2], "K": [0, 12]}, {"indices": "K"}, "--grid"),
    ],
)
def test_refusals(tmp_path, variables, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_array(save(tmp_path / "a.npz", **variables), **options)
