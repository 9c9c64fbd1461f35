import jax
import numpy as np
import pytest

import jaxhankel as jh
from jaxhankel import operators as op
from jaxhankel.solvers.starts import one_step, split_samples, trim
from jaxhankel.support.settings import own_settings
from tests import dense

KEY = jax.random.key(3)


@pytest.mark.parametrize(("n", "rows", "tolerance"), [(19, 10, 1e-10), (127, 50, 0.02)])
@own_settings()
def test_one_step_start_is_near_the_dense_one(n, rows, tolerance):
    """It is exact where the sketch is as wide as the matrix."""
    problem = jh.random_problem(KEY, n, 2, n * 2 // 3, separation=2 / n)
    samples = jh.Samples(problem.y, problem.mask * 1.0)
    ours = jax.jit(lambda s: one_step(s, 2, KEY, rows).dense())(samples)
    expected = dense.truncate(dense.hankel(problem.y, (rows,)), 2) / np.mean(samples.weights)
    assert dense.distance(ours, expected) < tolerance


@own_settings()
def test_split_gives_disjoint_sets_of_equal_size():
    weights = np.random.default_rng(0).integers(0, 3, (6, 7)) * 1.0
    sets = np.asarray(split_samples(weights, 4, KEY))
    assert np.all((sets > 0).sum((1, 2)) == np.count_nonzero(weights) // 4)
    assert np.all((sets > 0).sum(0) <= 1)
    assert np.all((sets == 0) | (sets == weights))


@pytest.mark.parametrize("rows", [11, 8])
@own_settings()
def test_trim_equals_its_dense_definition(rows):
    x = dense.complex_normal(np.random.default_rng(0), 21) * 0.8 ** np.arange(21)
    ours = jax.jit(lambda x: trim(op.truncate(op.hankel(x, rows), 2), 1.0, 2))(x)
    u, values, vh = np.linalg.svd(dense.hankel(x, (rows,)))
    limit = np.sqrt(2 / rows)
    u, v = (
        a * np.minimum(1, limit / np.linalg.norm(a, axis=1))[:, None] for a in (u[:, :2], vh[:2].T)
    )
    assert dense.distance(u * values[:2] @ v.T, dense.truncate(dense.hankel(x, (rows,)), 2)) > 0.05
    assert dense.distance(ours.dense(), u * values[:2] @ v.T) < 1e-10
    left = np.asarray(ours.vectors[0])
    np.testing.assert_allclose(left.conj() @ left.T, np.eye(2), atol=1e-12)


def test_resampled_start_recovers():
    problem = jh.random_problem(KEY, 127, 3, 90, separation=2 / 127)
    solution = jh.solve(jh.FIHT(3, start=jh.Resampled()), problem.y, problem.mask)
    assert jh.relative_error(solution.signal, problem.signal) < 1e-4


@pytest.mark.parametrize("n", [63, 64])
def test_a_warm_start_at_the_answer_stops_at_once(n):
    problem = jh.random_problem(KEY, n, 3, 40)
    y, signal = 1e6 * problem.y, 1e6 * problem.signal
    solution = jh.solve(jh.FIHT(3), y, problem.mask, start=signal)
    assert solution.iterations == 1
    assert jh.relative_error(solution.signal, signal) < 1e-6
