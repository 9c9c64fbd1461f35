import jax
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks import numpy_baseline
from tests import dense

N = 127
X, MASK, _, _ = numpy_baseline.problem(N, 3, 80, seed=0)


def corrupted(count, size):
    generator = np.random.default_rng(count)
    bad = np.isin(np.arange(N), generator.choice(np.flatnonzero(MASK), count, replace=False))
    spikes = size * np.std(X) * np.exp(2j * np.pi * generator.random(N))
    return X + bad * spikes, bad


@pytest.mark.parametrize(
    "solver",
    [
        jh.Robust(jh.FIHT(3)),
        jh.Robust(jh.PWGD(3)),
        jh.Robust(jh.ScaledGD(3)),
        jh.Anderson(jh.Robust(jh.PowerFIHT(3))),
    ],
    ids=["FIHT", "PWGD", "ScaledGD", "nested"],
)
def test_it_marks_exactly_the_corrupt_samples_and_recovers_the_signal(solver):
    for count, size in [(0, 0), (8, 10), (16, 10), (8, 0.5), (3, 1e6)]:
        y, bad = corrupted(count, size)
        solution = jh.solve(solver, y, MASK, tol=1e-8)
        assert solution.converged and solution.residual < 1e-6
        assert dense.distance(solution.signal, X) < 1e-6
        np.testing.assert_array_equal(solution.rejected, bad)


def test_in_noise_it_does_as_well_as_a_solver_told_the_outliers():
    y, bad = corrupted(8, 10)
    y = y + 0.05 * dense.complex_normal(np.random.default_rng(0), N)
    solution = jh.solve(jh.Robust(jh.FIHT(3)), y, MASK, tol=1e-8)
    told = jh.solve(jh.FIHT(3), y, MASK & ~bad, tol=1e-8)
    np.testing.assert_array_equal(solution.rejected, bad)
    assert dense.distance(solution.signal, X) < 1.2 * dense.distance(told.signal, X)
    assert told.rejected is None


def test_no_more_than_the_stated_share_is_rejected_and_the_residual_tells():
    solution = jh.solve(jh.Robust(jh.FIHT(3)), corrupted(30, 10)[0], MASK, tol=1e-8)
    assert np.sum(solution.rejected) <= 16
    assert solution.residual > 0.1


def test_a_rejected_sample_has_no_influence():
    y, bad = corrupted(8, 10)
    y = y + 0.05 * dense.complex_normal(np.random.default_rng(0), N)
    residual = jax.jit(
        jax.value_and_grad(
            lambda y: jh.solve(jh.Robust(jh.PowerFIHT(3)), y, MASK, tol=1e-12).residual
        )
    )
    slopes = np.asarray(residual(y)[1])
    assert abs(slopes[bad]).max() < 1e-8 * abs(slopes).max()
    h = 1e-6 * MASK
    assert (slopes @ h).real == pytest.approx(
        float(residual(y + h)[0] - residual(y - h)[0]) / 2, rel=1e-4
    )


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="outliers must be a share"):
        jh.Robust(jh.FIHT(3), 20)
    with pytest.raises(TypeError, match="EMaC fits every sample"):
        jh.Robust(jh.EMaC())
    with pytest.raises(TypeError, match="needs a mask"):
        jh.solve(jh.Robust(jh.FIHT(3)), X, jh.Measurements.from_matrix(np.eye(N)))
