import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy import sparse
from scipy.io import loadmat, savemat

from jaxhankel.io import read_array

BY_MATLAB = Path(scipy.io.__file__).parent / "matlab/tests/data"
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
    assert file.notes[-1].endswith("copied only to .mat: s")
    file.write(tmp_path / "b.mat", {"fid": WHOLE})
    saved = loadmat(tmp_path / "b.mat")
    np.testing.assert_array_equal(saved["fid"], WHOLE[None])
    assert saved["fs"] == 1e4 and saved["t"] == "x" and saved["mask"].shape == (12, 1)
    assert saved["s"]["a"] == 1


@pytest.mark.parametrize("name", ["testmatlabstring_7_WIN64.mat", "some_functions.mat"])
def test_objects_that_matlab_saved_are_copied_with_their_data(tmp_path, name):
    if not (BY_MATLAB / name).exists():
        pytest.skip("this SciPy does not ship the file")
    original = (BY_MATLAB / name).read_bytes()
    added = save(tmp_path / "y.mat", y=GAPPY).read_bytes()[128:]
    (tmp_path / "a.mat").write_bytes(original + added)
    file = read_array(tmp_path / "a.mat")
    assert re.search("mat: (matstring1, matstring2|sqr, parabola, nCf)$", file.notes[-1])
    file.write(tmp_path / "b.mat", {"y": WHOLE})
    np.testing.assert_array_equal(signal_of(tmp_path / "b.mat", variable="y"), WHOLE)

    def from_objects_on(content):
        return content[int.from_bytes(content[116:124], "little") :]

    written = (tmp_path / "b.mat").read_bytes()
    assert written.endswith(original[128:])
    assert from_objects_on(written) == from_objects_on(original) != b""


def test_hdf5_is_known_by_the_version_field():
    if not (path := BY_MATLAB / "testhdf5_7.4_GLNX86.mat").exists():
        pytest.skip("this SciPy does not ship the file")
    np.testing.assert_allclose(signal_of(path), np.arange(9) * np.pi / 4)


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


def save_v73(path, **variables):
    """As MATLAB lays it out: reversed axes, complex numbers as pairs, and a class on each."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if sparse.issparse(value):
                file.create_group(name).update(data=value.data, ir=value.indices, jc=value.indptr)
                file[name].attrs["MATLAB_sparse"] = value.shape[0]
            elif np.iscomplexobj(value):
                file[name] = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
            else:
                file[name] = value.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file.create_group("settings").attrs["MATLAB_class"] = np.bytes_("struct")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


PLANE, SEEN = WHOLE.reshape(3, 4), MASK.reshape(3, 4)


def test_the_hdf5_form_of_matlab_comes_back_as_such(tmp_path):
    source = save_v73(tmp_path / "a.mat", y=PLANE * SEEN, mask=sparse.csc_array(SEEN * 1.0))
    file = read_array(source)
    np.testing.assert_array_equal(file.signals["y"], GAPPY.reshape(3, 4))
    file.write(tmp_path / "b.mat", {"y": PLANE}, {"y": ~SEEN / 4})
    assert (tmp_path / "b.mat").read_bytes()[:128] == source.read_bytes()[:128]
    with h5py.File(tmp_path / "b.mat") as saved:
        assert set(saved) == {"y", "y_error", "mask", "settings"}
        np.testing.assert_array_equal(saved["y"]["real"] + 1j * saved["y"]["imag"], PLANE.T)
        np.testing.assert_array_equal(saved["y_error"], ~SEEN.T / 4)
        assert saved["y"].attrs["MATLAB_class"] == b"double"
    file.write(tmp_path / "b.npz", {"y": PLANE})
    np.testing.assert_array_equal(np.load(tmp_path / "b.npz")["mask"], SEEN)
    source.write_bytes(source.read_bytes()[:900])
    with pytest.raises(ValueError, match="cut off"):
        read_array(source)


@pytest.mark.parametrize("dtype", [bool, float])
def test_a_sparse_mask_is_used_and_stays_sparse(tmp_path, dtype):
    file = read_array(
        save(tmp_path / "a.mat", y=PLANE * SEEN, mask=sparse.csc_array(SEEN, dtype=dtype))
    )
    np.testing.assert_array_equal(file.signals["y"], GAPPY.reshape(3, 4))
    file.write(tmp_path / "b.mat", {"y": PLANE})
    np.testing.assert_array_equal(
        loadmat(tmp_path / "b.mat", spmatrix=False)["mask"].toarray(), SEEN
    )


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
@pytest.mark.parametrize("listed", [np.argwhere(SEEN), np.array(np.nonzero(SEEN))])
def test_subscripts_place_a_whole_grid_or_a_list_of_values(tmp_path, name, listed):
    path = save(tmp_path / name, y=PLANE * SEEN, obs=PLANE[SEEN], K=listed + (name == "a.mat"))
    for options in ({"variable": "y"}, {"variable": "obs", "shape": (3, 4)}):
        np.testing.assert_array_equal(signal_of(path, indices="K", **options), GAPPY.reshape(3, 4))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_large_array_that_is_not_used_is_copied_but_never_loaded(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("jaxhankel.signals.time_grid.MOST_POINTS", 1000)
    monkeypatch.setattr("jaxhankel.io.arrays.array_file.MOST_POINTS", 1000)
    large = np.arange(2000.0)[None]
    file = read_array(save(tmp_path / f"a{suffix}", large=large, y=GAPPY))
    file.write(target := tmp_path / f"b{suffix}", {"y": WHOLE})
    saved = loadmat(target) if suffix == ".mat" else np.load(target)
    np.testing.assert_array_equal(saved["large"], large)
    np.testing.assert_array_equal(saved["y"].ravel(), WHOLE)
    with pytest.raises(ValueError, match="too many to convert"):
        file.write(tmp_path / ("c.npz" if suffix == ".mat" else "c.mat"), {"y": WHOLE})


def test_the_limit_counts_the_whole_file(tmp_path, monkeypatch):
    monkeypatch.setattr("jaxhankel.io.arrays.numpy_files.MOST_BYTES", 20000)
    np.savez_compressed(tmp_path / "a.npz", *np.zeros((3, 1000)), y=GAPPY)
    with pytest.raises(ValueError, match="unpacks to .* the limit"):
        read_array(tmp_path / "a.npz")


def test_a_code_in_single_precision_is_named_and_can_be_passed(tmp_path):
    path = save(tmp_path / "a.npy", y=np.where(MASK, WHOLE.real, 9.969209968386869e36).astype("f4"))
    with pytest.raises(ValueError, match=r"index \[2\] .* --missing 9.96921e\+36"):
        read_array(path)
    np.testing.assert_array_equal(np.isnan(signal_of(path, missing=["9.96921e36"])), ~MASK)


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
        ({"a": [1, 2, 3], "K": [[0, 1], [2, 1], [3, 3]]}, {"indices": "K"}, "--grid"),
        ({"a": PLANE, "K": [[0, 1], [2, 4], [1, 1]]}, {"indices": "K"}, "from 0 to 3"),
        ({"a": PLANE, "K": np.full((3, 3), 2)}, {"indices": "K"}, "neither a list nor"),
        ({"a": WHOLE, "K": MASK * 1}, {"indices": "K"}, "use --mask"),
        ({"a": WHOLE, "mask": [None, 1]}, {}, "no plain array called 'mask'"),
    ],
)
def test_refusals(tmp_path, variables, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_array(save(tmp_path / "a.npz", **variables), **options)
