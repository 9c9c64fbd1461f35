import numpy as np
import pytest

from jaxhankel.support.storage import DamagedFileError, atomic_path, read_versioned, write_versioned


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "result.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_folder_is_replaced_whole(tmp_path):
    for name in ("first", "second"):
        with atomic_path(tmp_path / "out") as temporary:
            temporary.mkdir()
            (temporary / name).touch()
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["out", "second"]


def test_versioned_files_round_trip_and_name_what_is_wrong(tmp_path):
    path = tmp_path / "thing"
    write_versioned(path, "thing", 2, {"a": [1]}, {"x": np.arange(3)})
    metadata, arrays = read_versioned(path, "thing", 2)
    assert (metadata, arrays["x"].tolist()) == ({"a": [1]}, [0, 1, 2])
    with pytest.raises(ValueError, match="upgrade"):
        read_versioned(path, "thing", 1)
    with pytest.raises(ValueError, match="not a solver"):
        read_versioned(path, "solver", 2)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(DamagedFileError, match="cut off"):
        read_versioned(path, "thing", 2)
