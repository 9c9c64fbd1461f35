import jax
import numpy as np
import pytest

import jaxhankel as jh
from jaxhankel.operators.hankel import SideBySide
from jaxhankel.solvers.thresholding.sweep import windowed
from tests import dense

GENERATOR = np.random.default_rng(0)
N, RANK, CHANNELS = 48, 6, 6
FREQUENCIES = (np.arange(RANK) + GENERATOR.random(RANK) / 2) / RANK
MODES = np.exp(2j * np.pi * np.outer(FREQUENCIES, range(N)))
X = dense.complex_normal(GENERATOR, CHANNELS, RANK) @ MODES


def masks(*counts):
    return np.array([np.random.default_rng(k).permutation(N) < m for k, m in enumerate(counts)])


@pytest.mark.parametrize("method", [jh.FIHT, jh.PowerFIHT, jh.ScaledGD])
def test_channels_are_recovered_together_whatever_their_rates(method):
    for mask in (masks(*[20] * CHANNELS), masks(N, *[18] * (CHANNELS - 1))):
        solution = jh.solve(method(RANK, shared_axes=1), X, mask, tol=1e-8, max_iter=2000)
        assert solution.converged and dense.distance(solution.signal, X) < 1e-5


def test_the_matrix_is_the_channels_side_by_side():
    x, vectors = dense.complex_normal(GENERATOR, 3, 9), dense.complex_normal(GENERATOR, 2, 3, 5)
    wide = np.hstack([dense.hankel(channel, (5,)) for channel in x])
    matrix = jh.operators.hankel(x, SideBySide(1))
    image = jax.jit(matrix.times)(vectors)
    np.testing.assert_allclose(image[:, 0], vectors.reshape(2, -1) @ wide.T)
    back = jax.jit(matrix.adjoint_times)(image)
    np.testing.assert_allclose(back.reshape(2, -1), np.asarray(image[:, 0]) @ wide.conj())


def test_soft_fiht_needs_no_rank_with_channels_under_a_window():
    solver = jh.SoftFIHT(16, shared_axes=1, window=12)
    solution = jh.solve(solver, X, masks(*[30] * CHANNELS), tol=1e-9, max_iter=2000)
    assert solution.converged and solution.rank == RANK
    assert dense.distance(solution.signal, X) < 1e-6


def test_products_under_a_short_window_are_the_dense_ones():
    x = dense.complex_normal(GENERATOR, 2, 6, 7)
    left, right = (dense.complex_normal(GENERATOR, 16, *grid) for grid in [(1, 4, 6), (2, 3, 2)])
    u, v, matrix = left.reshape(16, -1).T, right.reshape(16, -1).T, dense.hankel(x, (1, 4, 6))
    assert windowed.suits(left, right)
    images = jax.jit(windowed.images)(x, left, right)
    np.testing.assert_allclose(images[0].reshape(16, -1).T, matrix @ v.conj())
    np.testing.assert_allclose(images[1].reshape(16, -1).T, matrix.T @ u.conj())
    sums = jax.jit(windowed.convolve)(left, right)
    np.testing.assert_allclose(sums, dense.adjoint(u @ v.T, x.shape, (1, 4, 6)))


@pytest.mark.parametrize("method", [jh.IHT, jh.FIHT, jh.PowerFIHT, jh.PGD, jh.ScaledGD])
def test_a_window_is_the_other_side_of_the_pencil(method):
    def rows(**options):
        solver = method(2, **options)
        state = jax.eval_shape(solver.init, jh.Samples(X, np.ones(X.shape)), jax.random.key(0))
        return {leaf.shape[1:] for leaf in jax.tree.leaves(state)}

    assert {(4, 46), (3, 3)} <= rows(window=3) == rows(pencil=(4, 46))
    assert {(5, 39), (2, 10)} <= rows(window=[2, 10])
    for options, message in [
        ({"window": 3, "pencil": 3}, "not both"),
        ({"window": 0}, "at least 1"),
        ({"window": 7}, "no longer than the axis"),
        ({"window": (3,)}, "one for each axis"),
    ]:
        with pytest.raises(ValueError, match=message):
            jh.solve(method(2, **options), X)


def test_what_cannot_be_determined_is_refused():
    with pytest.raises(ValueError, match="a channel has fewer samples than the rank"):
        jh.solve(jh.FIHT(RANK, shared_axes=1), X, masks(RANK - 1, *[30] * (CHANNELS - 1)))
    with pytest.raises(ValueError, match="leaves no axis"):
        jh.solve(jh.PowerFIHT(RANK, shared_axes=2), X)
    with pytest.raises(ValueError, match="past the 24 × 150"):
        jh.solve(jh.ScaledGD(25, shared_axes=1), X)
