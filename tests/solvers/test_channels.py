import jax
import numpy as np
import pytest

import jaxhankel as jh
from jaxhankel.operators.hankel import SideBySide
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


def test_what_cannot_be_determined_is_refused():
    with pytest.raises(ValueError, match="a channel has fewer samples than the rank"):
        jh.solve(jh.FIHT(RANK, shared_axes=1), X, masks(RANK - 1, *[30] * (CHANNELS - 1)))
    with pytest.raises(ValueError, match="leaves no axis"):
        jh.solve(jh.PowerFIHT(RANK, shared_axes=2), X)
    with pytest.raises(ValueError, match="past the 24 × 150"):
        jh.solve(jh.ScaledGD(25, shared_axes=1), X)
