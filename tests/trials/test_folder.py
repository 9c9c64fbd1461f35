import errno
import json
import shutil
from pathlib import Path

import numpy as np
import optax
import pandas as pd
import pytest

import jaxhankel as jh
from jaxhankel.trials import load_trials, plan
from jaxhankel.trials.storage.description import describe

SAMPLE = Path(__file__).with_name("sample-v1")


def sweep(folder, solvers=jh.FIHT, **changes):
    options = {"shape": 31, "ranks": (2, 3), "samples": (10, 24), "trials": 3, "progress": False}
    return jh.run_trials(solvers, **options | changes, folder=folder)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def solved(monkeypatch):
    """The size of each batch that is solved."""
    sizes = []

    def counted(solver, ys, *arguments, **options):
        sizes.append(len(ys))
        return jh.solve_batch(solver, ys, *arguments, **options)

    monkeypatch.setattr(plan, "solve_batch", counted)
    return sizes


@pytest.mark.parametrize("search", ["grid", "climb", "bisect"])
def test_a_second_run_solves_nothing(tmp_path, solved, search):
    first = sweep(tmp_path, search=search)
    pd.testing.assert_frame_equal(sweep(tmp_path, search=search), first, check_exact=True)
    pd.testing.assert_frame_equal(load_trials(tmp_path), first, check_exact=True)
    assert sum(solved) == len(first)
    assert "jax" in json.loads((tmp_path / "settings.json").read_text())["libraries"]


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"key": 1, "extend": True}, "key"),
        ({"shape": 33}, "shape"),
        ({"max_iter": 7}, "max_iter"),
        ({"dtype": "complex64"}, "dtype"),
        ({"trials": 4}, "trials"),
        ({"ranks": 2}, "ranks"),
        ({"solvers": jh.IHT}, "solvers"),
        ({"solvers": lambda rank: jh.FIHT(rank, 0.5), "ranks": 4, "extend": True}, "FIHT"),
    ],
)
def test_other_settings_are_refused_by_name(tmp_path, changes, name):
    sweep(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"{name} was .* and is now"):
        sweep(tmp_path, **changes)
    assert contents(tmp_path) == before


def test_extending_runs_only_the_new_trials(tmp_path, solved):
    sweep(tmp_path)
    extended = sweep(tmp_path, trials=5, ranks=(2, 3, 4), extend=True)
    assert sum(solved) == 30
    pd.testing.assert_frame_equal(extended, sweep(None, trials=5, ranks=(2, 3, 4)))


@pytest.mark.parametrize(("pattern", "redone"), [("parts/rank-2-*", 6), ("settings.json", 0)])
@pytest.mark.parametrize("length", [0, 100])
def test_a_cut_off_file_is_redone_and_nothing_else(tmp_path, solved, pattern, redone, length):
    first = sweep(tmp_path)
    (path,) = tmp_path.glob(pattern)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.warns(UserWarning, match=f"{path.name} is cut off"):
        pd.testing.assert_frame_equal(sweep(tmp_path), first, check_exact=True)
    assert sum(solved) == len(first) + redone


def test_parts_guard_the_folder_without_its_settings(tmp_path):
    sweep(tmp_path)
    (tmp_path / "settings.json").unlink()
    with pytest.raises(ValueError, match="key was"):
        sweep(tmp_path, key=1)


def test_a_full_disk_loses_only_the_block_in_hand(tmp_path, monkeypatch):
    save = np.savez

    def save_one(file, **arrays):
        if any(tmp_path.glob("parts/rank-*")):
            raise OSError(errno.ENOSPC, "No space left on device")
        save(file, **arrays)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(np, "savez", save_one)
        sweep(tmp_path)
    assert len(load_trials(tmp_path)) == 6
    pd.testing.assert_frame_equal(sweep(tmp_path), sweep(None))


def test_a_failed_run_does_not_block_the_corrected_one(tmp_path):
    folder = tmp_path / "run"
    with pytest.raises(NotImplementedError):
        sweep(folder, jh.Solver(), key=1)
    assert not folder.exists()
    with pytest.raises(NotImplementedError):
        sweep(folder, [jh.FIHT, jh.Solver()])
    first = sweep(folder)
    with pytest.raises(NotImplementedError):
        sweep(folder, jh.Solver(), trials=9, extend=True)
    pd.testing.assert_frame_equal(sweep(folder), first)

    # As a run leaves it that was killed before its first block.
    for part in folder.glob("parts/*"):
        part.unlink()
    assert len(sweep(folder, key=1, trials=1)) == 4


def test_unusable_folders_are_refused_before_any_work(tmp_path, solved, monkeypatch):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    with pytest.raises(NotADirectoryError, match="is a file"):
        sweep(notes)
    with pytest.raises(OSError, match="cannot write"):
        sweep(notes / "run")
    with pytest.raises(ValueError, match="not a folder of trials"):
        sweep(tmp_path)
    with pytest.raises(FileNotFoundError, match="no folder of trials"):
        load_trials(tmp_path)
    assert contents(tmp_path) == {notes: b"mine"}
    monkeypatch.setattr("os.access", lambda *_: False)  # permissions would not bind root
    with pytest.raises(PermissionError, match="cannot write"):
        sweep(tmp_path / "run")
    assert not solved


@pytest.mark.filterwarnings("ignore:some trials")
def test_the_version_1_sample_resumes(tmp_path, solved):
    folder = shutil.copytree(SAMPLE, tmp_path / "run")
    stored = sweep(folder)
    assert not solved
    fresh = sweep(None)
    pd.testing.assert_series_equal(stored["success"], fresh["success"])
    assert 0 < stored["success"].sum() < len(stored) == 12
    extended = sweep(folder, trials=4, extend=True)
    assert sum(solved) == 12 + 4
    pd.testing.assert_frame_equal(extended[extended["trial"] < 3].reset_index(drop=True), stored)
    pd.testing.assert_frame_equal(load_trials(folder), extended)

    settings = folder / "settings.json"
    settings.write_text(json.dumps(json.loads(settings.read_text()) | {"version": 3}))
    with pytest.raises(ValueError, match="upgrade"):
        sweep(folder)


def test_other_libraries_are_warned_of(tmp_path, monkeypatch):
    sweep(tmp_path)
    monkeypatch.setattr("jaxhankel.trials.storage.folder.__version__", "99")
    with pytest.warns(UserWarning, match="jaxhankel was .* and is now 99"):
        sweep(tmp_path)


@pytest.mark.parametrize(
    "make",
    [
        lambda value: jh.FIHT(2, step_size=np.full(10, value)),
        lambda value: jh.FIHT(2, step_size=lambda state, samples: value),
        lambda value: jh.FIHT(2, shrinkage=jh.Soft(value)),
        lambda value: jh.FIHT(2, start=jh.Resampled(incoherence=value)),
        lambda value: jh.WirtingerGD(2, optax.adam(value)),
    ],
)
def test_descriptions_tell_solvers_apart_and_hold_no_address(make):
    assert describe(make(0.1)) == describe(make(0.1)) != describe(make(0.2))
    assert "0x" not in describe(make(0.1))
