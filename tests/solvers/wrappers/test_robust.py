import jax
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks import numpy_baseline
from jaxhankel.solvers.wrappers.screening import exceeded_by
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


@pytest.mark.parametrize(("lifetime", "lasting"), [(12, 0), (3, 0), (4, 0.05), (-12, 0)])
def test_clean_data_of_uneven_size_loses_nothing(lifetime, lasting):
    t = np.arange(N)
    x = np.exp(-t / lifetime) * (np.exp(0.7j * t) + 0.7 * np.exp(-1.9j * t)) + lasting
    y = x / abs(x).max() + 1e-4 * dense.complex_normal(np.random.default_rng(0), N)
    solver, mask = jh.PowerFIHT(3), MASK | (abs(t - 63) > 58)
    robust, alone = (jh.solve(s, y, mask, tol=1e-8) for s in (jh.Robust(solver), solver))
    errors = [dense.distance(solution.signal, x / abs(x).max()) for solution in (robust, alone)]
    assert errors[0] < min(1.05 * errors[1], 0.01) and not robust.rejected.any()


def test_spikes_are_found_in_a_decay_and_a_burst_in_the_middle():
    t = np.arange(N)
    for x, bad in [(X * np.exp(-t / 15), t % 11 == 10), (X, abs(t - 50) < 7)]:
        y = x + 30 * bad * np.exp(1j * t**2)
        solution = jh.solve(jh.Robust(jh.PowerFIHT(3)), y, MASK | (t < 5), tol=1e-8)
        assert dense.distance(solution.signal, x) < 1e-5
        np.testing.assert_array_equal(solution.rejected, bad & MASK)


def test_each_channel_is_judged_by_its_own_size():
    x = np.array([X[:47], X[40:87], 30 * X[80:]])
    masks = np.random.default_rng(0).random(x.shape) < 0.8
    for bad in (0 * masks, masks & (np.arange(47) % 12 == 5)):
        y = x + 3 * bad * x.std(1, keepdims=True)
        solution = jh.solve(jh.Robust(jh.PowerFIHT(3, shared_axes=1)), y, masks, tol=1e-8)
        assert dense.distance(solution.signal, x) < 1e-5
        np.testing.assert_array_equal(solution.rejected, bad)


def test_quantiles_without_sorting():
    values = np.random.default_rng(0).lognormal(0, 5, (3, 41))
    np.testing.assert_allclose(
        exceeded_by(values, np.ones_like(values), 0.5)[:, 0], np.median(values, 1), rtol=1e-3
    )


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
