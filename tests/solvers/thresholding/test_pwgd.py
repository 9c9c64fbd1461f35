import jax
import numpy as np
import pytest
import scipy.linalg

import jaxhankel as jh
from benchmarks import numpy_baseline

distance = numpy_baseline.relative_error


def dense_pwgd(y, mask, start, rank, delta, steps):
    """The method with whole matrices and exact SVDs, from L = T_r(H start)."""
    half = len(y) // 2

    def lift(x):
        return scipy.linalg.hankel(x[: half + 1], x[half:])

    def truncate(matrix):
        u, s, vh = np.linalg.svd(matrix)
        return u[:, :rank] * s[:rank] @ vh[:rank]

    def average(matrix):
        return np.array([matrix[::-1].diagonal(k).mean() for k in range(-half, half + 1)])

    low = truncate(lift(start))
    x = ahead = np.where(mask, y, average(low))
    t = 1.0
    for _ in range(steps):
        low = truncate((1 - delta) * low + delta * lift(ahead))
        old, x = x, np.where(mask, y, (1 - delta) * ahead + delta * average(low))
        earlier, t = t, (1 + np.sqrt(1 + 4 * t**2)) / 2
        ahead = x + (earlier - 1) / t * (x - old)
    return x


@pytest.mark.parametrize("delta", [0.9999, 0.6])
def test_steps_match_the_dense_method(delta):
    # At 19 points the start's sketch spans the whole space, so it is exact too.
    x, mask, *_ = numpy_baseline.problem(19, 2, 12, seed=1, sep=0.1)
    expected = dense_pwgd(x, mask, x * mask / mask.mean(), 2, delta, steps=6)
    solution = jh.solve(jh.PWGD(2, delta, power_steps=60), x, mask, tol=0, max_iter=6)
    assert distance(solution.signal, expected) < 1e-8


def test_default_power_steps_take_the_exact_methods_step_count():
    x, mask, *_ = numpy_baseline.problem(255, 6, 64, seed=0)
    quick, exact = (jh.solve(jh.PWGD(6, power_steps=k), x, mask) for k in (2, 30))
    assert quick.converged
    assert distance(quick.signal, x) < 1e-3
    assert int(abs(quick.iterations - exact.iterations)) <= 0.1 * int(exact.iterations)


def test_padded_rank_on_an_even_grid_in_single_precision():
    with jax.enable_x64(False):
        problem = jh.random_problem(jax.random.key(0), (10, 12), 3, 60, damping=0.02)
        solution = jh.solve(jh.PWGD(3).padded(8), problem.y, problem.mask, tol=0, residual_tol=1e-5)
    assert solution.converged
    assert solution.rank == 3
    assert distance(solution.signal, problem.signal) < 1e-3


@pytest.mark.parametrize("options", [{"relaxation": 0.0}, {"relaxation": 2}, {"power_steps": 0}])
def test_refusals(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        jh.PWGD(2, **options)
