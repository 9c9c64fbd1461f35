import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg

import jaxhankel as jh
from benchmarks.numpy_baseline import fiht, problem, relative_error
from jaxhankel.operators.hankel import hankel, hankel_adjoint
from jaxhankel.solvers.reweighted.reweighting import Weight, follow_subspaces
from jaxhankel.support.settings import own_settings


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


@own_settings()
def test_the_weight_matches_its_dense_definition():
    x, z = gaussian(2, 11)
    u, s, vh = np.linalg.svd(scipy.linalg.hankel(x[:6], x[5:]))
    level = (s[2] + s[3]) / 2
    shrink = level / np.maximum(s, level)
    weighted = (u * shrink) @ u.conj().T @ hankel(z).dense() @ (vh.conj().T * shrink) @ vh

    @jax.jit
    def normal(x, z):
        return Weight.at(follow_subspaces(hankel(x), gaussian(6, 6), 1), level**2).normal(z)

    np.testing.assert_allclose(normal(x, z), hankel_adjoint(weighted, (11,)), atol=1e-10)


def test_it_recovers_a_rank_that_fiht_cannot_and_keeps_the_samples():
    xs, masks = map(
        np.array, zip(*(problem(64, 10, 32, seed)[:2] for seed in range(6)), strict=True)
    )
    batch = jh.solve_batch(jh.IRLS(10), xs, masks, tol=0.0, residual_tol=1e-8, max_iter=100)
    solved = np.array([relative_error(a, b) < 1e-5 for a, b in zip(batch.signal, xs, strict=True)])
    by_fiht = [relative_error(fiht(x, m, 10)[0], x) < 1e-3 for x, m in zip(xs, masks, strict=True)]
    assert solved.sum() >= 4 > 2 >= sum(by_fiht)
    np.testing.assert_array_equal(batch.converged, solved)
    np.testing.assert_allclose(batch.signal[masks], xs[masks], rtol=1e-12)


def test_a_known_noise_level_guards_against_too_high_a_rank():
    x, mask, *_ = problem(63, 2, 30, 0, sep=0.1)
    sigma = 0.1 * np.sqrt(np.mean(np.abs(x) ** 2))
    y = x + sigma * gaussian(63)
    blind, told = (
        relative_error(
            jh.solve(jh.IRLS(12, noise=noise), y, mask, tol=1e-3).signal[~mask], x[~mask]
        )
        for noise in (0.0, 0.1)
    )
    assert told < 0.1 and told < blind


def test_channels_that_share_two_dimensional_modes_in_single_precision():
    rng = np.random.default_rng(0)
    factors = [np.exp(2j * np.pi * np.outer(np.arange(n), rng.random(3))) for n in (9, 8)]
    x = np.einsum("ck,ik,jk->cij", gaussian(4, 3), *factors)
    with jax.enable_x64(False):
        solution = jh.solve(jh.IRLS(3, shared_axes=1), x, rng.random(x.shape) < 0.2, tol=1e-4)
    assert solution.converged and solution.signal.dtype == jnp.complex64
    assert relative_error(solution.signal, x) < 1e-3


def test_unrolled_derivatives_match_finite_differences():
    x, mask, *_ = problem(21, 2, 12, 0, sep=0.2)
    direction = gaussian(21)

    @jax.jit
    @jax.value_and_grad
    def loss(shift, y):
        solver = jh.IRLS(2, noise=0.05 + 0.1 * shift, cg_tol=1e-12)
        signal = jh.unroll(solver, y + shift * direction, mask, layers=8).signal
        return jnp.sum(jnp.abs(signal - x) ** 2)

    for y in (x + 0.1 * gaussian(21, seed=1), 1.1 * x):  # the second has the rank exactly
        difference = (loss(1e-6, y)[0] - loss(-1e-6, y)[0]) / 2e-6
        np.testing.assert_allclose(loss(0.0, y)[1], difference, rtol=1e-4)


@pytest.mark.parametrize("solver", [jh.IRLS(6), jh.IRLS(2, shared_axes=1)])
def test_settings_that_do_not_fit_the_shape_are_refused(solver):
    with pytest.raises(ValueError, match="shape"):
        jh.solve(solver, np.ones(11), np.ones(11, bool))
