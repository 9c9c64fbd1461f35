import pandas as pd
import pytest

from jaxhankel.cli.app import main

SMALL = ["--size", "31", "--max-rank", "4", "--rates", "0.2,0.9", "--trials", "4", "--double"]


@pytest.mark.parametrize("mode", [[], ["--quick"]])
def test_runs_draws_and_resumes(tmp_path, capsys, mode):
    command = ["trials", "-o", str(tmp_path / "run"), *SMALL, *mode]
    assert main([*command, "--plot", str(tmp_path / "run" / "curve.svg")]) == 0
    assert "4+" in capsys.readouterr().out
    assert (tmp_path / "run" / "transition.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in (tmp_path / "run" / "curve.svg").read_text()
    table = pd.read_csv(tmp_path / "run" / "trials.csv")
    rates = table.groupby("samples")["success"].mean()
    assert rates[6] < 0.5 < rates[28]

    assert main(command) == 0
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "run" / "trials.csv"), table)
    assert main([*command, "--seed", "1"]) == 1
    assert "key was" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--solver", "magic"], "no solver 'magic'"),
        (["--rates", "20"], "--rates"),
        (["--rates", "a,b"], "--rates"),
        (["--level", "50"], "level"),
        (["--max-rank", "100"], "is past"),
        (["--solver", "FIHT,IRLS", "--max-rank", "64"], "must be below"),
        (["--separation", "inf"], "--separation"),
        (["--plot", "curve.txt"], "must end in"),
    ],
)
def test_bad_options_get_one_line_and_no_folder(tmp_path, capsys, options, message):
    assert main(["trials", "-o", str(tmp_path / "run"), *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "run").exists()


def test_too_many_trials_are_refused(tmp_path, capsys):
    assert main(["trials", "-o", str(tmp_path / "run"), "--trials", "1000000000"]) == 2
    assert "--trials" in capsys.readouterr().err


def test_another_run_is_refused_or_added_but_never_replaces(tmp_path, capsys):
    command, path = ["trials", "-o", str(tmp_path), *SMALL, "--quick"], tmp_path / "trials.csv"
    assert main(command) == 0
    first, other = pd.read_csv(path), [*command, "--solver", "anderson"]
    for options, cause in [
        ([], "holds trials of FIHT"),
        (["--extend", "--size", "33"], "shape was"),
        (["--extend", "--seed", "2"], "key was"),
        (["--solver", "anderson,fiht", "--trials", "5"], "trials was 4"),
    ]:
        assert main([*other, *options]) == 1
        assert cause in capsys.readouterr().err
    assert {entry.name for entry in tmp_path.iterdir()} == {"fiht", path.name, "transition.png"}

    assert main([*other, "--extend", "--rates", "0.9"]) == 0
    both = dict(list(pd.read_csv(path).groupby("solver")))
    pd.testing.assert_frame_equal(both["FIHT"].reset_index(drop=True), first)
    assert both["Anderson(PowerFIHT)"]["success"].mean() > 0.5


def test_a_strangers_table_is_not_overwritten(tmp_path, capsys):
    (tmp_path / "trials.csv").write_text("mine")
    assert main(["trials", "-o", str(tmp_path), *SMALL]) == 1
    assert "not from a run of trials" in capsys.readouterr().err
    assert (tmp_path / "trials.csv").read_text() == "mine"
