import dataclasses
import json
import re
import sys

import numpy as np
import pandas as pd
import pytest

from jaxhankel.cli.app import main
from jaxhankel.plot import comparison
from jaxhankel.trials import plan
from jaxhankel.trials.comparison import experiments
from jaxhankel.trials.comparison.entrants import load_entrant
from jaxhankel.trials.comparison.solvers import BUILT_IN

# It answers with the samples and zeros, times a gain.
SOURCE = """
import numpy as np
import jaxhankel as jh

class Zero_Fill(jh.Solver):
    def init(self, samples, key):
        return jh.Solution(np.full(127, {gain}) * samples.values, None, None, None)

    def step(self, state, samples):
        return state

def broken(rank):
    return 1 / 0

number = 3
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Return a function that writes the user's module and runs the command beside it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def call(*arguments, gain=1.0):
        (tmp_path / "own_solvers.py").write_text(SOURCE.format(gain=gain))
        sys.modules.pop("own_solvers", None)
        return main(["compare", "--trials", "2", *arguments])

    yield call
    sys.modules.pop("own_solvers", None)


def test_it_reports_resumes_and_loses_nothing(run, tmp_path, capsys, monkeypatch):
    # One rank, and a solver that is quick to compile in the place of one of the package's.
    first, *rest = experiments.EXPERIMENTS
    settings = first.settings | {"grid": first.settings["grid"] | {"rank": 8}}
    monkeypatch.setattr(experiments, "RANKS", (8,))
    monkeypatch.setattr(
        experiments, "EXPERIMENTS", (dataclasses.replace(first, settings=settings), *rest)
    )
    monkeypatch.setitem(BUILT_IN, "FIHT", lambda rank: sys.modules["own_solvers"].Zero_Fill())
    command, report = ["own_solvers:Zero_Fill", "--against", "fiht"], tmp_path / "report"
    assert run(*command) == 0
    assert "Zero_Fill" in capsys.readouterr().out

    named = re.findall(r'(?:src|href)="(.*?)"', (report / "index.html").read_text())
    assert len(named) == 5 * 4 + 3 and all((report / name).stat().st_size for name in named)
    assert b"/Type3" not in (report / "noise.pdf").read_bytes()
    assert r"Zero\_Fill & -- &" in (report / "summary.tex").read_text()
    noise = pd.read_csv(report / "noise.csv").query("snr == 20")
    assert list(noise["solver"]) == ["Zero_Fill", "FIHT"]
    # Half the points are missing, and 8 undamped modes have 24 real unknowns.
    np.testing.assert_allclose(noise["median_error"], np.sqrt(0.5), rtol=0.1)
    np.testing.assert_allclose(noise["median_error_bound"], 0.1 * np.sqrt(12 / 64), rtol=0.15)

    monkeypatch.setattr(plan.Plan, "run", None)
    monkeypatch.setattr(
        "jaxhankel.plot.comparison.save_experiment", lambda *a: [p.touch() for p in a[3:]]
    )
    summary = (report / "summary.csv").read_text()
    for options, cause in [(["--seed", "1"], "seed 0"), (["--against", "none"], "with FIHT")]:
        assert run(*command, *options) == 1
        assert cause in capsys.readouterr().err
    assert (report / "summary.csv").read_text() == summary
    assert run(*command, "--against", "none", "--force") == 0
    assert (report / "summary.csv").read_text().splitlines() == summary.splitlines()[:2]

    digest = json.loads((report / "report.json").read_text())["solvers"]["Zero_Fill"]
    assert run("--against", "magic", gain=0.5) == 1
    assert load_entrant("own_solvers.py:Zero_Fill").digest != digest


def test_a_disturbed_time_is_capped_and_repeats_are_dropped():
    table = pd.DataFrame({"solver": "A", "max_iter": [1, 2, 4, 8], "trial": 0, "success": True})
    table = table.assign(
        error=[1, 0.1, 0.01, 0.01], status="", seconds=[0.001, 0.009, 0.004, 0.003]
    )
    curves = experiments.EXPERIMENTS[-1].curves(table)
    np.testing.assert_allclose(curves["median_milliseconds"], [1, 3, 3])


def test_intervals_are_drawn(monkeypatch):
    """Tables of the sign test give the 6th and 15th of 20 values, and nothing for five."""
    assert np.isnan(experiments.median_interval(range(5))).all()
    table = pd.DataFrame({"solver": "A", "condition_number": np.repeat([1, 10], 20), "trial": 0})
    table = table.assign(success=True, error=0.0, status="", iterations=np.arange(1, 41))
    experiment, figures = experiments.EXPERIMENTS[3], []
    monkeypatch.setattr(comparison, "save", lambda figure, *_, **__: figures.append(figure))
    comparison.save_experiment(experiment, experiment.curves(table), [], "unused")
    rates, steps = (set(ax.collections[0].get_paths()[0].vertices[:, 1]) for ax in figures[0].axes)
    assert steps == {6, 15, 26, 35}
    np.testing.assert_allclose(sorted(rates), [0.025 ** (1 / 20), 1])


def test_the_summary_reads_the_curves():
    def curve(**columns):
        return pd.DataFrame({"solver": "A", **columns})

    curves = {
        "transition": curve(rank=[8, 24], samples=[40, np.nan]),
        "noise": curve(snr=[10, 20], median_error_over_bound=[3, 2]),
        "close": curve(gap=[0.1, 0.2], success=[0, 0.5]),
        "conditioning": curve(condition_number=[1, 10, 100], success=[1, 0.9, 0.8]),
        "time": curve(median_milliseconds=[1, 2, 5], median_error=[1, 1e-5, 1e-8]),
    }
    np.testing.assert_allclose(experiments.summary(curves), [[40, np.nan, 2, 0.5, 10, 3]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["own_solvers"], "module:Name"),
        (["nowhere:Mine"], "No module named 'nowhere'"),
        (["own_solvers:Mine"], "no attribute 'Mine'"),
        (["own_solvers:number"], "must be solvers"),
        (["own_solvers.py:broken"], r"ZeroDivisionError.*own_solvers.py, line 13"),
        (["jaxhankel:Solver"], "must define init"),
        (["--against", "magic"], "no solver 'magic'"),
        (["--against", "none"], "nothing to compare"),
        (["-o", "."], "not a report"),
        (["-o", "own_solvers.py"], "is a file"),
    ],
)
def test_bad_input_gets_one_line_and_no_folder(run, tmp_path, capsys, arguments, message):
    assert run(*arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line)
    assert [entry.name for entry in tmp_path.iterdir()] == ["own_solvers.py"]
