from pathlib import Path

import jax
import numpy as np
import pytest
import scipy.optimize

import jaxhankel as jh
from jaxhankel.learning import adaptive, load
from jaxhankel.learning.plane_search import search_plane
from jaxhankel.operators.factors import Factors


@pytest.mark.parametrize("grids", [(5,), (4, 6)])
def test_the_search_minimises_the_dense_loss(grids):
    rng = np.random.default_rng(0)

    def gaussian(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    bases = [np.linalg.qr(gaussian(n, 2))[0] for n in grids]
    x, previous, mask = gaussian(9), gaussian(9), np.arange(9) % 3 > 0
    y, index = gaussian(9) * mask, np.add.outer(np.arange(grids[0]), np.arange(grids[-1]))
    left, right = (np.eye(len(q)) - q @ q.conj().T for q in (bases[0], bases[-1]))

    def loss(pair):
        matrix = (x + pair[0] * mask * (y - x) / mask.mean() + pair[1] * (x - previous))[index]
        matrix = matrix - left @ matrix @ right.T
        new = np.array([matrix[index == a].mean() for a in range(9)])
        misfit = (mask * abs(new - y) ** 2)[index].sum() / mask.mean()
        return np.sum(abs(matrix - new[index]) ** 2) + misfit

    factors = Factors.of(tuple(q.T for q in bases), np.ones(2))
    found = jax.jit(search_plane)(x, previous, factors, jh.Samples(y, 1.0 * mask))
    np.testing.assert_allclose(found, scipy.optimize.minimize(loss, [1, 0]).x, atol=1e-4)


def test_a_trained_network_converges_with_and_without_noise():
    solver = load(Path(__file__).with_name("sample-v1.npz"))
    noise = np.repeat([0, 0.05], 10)
    problems = jax.vmap(lambda k, s: jh.random_problem(k, 127, 6, 64, separation=0.012, noise=s))(
        jax.random.split(jax.random.key(3), 20), noise
    )
    batch = jh.solve_batch(solver, problems.y, problems.mask, tol=1e-8)
    assert batch.converged.all() and np.median(batch.iterations) < 24  # FIHT takes 32
    assert (jax.vmap(jh.relative_error)(batch.signal, problems.signal) < 1e-6 + noise).all()


def test_only_thresholding_solvers_adapt():
    with pytest.raises(TypeError, match="IHT and FIHT"):
        adaptive(jh.PGD(2))
