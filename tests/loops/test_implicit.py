"""The derivatives of `solve` in what is not a plain leaf, and where there is none."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks import numpy_baseline
from tests import dense

N = 21
X, MASK, _, _ = numpy_baseline.problem(N, 2, 16, seed=0, sep=0.2)
Y = X + 0.2 * dense.complex_normal(np.random.default_rng(0), N)
GAPS = np.flatnonzero(~MASK)


def energy(solution):
    return jnp.sum(solution.signal.real**2 + solution.signal.imag**2)


def solved(solver, y=Y, mask=MASK, **options):
    return energy(jh.solve(solver, y, mask, **{"tol": 1e-13} | options))


def slope(function, at, h=1e-5):
    return float(function(at + h) - function(at - h)) / (2 * h)


class Damped(jh.FIHT):
    gain: jax.Array = jh.shared(default=1.0)

    def step(self, state, samples):
        state = super().step(state, samples)
        return state._replace(signal=self.gain * state.signal)


def test_a_closed_over_value_and_a_subclasss_weight_have_derivatives_outside_jit():
    def number(a):
        solver = Damped(2, shrinkage=lambda s: s * a, gain=0.5 + a / 2)
        return solved(solver) + energy(jh.unroll(solver, Y, MASK, layers=2))

    assert jax.grad(number)(0.95) == pytest.approx(slope(jax.jit(number), 0.95), rel=1e-6)


def test_a_closed_over_value_is_not_passed_over_by_a_solver_with_no_fixed_point():
    def number(a):
        class Scaled(jh.ScaledGD):
            def step(self, state, samples):
                return super().step(state, samples.replace(values=a * samples.values))

        return solved(Scaled(2))

    with pytest.raises(TypeError, match="no derivative with Scaled"):
        jax.eval_shape(jax.grad(number), 1.0)


@pytest.mark.parametrize("loop", ["solve", "unroll"])
def test_mixed_second_derivatives_in_reverse_over_reverse(loop):
    """Only the threshold has a tangent within, only the data without, and all inside a scan."""

    def number(threshold, t):
        solver = jh.FIHT(2, shrinkage=jh.Soft(threshold), pencil=9)
        y = Y + t * Y[::-1]
        if loop == "unroll":
            return energy(jh.unroll(solver, y, MASK, layers=2))
        return jax.lax.scan(lambda total, _: (solved(solver, total * y), None), 1.0, length=1)[0]

    at = jax.jit(jax.value_and_grad(lambda t: jax.grad(number)(0.05, t)))
    assert at(0.0)[1] == pytest.approx(slope(lambda t: at(t)[0], 0.0), rel=1e-5)


@pytest.mark.parametrize("method", [jh.FIHT, jh.PGD])
def test_a_zero_weight_has_its_one_sided_derivative(method):
    @jax.jit
    @jax.value_and_grad
    def number(weights, y):
        if method is jh.FIHT:
            return solved(jh.FIHT(2, shrinkage=jh.Soft(0.05)), y, weights)
        return energy(jh.unroll(jh.PGD(2), y, weights, layers=2))

    y = Y.copy()
    y[GAPS[:2]] = np.nan, 1e300
    value, slopes = number(1.0 * MASK, y)
    assert value == number(1.0 * MASK, Y * MASK)[0]
    assert np.all(slopes[GAPS[:2]] == 0)
    for gap in GAPS[2:]:
        ahead = number(MASK + 1e-7 * (np.arange(N) == gap), y)[0]
        assert slopes[gap] == pytest.approx(float(ahead - value) / 1e-7, rel=1e-4)


def test_a_zero_weight_is_a_jump_for_a_solver_that_keeps_its_samples():
    slopes = jax.jit(jax.grad(lambda w, y: energy(jh.unroll(jh.PWGD(2), y, w, layers=1))))
    np.testing.assert_array_equal(np.isnan(slopes(1.0 * MASK, Y)), ~MASK)
    assert np.isfinite(slopes(1.0 * MASK, Y * MASK)).all()


def test_each_lane_gets_a_derivative_a_zero_or_nan_by_how_its_solve_ended():
    @jax.jit
    @jax.vmap
    @jax.grad
    def slopes(y, step, max_iter, counts):
        return counts * solved(jh.FIHT(2, step), y, None, tol=1e-10, max_iter=max_iter)

    gappy, rank_one = np.where(MASK, Y, np.nan), np.exp(0.5j * np.arange(N))
    lanes = [
        (gappy, 1, 500, 1, "finite"),
        (gappy, 30, 500, 1, "zero"),  # diverged
        (gappy * np.nan, 1, 500, 1, "zero"),  # bad input
        (gappy, 1, 2, 1, "nan"),  # far from its fixed point
        (gappy, 1, 2, 0, "zero"),  # the same, but left out of the loss
        (rank_one, 1, 500, 1, "nan"),  # rank to spare
    ]
    ys, steps, max_iters, counts, kinds = map(np.array, zip(*lanes, strict=True))
    found = np.asarray(slopes(ys, 1.0 * steps, max_iters, 1.0 * counts))
    described = ["nan" if np.isnan(g).any() else "finite" if g.any() else "zero" for g in found]
    assert described == list(kinds)


def test_a_third_derivative_is_refused():
    third = jax.jacfwd(jax.jacfwd(jax.jacfwd(lambda a: solved(jh.PowerFIHT(2, a)))))
    with pytest.raises(NotImplementedError, match="first and second derivatives only"):
        jax.eval_shape(third, 1.0)


def test_a_history_passes_debug_nans():
    with jax.debug_nans(True):
        solution = jh.solve(jh.FIHT(2), Y, MASK, history=True)
    assert solution.iterations < 500 and solution.history[-1] == solution.residual


def test_an_ill_conditioned_fixed_point_has_its_derivative():
    """On this problem the geometric series of the step's Jacobian stalls."""
    x, mask, _, _ = numpy_baseline.problem(127, 6, 64, seed=237)
    # The solution scales with the samples, so along them its energy has a known slope.
    gradient = jax.jit(jax.grad(lambda y: solved(jh.FIHT(6), y, mask, tol=1e-5)))(x)
    assert np.sum(gradient * x).real == pytest.approx(2 * np.sum(abs(x) ** 2), rel=1e-3)
