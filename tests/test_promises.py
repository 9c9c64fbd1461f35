"""What users wrote against a release keeps working, and what they stored with it still opens."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxhankel as jh
from tests import public_surface

TESTS = Path(__file__).parent
PACKAGE = Path(jh.__file__).parent


def test_nothing_public_is_lost():
    assert not public_surface.committed() - public_surface.current()


def test_everything_public_is_listed():
    unlisted = public_surface.current() - public_surface.committed()
    assert not unlisted, "if these are meant to be public, run `python -m tests.public_surface`"


def test_both_released_paths_to_nmr_work():
    script = "import jaxhankel.io.nmr as a; from jaxhankel.io import nmr as b; assert a is b"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_trained_solver_of_version_1_opens_whole():
    path = TESTS / "learning" / "sample-v1.npz"
    solver = jh.learning.load(path)
    assert type(solver) is jh.FIHT and type(solver.momentum) is jh.learning.StepNetwork
    leaves = jax.tree.leaves_with_path(solver)
    assert len(leaves) == 8
    with np.load(path) as stored:
        for keys, leaf in leaves:
            np.testing.assert_array_equal(leaf, stored["solver" + jax.tree_util.keystr(keys)])


def test_a_trial_folder_of_version_1_opens_whole(tmp_path):
    folder = shutil.copytree(TESTS / "trials" / "sample-v1", tmp_path / "run")
    assert json.loads((folder / "settings.json").read_text())["version"] == 1
    table = jh.trials.load_trials(folder)
    assert table.groupby(["solver", "rank", "samples"]).size().to_dict() == {
        ("FIHT", rank, samples): 3 for rank in (2, 3) for samples in (10, 24)
    }
    stored = [np.load(part)["records"]["error"] for part in (folder / "parts").iterdir()]
    np.testing.assert_array_equal(np.sort(table["error"]), np.sort(np.concatenate(stored)))


@pytest.mark.parametrize("start", sorted(PACKAGE.rglob("__init__.py")), ids=lambda p: p.parent.name)
def test_no_folder_outgrows_a_glance(start):
    assert len(list(start.parent.glob("*.py"))) <= 14
