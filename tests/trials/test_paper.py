import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxhankel as jh
from jaxhankel.trials import runner
from jaxhankel.trials.paper import PaperProblems

N = 31
KEYS = ["solver", "rank", "samples", "noise", "separation", "trial"]


def sweep(solvers=jh.FIHT, ranks=(2, 3), samples=(10, 24), **options):
    return jh.run_trials(solvers, N, ranks, samples, **{"trials": 4, "progress": False} | options)


def problems(count, *cell):
    point = dict(zip(KEYS[1:], cell, strict=False))
    return PaperProblems(N, 0.0).draw(jax.random.key(0), [point] * count, np.arange(count))


def test_a_row_is_what_solve_gives_on_its_problem():
    table = sweep(ranks=3, samples=20)
    for row, (y, mask, truth) in zip(table.itertuples(), problems(4, 3, 20, 0.0, 0.0), strict=True):
        solution = jh.solve(jh.FIHT(3).padded(4), y, mask)
        error = np.linalg.norm(solution.signal - truth) / np.linalg.norm(truth)
        assert (row.iterations, row.success) == (solution.iterations, error <= 1e-3)
        assert row.error == pytest.approx(error, rel=1e-4)
        assert row.status == jh.Status(int(solution.status)).name.lower()


def test_problems_have_their_cells_rank_samples_noise_and_separation():
    found = []
    for y, mask, truth in problems(40, 3, 20, 0.1, 0.25):
        assert mask.sum() == 20
        assert not y[~mask].any()
        assert np.linalg.norm((y - truth)[mask]) == pytest.approx(0.1 * np.linalg.norm(truth[mask]))
        windows = np.lib.stride_tricks.sliding_window_view(truth, 4)
        _, values, right = np.linalg.svd(windows)
        assert values[3] < 1e-10 < 1 < values[2]
        frequencies = np.sort(np.angle(np.roots(right[3].conj()[::-1])) / (2 * np.pi) % 1)
        assert np.diff(frequencies, append=frequencies[0] + 1).min() > 0.25 - 1e-9
        found.extend(frequencies)
    assert np.histogram(found, 4, (0, 1))[0].min() > 20


def test_a_trial_does_not_depend_on_the_rest_of_the_sweep(monkeypatch):
    whole = sweep({"a": jh.FIHT, "b": jh.FIHT}, noise=[0, 0.01], separation=[0, 0.05])
    assert len(whole) == 2 * 2 * 2 * 2 * 2 * 4
    first, second = (rows.drop(columns="solver").to_numpy() for _, rows in whole.groupby("solver"))
    np.testing.assert_array_equal(first, second)

    monkeypatch.setattr(runner, "_FIRST_BLOCK", 1)
    part = sweep({"a": jh.FIHT}, 3, 24, noise=0.01, trials=3, key=jax.random.PRNGKey(0))
    pd.testing.assert_frame_equal(part, part[KEYS].merge(whole), check_exact=True)
    assert not np.isin(sweep(ranks=3, samples=24, noise=0.01, key=1)["error"], whole["error"]).any()


def test_single_precision_meets_the_same_problems():
    with jax.enable_x64(False):
        single = sweep(samples=24, noise=0.01)
        with pytest.raises(ValueError, match="x64"):
            sweep(dtype="complex128")
    np.testing.assert_allclose(single["error"], sweep(samples=24, noise=0.01)["error"], rtol=1e-2)


def test_nearby_ranks_and_other_grids_compile_nothing(compilations):
    sweep(ranks=1)
    with compilations() as lowered:
        sweep(ranks=[2, 3, 4], samples=[9, 17, 31], trials=7, noise=0.1, key=5)
    assert not lowered


def test_a_function_is_given_the_rank_and_no_other_axis():
    given = []

    def make(r, noise=None):
        given.append((r, noise))
        return jh.FIHT(r)

    sweep(make, noise=0.1, trials=1)
    assert given == [(2, None), (3, None)]


class Blend(jh.Solver):
    """Moves towards the samples by a learned share at each step."""

    shares: jax.Array

    def init(self, samples, key):
        return jh.Solution(0 * samples.values, None, None, None)

    def step(self, state, samples):
        return state.replace(signal=state.signal + self.shares * (samples.values - state.signal))


def test_a_users_solver_with_array_leaves(tmp_path):
    options = {"samples": N, "tol": 0, "max_iter": 5, "folder": tmp_path}
    table = sweep(Blend(jnp.array([0.5, 0.5, 0.2, 0, 0])), **options)
    assert set(table["solver"]) == {"Blend"}
    np.testing.assert_allclose(table["error"], 0.2)
    with pytest.raises(ValueError, match="Blend was"):
        sweep(Blend(jnp.array([0.5, 0.5, 0.2, 0, 1e-9])), **options)


def test_a_fixed_solver_of_too_low_a_rank_is_warned_of():
    with pytest.warns(UserWarning, match="keeps its own rank"):
        table = sweep(jh.FIHT(2).padded(4), ranks=5)
    assert not table["success"].any()


def test_too_few_samples_is_a_status(capsys):
    table = sweep(ranks=3, samples=[5, 24], progress=True)
    assert list(table["status"] == "bad_input") == [True] * 4 + [False] * 4
    assert "8/8" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranks": []}, "ranks is empty"),
        ({"ranks": 17}, "rank 17 is past"),
        ({"samples": 0.5}, "samples must be a whole number"),
        ({"samples": 32}, "32 samples from 31"),
        ({"noise": np.nan}, "noise"),
        ({"separation": 1.5}, "cycles a sample"),
        ({"damping": (0.1, 0.1)}, "damping"),
        ({"trials": 0}, "trials"),
        ({"trials": 10**12}, "past the limit"),
        ({"key": "1"}, "key"),
        ({"key": -1}, "seed"),
        ({"search": "binary"}, "search"),
        ({"level": 90}, "level"),
        ({"threshold": -1}, "threshold"),
        ({"tol": -1}, "tol"),
        ({"dtype": float}, "dtype"),
        ({"strategy": "fast"}, "strategy"),
        ({"solvers": "FIHT"}, "solvers must be"),
        ({"solvers": []}, "solvers is empty"),
        ({"solvers": [jh.FIHT, jh.FIHT(3)]}, "share a name"),
    ],
)
def test_bad_arguments_are_named_before_a_folder_is_made(options, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep(**options, folder=tmp_path / "run")
    assert not (tmp_path / "run").exists()
