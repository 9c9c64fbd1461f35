import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks.numpy_baseline import problem, relative_error

SOLVER = jh.ModePursuit(rank=6)


@pytest.mark.parametrize(("samples", "damping"), [(26, 0.0), (45, 0.04)])
def test_few_samples_are_enough_whether_damped_or_not(samples, damping):
    for seed in range(4):
        x, mask, *_ = problem(127, 6, samples, seed, damp=damping)
        solution = jh.solve(SOLVER, x * mask, mask)
        assert solution.converged and relative_error(solution.signal, x) < 1e-9


def test_noise_is_fitted_at_the_cramer_rao_bound():
    ratios = []
    for seed in range(12):
        x, mask, f, a = problem(127, 6, 64, seed, sep=1.5 / 127)
        noise = np.random.default_rng(seed).normal(size=254).view(complex) / np.sqrt(2)
        solution = jh.solve(SOLVER, x + 0.3 * noise, mask)
        bound = jh.cramer_rao_bound(jh.Modes(f, 0 * f, a), mask, 0.3)
        ratios.append(relative_error(solution.signal, x) / bound.signal)
    assert np.sqrt(np.mean(np.square(ratios))) == pytest.approx(1, abs=0.15)


def test_too_high_a_rank_and_a_zero_signal_do_no_harm():
    x, mask, *_ = problem(127, 2, 40, 0)
    solution = jh.solve(SOLVER, x, mask)
    assert relative_error(solution.signal, x) < 1e-9 and solution.rank == 2
    assert not jh.solve(SOLVER, 0 * x, mask).signal.any()


def test_two_dimensions_in_single_precision_on_gathered_samples():
    with jax.enable_x64(False):
        drawn = jh.random_problem(jax.random.key(0), (16, 21), 3, 60, damping=0.05)
        solver = jh.ModePursuit(3, damped=True, max_samples=64)
        solution = jh.solve(solver, drawn.y, drawn.mask)
        assert solution.signal.dtype == jnp.complex64
        assert relative_error(solution.signal, np.asarray(drawn.signal)) < 1e-4


def test_bad_fields_are_named():
    with pytest.raises(ValueError, match="max_samples"):
        jh.ModePursuit(5, max_samples=9)
    with pytest.raises(ValueError, match="patience"):
        jh.ModePursuit(5, patience=0)


def test_a_batch_matches_single_solves_and_unrolling_has_true_derivatives():
    solver = jh.ModePursuit(2, damped=False)
    problems = [problem(31, 2, 20, seed, sep=0.2) for seed in range(3)]
    x, mask = (np.stack([each[k] for each in problems]) for k in (0, 1))
    assert relative_error(jh.solve_batch(solver, x, mask).signal, x) < 1e-9

    # Inside the model, the fill follows the signal exactly.
    slope = 1j * np.arange(31) * x[0]
    _, derivative = jax.jvp(
        lambda y: jh.unroll(solver, y, mask[0], layers=2).signal, (x[0],), (slope,)
    )
    assert relative_error(derivative, slope) < 1e-4
