import errno
import signal
import subprocess
import sys

import numpy as np
import pytest

from jaxhankel.support.storage import (
    DamagedFileError,
    atomic_path,
    atomic_paths,
    read_versioned,
    write_versioned,
)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    target = tmp_path / "result.txt"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_full_disk_names_its_file_and_leaves_none_of_the_outputs(tmp_path):
    targets = [tmp_path / "table.csv", None, tmp_path / "plot.png", tmp_path / "modes.csv"]
    with pytest.raises(OSError) as failure, atomic_paths(*targets) as (table, _, plot, _):
        table.write_text("whole")
        with atomic_path(plot):
            raise OSError(errno.ENOSPC, "No space left on device")
    assert (failure.value.errno, failure.value.filename) == (errno.ENOSPC, str(targets[2]))
    assert not list(tmp_path.iterdir())


def test_sigterm_leaves_nothing_and_still_ends_the_process(tmp_path):
    code = """if True:
        import pathlib, signal
        from jaxhankel.support.storage import atomic_paths
        with atomic_paths(pathlib.Path("a"), pathlib.Path("b")) as (a, b):
            a.write_text("whole")
            signal.raise_signal(signal.SIGTERM)
    """
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -signal.SIGTERM
    assert not list(tmp_path.iterdir())


def test_a_programs_own_handler_stays_in_charge(tmp_path):
    caught = []
    previous = signal.signal(signal.SIGTERM, lambda number, frame: caught.append(number))
    try:
        with atomic_path(tmp_path / "a") as temporary:
            signal.raise_signal(signal.SIGTERM)
            temporary.write_text("whole")
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert caught and (tmp_path / "a").read_text() == "whole"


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
