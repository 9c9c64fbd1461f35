"""ModeSampler as a solver. Its rule is tested in tests/estimation/bayes/test_posterior.py."""

import jax
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks.numpy_baseline import relative_error
from benchmarks.reconstruct.heavy_noise import decibels, noisy_lines

SOLVER = jh.ModeSampler(8, chains=1)
X, Y, MASK = map(np.array, zip(*(noisy_lines(32, 32, 3, 0, s) for s in range(8)), strict=True))


@jax.jit
def solve_all(ys, masks):
    return jax.vmap(lambda y, mask: jh.solve(SOLVER, y, mask, max_iter=200))(ys, masks)


def test_heavy_noise_is_removed_nearly_as_well_as_if_the_modes_were_known():
    solution = solve_all(Y, MASK)
    assert decibels(solution.signal, X) < 10 * np.log10(1.5 * 3 / 32) + 2.5
    assert (solution.status == jh.Status.OUT_OF_STEPS).all()


def test_exact_samples_with_gaps_are_closed_in_on():
    solution = solve_all(X, MASK & (np.random.default_rng(0).random(X.shape) < 0.7))
    assert np.median(list(map(relative_error, solution.signal, X))) < 1e-3


def test_the_rank_counts_the_modes_that_stand_out():
    assert np.median(solve_all(X + 0.2 * (Y - X), MASK).rank) == 3


def test_zeros_stay_zero_and_a_bad_lane_harms_no_other():
    ys = Y.copy()
    ys[0], ys[1, 3] = 0, np.inf
    solution = solve_all(ys, MASK)
    assert not solution.signal[0].any() and solution.status[1] == jh.Status.BAD_INPUT
    np.testing.assert_array_equal(solution.signal[2:], solve_all(Y, MASK).signal[2:])


def test_a_real_decay_in_two_dimensions_and_single_precision():
    rows, columns = np.indices((8, 9))
    x = np.exp(-0.1 * rows) * np.cos(rows + 2 * columns)
    y = (x + 0.1 * np.random.default_rng(0).normal(size=x.shape)).astype(np.float32)
    signal = jh.unroll(jh.ModeSampler(4), y, layers=100).signal
    assert signal.dtype == np.float32 and relative_error(signal, x) < relative_error(y, x) / 2


def test_a_derivative_is_refused():
    with pytest.raises(TypeError, match="no derivative with ModeSampler"):
        jax.grad(lambda y: jh.unroll(SOLVER, y, layers=2).residual)(Y[0].real)
