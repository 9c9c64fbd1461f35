"""EMaC and ANM against cvxpy, which is given each problem as its paper states it."""

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks import numpy_baseline

N = 20
distance = numpy_baseline.relative_error


def emac_optimum(y, mask):
    x = cp.Variable(len(y), complex=True)
    rows = (len(y) + 1) // 2
    matrix = cp.vstack([x[i : i + len(y) + 1 - rows] for i in range(rows)])
    cp.Problem(cp.Minimize(cp.normNuc(matrix)), [x[mask] == y[mask]]).solve(cp.SCS, eps=1e-9)
    return x.value


def anm_optimum(y, mask):
    n = len(y)
    whole = cp.Variable((n + 1, n + 1), hermitian=True)
    toeplitz, x, t = whole[:n, :n], whole[:n, n], whole[n, n]
    cost = cp.real(cp.trace(toeplitz)) / (2 * n) + cp.real(t) / 2
    constraints = [whole >> 0, toeplitz[1:, 1:] == toeplitz[:-1, :-1], x[mask] == y[mask]]
    cp.Problem(cp.Minimize(cost), constraints).solve(cp.SCS, eps=1e-9)
    return x.value


@pytest.mark.parametrize(
    ("solver", "optimum"), [(jh.EMaC(), emac_optimum), (jh.ANM(), anm_optimum)]
)
@pytest.mark.parametrize(
    ("rank", "samples", "recovers"), [(2, 14, True), (3, 16, True), (5, 9, False), (7, 12, False)]
)
def test_matches_cvxpy(solver, optimum, rank, samples, recovers):
    x, mask, *_ = numpy_baseline.problem(N, rank, samples, seed=rank, sep=1.5 / N)
    expected = optimum(x, mask)
    solution = jh.solve(solver, np.where(mask, x, np.nan), mask)
    assert (distance(expected, x) < 1e-3) == recovers
    assert solution.converged
    assert distance(solution.signal, expected) < 1e-3
    np.testing.assert_allclose(solution.signal[mask], x[mask], rtol=1e-12)


@pytest.mark.parametrize("solver", [jh.EMaC(), jh.ANM()])
def test_real_single_precision_at_any_scale_in_a_batch(solver):
    x = np.cos(0.9 * np.arange(N) + 0.3).astype(np.float32)
    mask = np.random.default_rng(0).permutation(N) < 14
    scales = np.float32([1e-12, 1, 1e12, 0, np.nan])
    with jax.enable_x64(False):
        batch = jh.solve_batch(solver, scales[:, None] * x * mask, mask)
    assert batch.signal.dtype == np.float32
    assert list(batch.status) == [jh.Status.CONVERGED] * 4 + [jh.Status.BAD_INPUT]
    np.testing.assert_allclose(batch.signal[:3] / scales[:3, None], [x] * 3, atol=1e-3)
    assert not batch.signal[3:].any()


def test_emac_in_two_dimensions():
    problem = jh.random_problem(jax.random.key(0), (7, 8), 2, 30, damping=0.05)
    solution = jh.solve(jh.EMaC(), problem.y, problem.mask)
    assert distance(solution.signal, problem.signal) < 1e-3


def test_acceleration_saves_steps():
    x, mask, *_ = numpy_baseline.problem(N, 5, 9, seed=5, sep=1.5 / N)
    plain, mixed = (jh.solve(s, x, mask, max_iter=5000) for s in (jh.ANM(memory=1), jh.ANM()))
    assert distance(mixed.signal, plain.signal) < 1e-3
    assert int(mixed.iterations) < 0.7 * int(plain.iterations)


@pytest.mark.parametrize("method", [jh.EMaC, jh.ANM])
def test_unrolled_derivative_matches_finite_differences(method):
    x, mask, *_ = numpy_baseline.problem(9, 2, 6, seed=0)

    def loss(threshold):
        return jnp.sum(jnp.abs(jh.unroll(method(threshold), x, mask, layers=4).signal - x) ** 2)

    both = jax.jit(jax.value_and_grad(loss))
    expected = (both(0.2 + 1e-6)[0] - both(0.2 - 1e-6)[0]) / 2e-6
    assert both(0.2)[1] == pytest.approx(float(expected), rel=1e-4)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: jh.solve(jh.ANM(), np.ones((5, 5))), "1-D"),
        (lambda: jh.solve(jh.ANM(), np.ones(3000)), "limit is 2048"),
        (lambda: jh.solve(jh.EMaC(), np.ones((100, 100))), "limit is 2048"),
        (lambda: jh.EMaC(threshold=0.0), "threshold"),
        (lambda: jh.ANM(memory=0), "memory"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
