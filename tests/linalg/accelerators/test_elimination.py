import jax
import numpy as np

from jaxhankel.linalg.accelerators import elimination
from tests import dense

MATRIX = dense.complex_normal(np.random.default_rng(0), 9, 9)


def test_cholesky_is_numpys_and_nan_if_there_is_none():
    gram, factor = MATRIX @ MATRIX.conj().T, jax.jit(elimination.cholesky_and_inverse)
    lower, inverse = factor(gram)
    np.testing.assert_allclose(lower, np.linalg.cholesky(gram), atol=1e-12)
    np.testing.assert_allclose(inverse @ lower, np.eye(9), atol=1e-12)
    assert np.isnan(factor(gram - 5 * np.eye(9))[1]).any()


def test_a_definite_solve_is_numpys():
    gram = MATRIX @ MATRIX.conj().T
    found = jax.jit(elimination.solve_definite)(gram, MATRIX[0])
    np.testing.assert_allclose(found, np.linalg.solve(gram, MATRIX[0]), atol=1e-11)


def test_the_unitary_factor_of_a_singular_matrix():
    singular = MATRIX[:, :3] @ MATRIX[:3] * (np.arange(9) != 1)
    q = np.asarray(jax.jit(elimination.unitary_factor)(singular))
    np.testing.assert_allclose(q.conj().T @ q, np.eye(9), atol=1e-13)
    np.testing.assert_allclose(np.tril(q.conj().T @ singular, -1), 0, atol=1e-13)
