import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.test_util import check_grads

import jaxhankel as jh
from benchmarks import numpy_baseline
from tests import dense

N = 39
X, MASK, _, _ = numpy_baseline.problem(N, 3, 28, seed=1, sep=2 / N)
NOISY = X + 0.1 * dense.complex_normal(np.random.default_rng(0), N)
TIED = dense.tied_signal(N, [1, 7, 12])
FULL = np.ones(N, bool)
# Generic; exactly low-rank and converged from the first layer; the same with tied values.
CASES = [(NOISY, MASK), (X, MASK), (X, FULL), (TIED, FULL), (TIED, MASK)]
TOLERANCES = {"order": 1, "eps": 1e-6, "atol": 1e-5, "rtol": 1e-5}


def check_cases(function, *parameters):
    """Check function(y, weights, *parameters) in both modes, compiling each mode once."""
    jitted = jax.jit(lambda mask, y, gain, *rest: function(y, mask * gain, *rest))
    for y, mask in CASES:
        check_grads(lambda *a, m=mask: jitted(m, *a), (y, np.ones(N), *parameters), **TOLERANCES)


@pytest.mark.parametrize(
    "make",
    [
        lambda t: jh.FIHT(3, 1 + t, t),
        lambda t: jh.FIHT(3, shrinkage=jh.Soft(t), pencil=17),
        lambda t: jh.IHT(3, 1 - t, shrinkage=jh.Soft(t)),
    ],
    ids=["FIHT", "general soft FIHT", "soft IHT"],
)
def test_unroll_has_the_right_derivatives(make):
    check_cases(lambda y, w, t: jh.unroll(make(t), y, w, layers=3).signal, np.array([0.1, 0.05, 0]))


def test_unroll_has_the_right_derivatives_long_after_convergence():
    check_cases(lambda y, w: jh.unroll(jh.FIHT(3), y, w, layers=150, remat=True).signal)


@pytest.mark.parametrize("method", [jh.FIHT, jh.IHT])
def test_solve_has_the_derivatives_of_its_fixed_point(method):
    check_cases(lambda y, w, t: jh.solve(method(3, t), y, w, tol=1e-14).signal, 0.9)


def test_gradients_are_finite_with_nan_gaps_a_zero_signal_or_a_failed_solve():
    @jax.jit
    @jax.vmap
    @jax.grad
    def gradients(y, step):
        solver = jh.FIHT(2, step)
        return jnp.sum(jh.solve(solver, y).signal ** 2 + jh.unroll(solver, y, layers=2).signal ** 2)

    real = np.cos(0.7 * np.arange(N))
    ys = np.array([real, np.where(MASK, real, np.nan), np.where(MASK, real, np.nan), 0 * real])
    assert np.all(np.isfinite(gradients(ys, np.array([1, 1, 30.0, 1]))))


def test_unroll_takes_the_same_steps_as_solve():
    solver = jh.FIHT(3, [1.2, 0.8, 1.0], 0.1)
    layers = jh.unroll(solver, NOISY, MASK, layers=3, every_layer=True)
    for steps in (1, 2, 3):
        solution = jh.solve(solver, NOISY, MASK, max_iter=steps)
        assert dense.distance(layers.signals[steps - 1], solution.signal) < 1e-12
        assert layers.history[steps - 1] == pytest.approx(solution.residual)
    assert np.all(layers.signal == layers.signals[-1])
    wild = jh.unroll(jh.FIHT(3, [1e200] * 3, 0.1), NOISY, MASK, layers=3, every_layer=True)
    assert wild.status == jh.Status.DIVERGED


def test_a_schedule_must_fit_the_layers():
    with pytest.raises(ValueError, match="2 values does not fit 3 layers"):
        jh.unroll(jh.FIHT(3, [1.0, 1.0]), X, MASK, layers=3)


def test_other_solvers_say_that_solve_has_no_derivative():
    with pytest.raises(TypeError, match="unroll"):
        jax.grad(lambda y: jh.solve(jh.PWGD(3), y, MASK).signal.sum())(X.real)
