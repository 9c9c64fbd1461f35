"""`sweep` on the user's own problems, axes and metrics."""

import functools
import signal
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxhankel as jh
from jaxhankel.trials import frequency_error, load_trials
from jaxhankel.trials.lineup import line_up

N = 31
SAMPLE = Path(__file__).with_name("sample-v2")
sweep = functools.partial(jh.trials.sweep, trials=3, progress=False)


def decaying(key, decay=0.0, samples=24):
    return jh.random_problem(key, N, 2, samples, damping=decay, separation=0.1)


def in_numpy(key, length=N, level=1.0):
    rng = np.random.default_rng(jax.random.key_data(key).tolist())
    truth = level * np.exp(2j * np.pi * rng.random() * np.arange(length))
    return truth, np.ones(length, bool), truth


def peak(solution, problem):
    return abs(solution.signal - problem.signal).max()


class Scaled(jh.Solver):
    """Answers with a multiple of the samples, so that its error is known."""

    gain: float = 1.0
    noise: float = 0.0

    def init(self, samples, key):
        return jh.Solution(self.gain * samples.first_guess(), None, None, None)

    def step(self, state, samples):
        return state


def test_a_row_is_what_solve_gives_on_the_functions_problem(compilations):
    metrics = {"peak": peak, "miss": frequency_error}
    table = sweep(jh.FIHT(2).padded(4), decaying, {"decay": [0.1, 0]}, metrics=metrics, key=7)
    assert list(table) == [
        *("solver", "decay", "trial", "success", "error", "residual", "iterations", "status"),
        *metrics,
    ]
    assert list(table["decay"]) == [0] * 3 + [0.1] * 3
    for row in table.itertuples():
        problem = decaying(jax.random.fold_in(jax.random.key(7), row.trial), row.decay)
        solution = jh.solve(jh.FIHT(2).padded(4), problem.y, problem.mask)
        assert row.iterations == solution.iterations
        assert row.peak == pytest.approx(float(peak(solution, problem)), rel=1e-4)
        assert row.success and 0 < row.miss < 1e-5

    def branching(key, **cell):
        return decaying(key, cell["decay"] if cell["decay"] > 0.01 else 0.0, int(N * cell["p"]))

    grid = {"decay": [0, 0.02, 0.3], "p": [0.5, 0.9], "step": [1, 0.5], "max_iter": [2, 3]}
    with compilations() as lowered:
        wide = sweep(lambda step: jh.FIHT(2, step).padded(4), branching, grid, trials=17)
    assert not lowered
    assert (wide["iterations"] == wide["max_iter"]).all() and wide["error"].nunique() > 250


def test_who_is_given_which_axes():
    def problem(key, noise, level):
        assert noise == 0.5
        return in_numpy(key, level=level)

    solvers = {"class": Scaled, "function": lambda noise, gain: Scaled(gain * noise)}
    table = sweep(solvers, problem, {"gain": [0.5, 2], "noise": 0.5, "level": [1e-9]}, trials=1)
    np.testing.assert_allclose(table["error"], [0.5, 1, 0.75, 0], atol=1e-12)
    lineup = line_up(functools.partial(Scaled), {"gain": [2], "noise": [1]}, hidden=["noise"])
    assert lineup["Scaled"].takes == ["gain"]


def test_wrappers_are_named_padded_and_told_apart():
    entries = [lambda r: jh.Anderson(jh.PowerFIHT(r)), lambda rank: jh.Anderson(jh.FIHT(rank), 2)]
    lineup = line_up(entries, {"rank": [3]}, hidden=[])
    assert list(lineup) == ["Anderson(PowerFIHT)", "Anderson(FIHT)"]
    assert lineup["Anderson(PowerFIHT)"].padded({"rank": 3}, (N,)).solver.rank == 4
    description = lineup["Anderson(FIHT)"].description({"rank": 3})
    assert description == "Anderson(solver=FIHT(rank=3), memory=2)"


def test_shapes_channels_gaps_real_data_and_measurements():
    def problem(key, shape, kind):
        truth = jnp.ones(shape)
        if kind == "measured":
            return truth.ravel(), jh.Measurements.from_matrix(jnp.eye(truth.size), shape), truth
        seen = jnp.arange(shape[-1]) > 0
        return (truth, seen, truth) if kind else (jnp.where(seen, truth, jnp.nan), None, truth)

    class Spread(Scaled):
        takes_measurements = True

    grid = {"shape": [(2, 5)], "kind": [None, "masked", "measured"]}
    metrics = {"real": lambda solution, _: solution.signal.dtype == np.float32}
    table = sweep(Spread(), problem, grid, metrics=metrics, dtype="complex64", trials=2)
    rates = jh.trials.success_rates(table)
    # The first guess is the samples over their rate, 4/5.
    np.testing.assert_allclose(rates["median_error"], [0.5, 0.5, 0], atol=1e-6)
    assert list(rates["shape"]) == [(2, 5)] * 3 and rates["median_real"].all()


def test_bad_values_get_a_status_and_times_are_given():
    def problem(key, spoil):
        y, mask, truth = in_numpy(key)
        return y * (np.nan if spoil else 1), mask, truth

    table = sweep(Scaled(), problem, {"spoil": [False, True]}, timed=True, metrics={"peak": peak})
    assert list(table["status"]) == ["converged"] * 3 + ["bad_input"] * 3
    np.testing.assert_allclose(table["peak"], [0] * 3 + [1] * 3, atol=1e-12)
    assert (table["seconds"] > 0).all()


def test_a_folder_resumes_takes_new_metrics_and_knows_its_functions(tmp_path):
    calls = []

    def counted(solution, problem):
        calls.append(1)
        return problem.signal[1].real

    def run(problem=in_numpy, grid=None, metrics=None, **options):
        grid, metrics = grid or {"level": [1, 2], "gain": [0.5]}, metrics or {"a": counted}
        return sweep(Scaled, problem, grid, metrics=metrics, folder=tmp_path, **options)

    first = run()
    pd.testing.assert_frame_equal(run(lambda key, level: in_numpy(key, N, level)), first)
    pd.testing.assert_frame_equal(load_trials(tmp_path), first)
    assert len(calls) == 6
    for options, cause in [
        ({"problem": lambda key, level: in_numpy(key, N, level * 1.000001)}, "other problems"),
        ({"metrics": {"a": peak}}, "metric 'a' was another"),
        ({"metrics": {"b": peak}}, "metrics was"),
        ({"grid": {"level": [1, 3], "gain": [0.5]}}, "level was"),
        ({"grid": {"level": [1, 2]}, "extend": True}, "axes was"),
    ]:
        with pytest.raises(ValueError, match=cause):
            run(**options)

    run(grid={"gain": [0.5], "level": [2, 3]}, metrics={"b": peak}, extend=True)
    held = load_trials(tmp_path)
    np.testing.assert_array_equal(held["a"], [*first["a"], *[np.nan] * 3])
    np.testing.assert_allclose(held["b"], np.repeat([np.nan, 1, 1.5], 3))


def test_the_version_2_sample_opens():
    table = load_trials(SAMPLE)
    assert table[["length", "window", "trial"]].to_numpy().tolist() == [
        [n, window, i] for n in (4, 5) for window in ((1, 2), "none") for i in range(2)
    ]
    np.testing.assert_allclose(table[["error", "peak"]], 0.25)


def test_sigterm_saves_the_block_in_hand_and_exits(tmp_path):
    def interrupt(solution, problem):
        if not list(tmp_path.glob("parts/*")) and not sent:
            sent.append(signal.raise_signal(signal.SIGTERM))
        return 0

    sent, options = [], {"metrics": {"none": interrupt}, "folder": tmp_path}
    with pytest.raises(SystemExit, match="143"):
        sweep(Scaled, in_numpy, {"gain": [1.0, 2.0]}, **options)
    assert list(load_trials(tmp_path)["gain"]) == [1] * 3
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert len(sweep(Scaled, in_numpy, {"gain": [1.0, 2.0]}, **options)) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"levle": [1]}}, "takes the axis 'levle'"),
        ({"grid": {"error": [1]}}, "cannot be named"),
        ({"grid": {"level": [np.nan]}}, "NaN"),
        ({"grid": {"level": [abs]}}, "put a name on the axis"),
        ({"grid": {"level": range(10**12)}}, "limit"),
        ({"grid": [1, 2]}, "must be a dict"),
        ({"search": "bisect"}, "along must name"),
        ({"solvers": jh.FIHT}, "needs 'rank'"),
        ({"solvers": jh.FIHT(9), "grid": {"length": [9, N]}}, "rank 9 is past"),
        ({"problem": lambda key, decay: 0}, "needs 'decay'"),
        ({"problem": lambda key: in_numpy(key)[:2]}, r"\(y, mask, signal\)"),
        ({"problem": lambda key: (*in_numpy(key)[:2], np.ones(3))}, "true signal"),
        ({"problem": decaying, "grid": {"samples": [9, 99]}}, "cannot draw 99"),
        ({"metrics": {"error": peak}}, "cannot be named"),
        ({"metrics": [peak]}, "must be a dict"),
        ({"metrics": {"all": lambda solution, _: solution.signal}}, "one real number"),
        ({"metrics": {"miss": frequency_error}}, "true frequencies"),
    ],
)
def test_bad_arguments_are_named_and_leave_no_folder(options, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep(**{"solvers": Scaled, "problem": in_numpy} | options, folder=tmp_path / "run")
    assert not (tmp_path / "run").exists()
