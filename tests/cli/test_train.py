import re

import pytest

import jaxhankel as jh
from jaxhankel.cli.app import main


def test_training_lowers_the_error_and_the_solver_runs_in_trials(tmp_path, capsys):
    output = tmp_path / "fiht.npz"
    options = ["--size", "31", "--rank", "2", "--samples", "20", "--layers", "5", "--steps", "50"]
    assert main(["train", "-o", str(output), *options]) == 0
    untrained, trained = map(float, re.findall(r"median error (\S+),", capsys.readouterr().out))
    assert trained < untrained / 2
    assert output.with_suffix(".png").read_bytes().startswith(b"\x89PNG")

    solver = jh.learning.load(output)
    table = jh.run_trials(solver, 31, ranks=[2], samples=[20], trials=10, progress=False)
    assert table.success.mean() >= 0.9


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
