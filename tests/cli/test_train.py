import re

import numpy as np
import pytest

import jaxhankel as jh
from jaxhankel.cli import train
from jaxhankel.cli.app import main
from jaxhankel.plot import panels


@pytest.fixture(autouse=True)
def _few_test_problems(monkeypatch):
    monkeypatch.setattr(train, "_TEST_PROBLEMS", 50)


def test_training_lowers_the_error_and_the_solver_runs_in_trials(tmp_path, capsys):
    output = tmp_path / "fiht.npz"
    options = ["--size", "31", "--rank", "2", "--samples", "20", "--layers", "5", "--steps", "50"]
    options += ["--batch", "4"]
    assert main(["train", "-o", str(output), *options]) == 0
    untrained, trained = map(float, re.findall(r"median error (\S+),", capsys.readouterr().out))
    assert trained < untrained / 2
    assert output.with_suffix(".png").read_bytes().startswith(b"\x89PNG")

    solver = jh.learning.load(output)
    table = jh.run_trials(solver, 31, ranks=[2], samples=[20], trials=10, progress=False)
    assert table.success.mean() >= 0.9


def test_a_wrapped_solver_is_trained_and_kept_in_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = ["--size", "15", "--rank", "1", "--layers", "2", "--steps", "2", "--batch", "2"]
    assert main(["train", "--solver", "Anderson(PowerFIHT)", "--checkpoint", "run", *options]) == 0
    solver = jh.learning.load("trained.npz")
    assert isinstance(solver, jh.Anderson) and np.all(solver.solver.step_size != 1)
    assert (tmp_path / "run" / "checkpoint.npz").exists()
    labels = [line.get_label() for line in jh.plot.layer_schedule(solver, ax=panels()[1]).lines]
    assert labels == ["step size", "momentum"]


def test_soft_fiht_is_told_a_bound_and_may_have_a_network():
    solver = train._with_network(train._untrained("SoftFIHT", 3), layers=4)
    assert solver.rank == 6 and isinstance(solver.network, jh.learning.Controller)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--solver", "ANM"], "choose from"),
        (["--solver", "pgd", "--adaptive"], "for FIHT and IHT"),
        (["--samples", "5"], "2·rank"),
        (["--noise", "inf"], "finite"),
        (["--separation", "100"], "apart"),
        (["-o", "taken.npz"], "--force"),
    ],
)
def test_bad_options_get_one_line(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.npz").write_text("mine")
    assert main(["train", *options]) == 1
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
