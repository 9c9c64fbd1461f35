import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks import numpy_baseline
from tests import dense

N = 63
X, MASK, _, _ = numpy_baseline.problem(N, 3, 36, seed=1, sep=2 / N)
Y = X * MASK
FULL = np.ones(N, bool)
both = pytest.mark.parametrize("method", [jh.FIHT, jh.IHT])


@both
def test_jit_and_vmap_match_a_plain_loop(method):
    solver = method(3)
    draws = [numpy_baseline.problem(N, 3, 36, seed) for seed in range(3)]
    ys, masks = (np.array([draw[k] for draw in draws]) for k in (0, 1))
    batch = jax.jit(jax.vmap(lambda y, mask: jh.solve(solver, y, mask)))(ys, masks)
    init, step = jax.jit(solver.init), jax.jit(solver.step)
    for y, mask, signal, iterations in zip(ys, masks, batch.signal, batch.iterations, strict=True):
        samples = jh.Samples(y * mask, mask * 1.0)
        state, steps, change = init(samples, jax.random.key(0)), 0, np.inf
        while change >= 1e-5:
            previous, state, steps = state, step(state, samples), steps + 1
            change = dense.distance(state.signal, previous.signal)
        assert steps == iterations == jh.solve(solver, y, mask).iterations
        assert dense.distance(signal, state.signal) < 1e-10


@both
@pytest.mark.parametrize(
    ("x", "mask"),
    [
        (X, FULL),
        (1e-12 * X, MASK),
        (1e12 * X, MASK),
        (1e-200 * X, MASK),
        (dense.tied_signal(N, [1, 9, 20]), MASK),
        (dense.tied_signal(N, [1, 9, 20]), FULL),
        (dense.tied_signal(N, [5]), FULL),
    ],
    ids=["full", "tiny", "huge", "tinier", "tied", "tied and full", "rank too high and full"],
)
def test_hard_inputs_are_recovered(method, x, mask):
    solution = jh.solve(method(3), np.where(mask, x, np.nan), mask, tol=1e-12)
    assert solution.converged
    assert jh.relative_error(solution.signal, x) < 1e-10


@both
def test_a_zero_signal_comes_back_as_zero(method):
    solution = jh.solve(method(3), 0 * Y, MASK)
    assert solution.converged
    assert not np.any(solution.signal)


def test_rank_one_real_and_integer_data():
    solution = jh.solve(jh.FIHT(1), np.full(N, 7), MASK, tol=1e-10)
    assert solution.signal.dtype == np.float64
    np.testing.assert_allclose(solution.signal, 7, rtol=1e-8)


def test_nan_or_a_masked_array_marks_the_gaps():
    expected = jh.solve(jh.FIHT(3), Y, MASK).signal
    for y in (np.where(MASK, X, np.nan), np.ma.array(X, mask=~MASK)):
        assert dense.distance(jh.solve(jh.FIHT(3), y).signal, expected) < 1e-12


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
def test_too_high_a_rank_stays_exact_long_after_convergence(dtype):
    floor = 1e3 * np.finfo(dtype).eps
    solution = jh.solve(jh.FIHT(8), X.astype(dtype), FULL, tol=0, max_iter=300)
    assert solution.signal.dtype == dtype
    assert jh.relative_error(solution.signal, X) < floor


def test_too_high_a_rank_is_right_or_says_otherwise():
    messages = []
    for seed in range(30):
        x, mask, _, _ = numpy_baseline.problem(127, 4, 64, seed)
        solution = jh.solve(jh.FIHT(8), x, mask)
        assert np.all(np.isfinite(solution.signal))
        assert not solution.converged or jh.relative_error(solution.signal, x) < 3e-3, seed
        messages.append(solution.message)
    assert any("rank is probably too high" in message for message in messages)


BAD_VALUES = [
    (np.where(np.arange(N) == MASK.argmax(), np.nan, Y), MASK * 1.0, "NaN or infinite on the mask"),
    (np.where(np.arange(N) == MASK.argmax(), np.inf, Y), MASK * 1.0, "NaN or infinite on the mask"),
    (Y, np.zeros(N), "mask is empty"),
    (Y, (np.arange(N) < 5) * 1.0, "5 samples are too few"),
    (Y, MASK - 0.5, "negative"),
    (Y, np.where(MASK, 1, np.nan), "NaN"),
]
traced_solve = jax.jit(lambda y, mask: jh.solve(jh.FIHT(3), y, mask))


@pytest.mark.parametrize(("y", "mask", "cause"), BAD_VALUES)
def test_bad_values_raise_or_set_the_status(y, mask, cause):
    with pytest.raises(ValueError, match=cause):
        jh.solve(jh.FIHT(3), y, mask)
    solution = traced_solve(y, mask)
    assert solution.status == jh.Status.BAD_INPUT
    assert not np.any(solution.signal)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"solver": jh.FIHT(33)}, ValueError, "past the 32 × 32"),
        ({"solver": jh.FIHT}, TypeError, "must be a Solver"),
        ({"solver": jh.FIHT(3, np.ones((2, 2)))}, ValueError, "step_size"),
        ({"mask": MASK[1:]}, ValueError, "does not broadcast"),
        ({"mask": MASK[None]}, ValueError, "does not broadcast"),
        ({"mask": Y}, TypeError, "real weights"),
        ({"y": 1.0, "mask": None}, ValueError, "at least one axis"),
        ({"y": ["a"] * N}, TypeError, "numbers"),
        ({"start": Y[1:]}, ValueError, "start has shape"),
        ({"tol": -1}, ValueError, "tol"),
        ({"max_iter": 2.5}, TypeError, "max_iter"),
    ],
)
def test_wrong_arguments_are_named(arguments, error, cause):
    with pytest.raises(error, match=cause):
        jh.solve(**{"solver": jh.FIHT(3), "y": Y, "mask": MASK} | arguments)


def test_each_status_explains_itself():
    noisy = Y + 0.1 * dense.complex_normal(np.random.default_rng(0), N)
    for solver, y, options, status, words in [
        (jh.FIHT(3), Y, {"tol": 0, "residual_tol": 1e-8}, "CONVERGED", "Converged"),
        (jh.FIHT(3), noisy, {}, "CONVERGED", "That is large"),
        (jh.FIHT(3), noisy, {"residual_tol": 1e-8}, "STALLED", "short of residual_tol"),
        (jh.FIHT(3), Y, {"max_iter": 2}, "OUT_OF_STEPS", "Raise max_iter"),
        (jh.FIHT(3, 20.0), Y, {}, "DIVERGED", "smaller step_size"),
        (jh.FIHT(3, 1e300), Y, {}, "DIVERGED", "smaller step_size"),
    ]:
        solution = jh.solve(solver, y, MASK, **options)
        assert solution.status == jh.Status[status]
        assert words in solution.message
        assert np.all(np.isfinite(solution.signal))


def test_history_holds_each_steps_residual():
    solution = jh.solve(jh.FIHT(3), Y, MASK, history=True, max_iter=80)
    steps = int(solution.iterations)
    early = jh.solve(jh.FIHT(3), Y, MASK, max_iter=4).signal
    assert solution.history[3] == pytest.approx(dense.distance(early * MASK, Y))
    assert solution.history[steps - 1] == solution.residual
    assert np.all(np.isnan(solution.history[steps:]))


@pytest.mark.parametrize(("n", "rank"), [(3999, 15), (7999, 30)])
def test_timing_problems_in_single_precision(n, rank):
    with jax.enable_x64(False):
        problem = jh.random_problem(jax.random.key(0), n, rank, 800)
        for scale in (1.0, 1e-12, 1e12):
            solution = jh.solve(jh.FIHT(rank), scale * problem.y, problem.mask)
            assert solution.signal.dtype == jnp.complex64
            assert solution.converged
            assert jh.relative_error(solution.signal, scale * problem.signal) <= 1e-4


def test_single_precision_early_steps_cost_no_accuracy():
    x, mask, _, _ = numpy_baseline.problem(2048, 5, 400, seed=0)
    mixed = jh.solve(jh.FIHT(5), x, mask, tol=1e-13)
    double = jh.solve(jh.FIHT(5), x, mask, tol=1e-13, mixed_precision=False)
    assert abs(mixed.iterations - double.iterations) <= 1
    assert dense.distance(mixed.signal, x) < 1e-12
    assert jh.solve(jh.FIHT(5), x, mask, tol=0, max_iter=3).iterations == 3
    for rule in ({"tol": 1e-3}, {"tol": 1e-5}, {"tol": 0, "residual_tol": 1e-4}):
        mixed = jh.solve(jh.FIHT(5), x, mask, **rule)
        double = jh.solve(jh.FIHT(5), x, mask, mixed_precision=False, **rule)
        assert mixed.iterations == double.iterations
        assert dense.distance(mixed.signal, x) < 1.2 * dense.distance(double.signal, x)


def test_nothing_of_size_n_squared_is_made():
    n = 100_001
    shapes = jax.ShapeDtypeStruct((n,), complex), jax.ShapeDtypeStruct((n,), bool)
    for solver in (jh.FIHT(2), jh.IHT(2)):
        text = jax.jit(jh.solve).lower(solver, *shapes).as_text()
        assert "x50001x" in text
        assert "50001x50001" not in text


def test_a_second_call_compiles_nothing(compilations):
    jh.solve(jh.FIHT(3), Y, MASK)
    with compilations() as compiled:
        jh.solve(jh.FIHT(3, 0.9), 2 * Y, FULL, tol=1e-3, residual_tol=1, max_iter=7)
    assert not compiled


def test_importing_changes_no_jax_setting():
    script = (
        "import jax; before = dict(jax.config.values); from jaxhankel import *; "
        "assert all(jax.config.values[name] == value for name, value in before.items())"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_unroll_reports_its_layers_and_gives_no_advice_that_it_cannot_take():
    y = np.exp(1j * np.arange(9))
    solution = jh.unroll(jh.FIHT(1), y, layers=2)
    assert solution.message.startswith("Ran 2 layers") and "max_iter" not in solution.message
    assert "out of steps" not in repr(solution)


@pytest.mark.parametrize(("dtype", "kind"), [(float, ValueError), (complex, TypeError)])
def test_a_bare_matrix_as_the_mask_points_to_from_matrix(dtype, kind):
    with pytest.raises(kind, match="from_matrix"):
        jh.solve(jh.FIHT(1), np.ones(5), np.ones((5, 9), dtype))
