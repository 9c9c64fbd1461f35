import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from jax.test_util import check_grads

import jaxhankel as jh
from jaxhankel.loops.inputs import check_shapes, prepare
from jaxhankel.operators.hankel import hankel_average
from jaxhankel.solvers.gradient.factored import State
from jaxhankel.solvers.gradient.factored_loss import descent, factored_loss, loss_along, product
from jaxhankel.solvers.gradient.pgd import clip_rows
from jaxhankel.solvers.gradient.quartic import minimize_quartic
from jaxhankel.support.settings import own_settings

ADAM = optax.adam(0.03)
SOLVERS = [jh.PGD(2), jh.ScaledGD(2), jh.SymmetricGD(2), jh.WirtingerGD(2, optax.lbfgs())]
NAMES = ["PGD", "ScaledGD", "SymmetricGD", "L-BFGS"]
PROBLEM = jh.random_problem(jax.random.key(0), 32, 2, 20, separation=0.1)


def gaussian(seed, *shape):
    rng = np.random.default_rng(seed)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def samples_of(y, mask):
    solver = jh.PGD(1)
    return jax.jit(prepare)(solver, check_shapes(solver, y, mask)).samples


def weighted(*shape):
    return samples_of(gaussian(0, *shape), np.random.default_rng(1).integers(0, 3, shape))


@own_settings()
def test_the_loss_is_the_dense_formula():
    samples, left, right = weighted(9), gaussian(2, 2, 4), gaussian(3, 2, 6)
    matrix, index = left.T @ right, np.add.outer(np.arange(4), np.arange(6))
    x = np.array([matrix[index == a].mean() for a in range(9)])
    misfit = (samples.weights * abs(x - samples.values) ** 2)[index].sum() / samples.rate
    imbalance = left.conj() @ left.T - right @ right.conj().T
    expected = np.sum(abs(matrix - x[index]) ** 2) + misfit + np.sum(abs(imbalance) ** 2) / 8
    found = jax.jit(lambda *sides: factored_loss(product(sides), samples))(left, right)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("case", ["two sides in 2-D", "one side, padded", "measurements"])
@own_settings()
def test_the_direction_is_autodiffs_and_the_line_is_the_loss(case):
    if case == "measurements":
        samples = samples_of(gaussian(0, 6), jh.Measurements.from_matrix(gaussian(1, 6, 8)))
    else:
        samples = weighted(5, 4) if "2-D" in case else weighted(8)
    grids = [(2, 3), (4, 2)] if "2-D" in case else [(5,)]
    sides = tuple(gaussian(k, 2, *grid) for k, grid in enumerate(grids, 2))
    ts = jnp.array([-0.1, 0.0, 0.01, 0.05, 0.3])

    @jax.jit
    def compute(sides):
        def loss(sides):
            return factored_loss(product(sides), samples)

        matrix = product(sides)
        x = hankel_average(matrix)
        direction = descent(matrix, x, samples)
        along = jax.vmap(lambda t: loss(jax.tree.map(lambda s, d: s + t * d, sides, direction)))
        return (
            direction,
            jax.grad(loss)(sides),
            loss_along(matrix, x, direction, samples),
            along(ts),
        )

    direction, gradient, coefficients, values = compute(sides)
    for closed, automatic in zip(direction, gradient, strict=True):
        np.testing.assert_allclose(closed, -automatic.conj() * len(sides) / 4, atol=1e-11)
    np.testing.assert_allclose(np.polyval(coefficients[::-1], ts), values, rtol=1e-10)


@pytest.mark.parametrize("solver", [jh.ScaledGD(2, 0.3), jh.SymmetricGD(2, 0.3)], ids=NAMES[1:3])
@own_settings()
def test_a_fixed_step_follows_autodiffs_gradient(solver):
    samples, scaled = weighted(9), isinstance(solver, jh.ScaledGD)
    sides = (gaussian(2, 2, 4), gaussian(3, 2, 6)) if scaled else (gaussian(2, 2, 5),)

    @jax.jit
    def compute(sides):
        matrix = product(sides)
        state = solver.step(State(hankel_average(matrix), matrix, 7.0), samples)
        return state, jax.grad(lambda s: factored_loss(product(s), samples, balance=0))(sides)

    state, gradients = compute(sides)
    for old, other, new, g in zip(sides, sides[::-1], state.matrix.vectors, gradients, strict=True):
        step = np.linalg.solve(other.conj() @ other.T, g.conj() / 2) if scaled else g.conj() / 4 / 7
        np.testing.assert_allclose(new, old - 0.3 * step, atol=1e-11)


@own_settings()
def test_the_line_search_finds_the_lowest_of_several_minima():
    rng = np.random.default_rng(0)
    quartics = rng.normal(size=(300, 5)) * 10.0 ** rng.integers(-2, 3, (300, 5))
    quartics[:, 1], quartics[:, 4] = -abs(quartics[:, 1]), abs(quartics[:, 4])
    quartics[0] = [1, -1e-20, 1e-20, 1e-31, 1e-40]  # as at convergence
    quartics[1] = 0
    found = np.asarray(jax.jit(jax.vmap(minimize_quartic))(quartics))
    np.testing.assert_allclose(found[:2], [0.5, 0])
    for c, t in zip(quartics[2:, ::-1], found[2:], strict=True):
        roots = [r.real for r in np.roots(np.polyder(c)) if r.imag == 0 and r.real > 0]
        assert t == pytest.approx(min(roots, key=lambda r: np.polyval(c, r)), rel=1e-6)


@own_settings()
def test_only_long_rows_are_clipped():
    side = jnp.array([[3, 0.3, 0], [4j, 0.4j, 0]])
    np.testing.assert_allclose(clip_rows(side, 0.5, 2.0), [[0.6, 0.3, 0], [0.8j, 0.4j, 0]])


@pytest.mark.parametrize("solver", SOLVERS, ids=NAMES)
def test_a_batch_of_2d_signals_from_gaussian_measurements_in_single_precision(solver):
    t, u = np.indices((7, 8))
    signal = np.exp(1j * t - 2j * u) + 2 * np.exp(-1.5j * t + 0.5j * u)
    signals = signal * np.array([1e-12, 1e12, 0])[:, None, None]
    matrix = 5 * gaussian(4, 40, 56).astype("complex64")
    ys = (signals.reshape(3, -1) @ matrix.T).astype("complex64")
    batch = jh.solve_batch(solver, ys, jh.Measurements.from_matrix(matrix, (7, 8)))
    assert batch.converged.all() and batch.signal.dtype == np.complex64
    for found, truth in zip(batch.signal, signals, strict=True):
        assert np.linalg.norm(found - truth) <= 1e-3 * np.linalg.norm(truth)


@pytest.mark.parametrize("solver", SOLVERS[1:3], ids=NAMES[1:3])
@own_settings()
def test_a_layer_has_the_derivatives_of_finite_differences(solver):
    samples = weighted(9)

    @jax.jit
    def layer(factor, values, step_size):
        state = State(None, None, 7.0).moved_to((factor,))
        return (
            solver.replace(step_size=step_size).step(state, samples.replace(values=values)).signal
        )

    check_grads(layer, (gaussian(2, 2, 5), samples.values, 0.4), order=1, modes=["rev"])


@pytest.mark.parametrize(
    "solver", [jh.PGD(2, pencil=13, row_limit=0.8), jh.WirtingerGD(2, ADAM)], ids=["PGD", "Adam"]
)
def test_layers_and_start_have_the_derivatives_of_finite_differences(solver):
    @jax.jit
    def layers(y, step_size):
        return jh.unroll(solver.replace(step_size=step_size), y, PROBLEM.mask, layers=2).signal

    arguments = (PROBLEM.y, jnp.array([0.5, 0.4]))
    check_grads(layers, arguments, order=1, modes=["rev"], eps=1e-6, atol=1e-5, rtol=1e-5)


def test_padded_pgd_recovers_damped_signals():
    keys = jax.random.split(jax.random.key(2), 20)
    problems = jax.vmap(lambda key: jh.random_problem(key, 63, 1, 25, damping=0.06))(keys)
    batch = jh.solve_batch(jh.PGD(1).padded(3), problems.y, problems.mask, tol=1e-8)
    np.testing.assert_allclose(batch.signal, problems.signal, atol=1e-5)
    assert (batch.rank == 1).all()


def test_a_warm_up_is_not_taken_for_convergence():
    solver = jh.WirtingerGD(2, optax.sgd(optax.linear_schedule(0.0, 0.5, 5)))
    solution = jh.solve(solver, PROBLEM.y, PROBLEM.mask)
    assert solution.converged and jh.relative_error(solution.signal, PROBLEM.signal) < 1e-3


def test_bad_options_are_named():
    with pytest.raises(TypeError, match="optax"):
        jh.WirtingerGD(2, optax.adam)
    with pytest.raises(ValueError, match="row_limit"):
        jh.PGD(2, row_limit=0)
    with pytest.raises(ValueError, match="rank"):
        jh.ScaledGD(0)
