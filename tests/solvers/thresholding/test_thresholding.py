import jax
import numpy as np
import pytest

import jaxhankel as jh
from tests import dense

KEY = jax.random.key(0)


def iterates(solver, samples, steps=3, adjust=lambda state: state):
    """The start's matrix, and the signal after each step."""

    @jax.jit
    def run(samples):
        first = adjust(solver.init(samples, KEY))

        def step(state, _):
            state = solver.step(state, samples)
            return state, state.signal

        return first.factors.dense(), jax.lax.scan(step, first, length=steps)[1]

    return jax.device_get(run(samples))


def counted_samples(shape):
    problem = jh.random_problem(KEY, shape, 2, np.prod(shape), noise=0.1, replace=True)
    return jh.Samples(problem.y, problem.mask.astype(float))


@pytest.mark.parametrize("method", [jh.IHT, jh.FIHT])
@pytest.mark.parametrize(
    ("shape", "pencil"),
    [
        ((21,), None),
        ((20,), None),
        ((20,), (8,)),
        ((7, 6), None),
        ((7, 6), (3, 4)),
        ((5, 4, 5), None),
        ((5, 4, 5), (2, 2, 3)),
    ],
)
def test_each_step_equals_its_dense_definition(method, shape, pencil):
    samples = counted_samples(shape)
    low, signals = iterates(method(2, 0.8, 0.2, pencil=pencil), samples)

    grid = shape if pencil else tuple(n | 1 for n in shape)
    rows = pencil or tuple((n + 1) // 2 for n in grid)
    padding = [(0, new - old) for new, old in zip(grid, shape, strict=True)]
    y, counts = np.pad(samples.values, padding), np.pad(samples.weights, padding)
    x = previous = dense.average(low, grid, rows)
    for signal in signals:
        z = x + 0.8 * counts * (y - x) / float(np.mean(samples.weights)) + 0.2 * (x - previous)
        matrix = dense.hankel(z, rows)
        if method is jh.FIHT:
            matrix = dense.project_to_tangent(matrix, low, 2)
        low = dense.truncate(matrix, 2)
        previous, x = x, dense.average(low, grid, rows)
        assert dense.distance(signal, x) < 1e-10


@pytest.mark.parametrize("shape", [(21,), (7, 5)])
def test_square_and_general_cases_agree_step_for_step(shape):
    def two_sided(state):
        return state._replace(factors=state.factors._replace(sides=state.factors.sides * 2))

    samples = counted_samples(shape)
    general = iterates(jh.FIHT(2), samples, 6, two_sided)[1]
    assert dense.distance(general, iterates(jh.FIHT(2), samples, 6)[1]) < 1e-10


@pytest.mark.parametrize(
    ("shrinkage", "oracle"),
    [(jh.Soft(0.5), lambda s: np.maximum(s - 0.5 * 11, 0)), (lambda s: s**2, lambda s: s**2 / 11)],
)
def test_shrinkage_sees_singular_values_as_amplitudes(shrinkage, oracle):
    samples = counted_samples((21,))
    low, signals = iterates(jh.IHT(2, shrinkage=shrinkage), samples, 1)
    x = dense.average(low, (21,), (11,))
    matrix = dense.hankel(x + np.asarray(samples.correction(x)), (11,))
    expected = dense.average(dense.truncate(matrix, 2, oracle), (21,), (11,))
    assert dense.distance(signals[0], expected) < 1e-10


def problems(count, *arguments, **options):
    keys = jax.random.split(KEY, count)
    return jax.vmap(lambda key: jh.random_problem(key, *arguments, **options))(keys)


def errors(solution, truth):
    return np.asarray(jax.vmap(jh.relative_error)(solution.signal, truth.signal))


def test_safeguard_holds_where_the_papers_step_diverges():
    truth = problems(8, 127, 3, 40, damping=0.02, noise=0.01)
    plain = jh.solve_batch(jh.FIHT(10), truth.y, truth.mask)
    safe = jh.solve_batch(jh.FIHT(10, safeguard=True), truth.y, truth.mask)
    assert np.any(plain.status == jh.Status.DIVERGED)
    assert np.all(np.isfinite(plain.signal))
    assert np.all(safe.status != jh.Status.DIVERGED)
    assert np.all(safe.residual < 0.02)
    assert np.all(errors(safe, truth) < 1)


@pytest.mark.parametrize(
    "solver", [jh.FIHT(10, grow=True), jh.IHT(10, grow=True), jh.FIHT(10, prune=0.2)]
)
def test_growing_or_pruning_finds_the_rank(solver):
    truth = problems(8, 127, 3, 80, separation=2 / 127)
    solution = jh.solve_batch(solver, truth.y, truth.mask)
    assert np.all(solution.rank == 3)
    assert np.all(errors(solution, truth) < 1e-4)


def test_a_padded_rank_solves_the_same_problem():
    truth = problems(8, 127, 3, 80, separation=2 / 127)
    solution = jh.solve_batch(jh.FIHT(3).padded(10), truth.y, truth.mask)
    assert np.all(solution.rank == 3)
    assert np.all(errors(solution, truth) < 1e-4)


def test_gaussian_measurements_at_any_scale():
    x = jh.random_problem(KEY, (11, 11), 2, 0).signal
    matrix = 1e3 * dense.complex_normal(np.random.default_rng(0), 80, 121)
    by_function = jh.Measurements(
        lambda x: matrix @ x.ravel(), lambda y: matrix.conj().T @ y, (11, 11)
    )
    for operator in (jh.Measurements.from_matrix(matrix, (11, 11)), by_function):
        solution = jh.solve(jh.FIHT(2), matrix @ x.ravel(), operator, tol=1e-9)
        assert solution.converged
        assert dense.distance(solution.signal, x) < 1e-7
    with pytest.raises(ValueError, match="measurements have shape"):
        jh.solve(jh.FIHT(2), np.ones(39), by_function)
    with pytest.raises(TypeError, match="needs a mask"):
        jh.solve(jh.FIHT(2, start=jh.Resampled()), np.ones(80), by_function)
    with pytest.raises(ValueError, match="cannot measure"):
        jh.Measurements.from_matrix(matrix, (9, 8))
