import jax
import numpy as np
import pytest
import scipy.linalg

from jaxhankel.solvers.convex.proximal import positive_part, soft_threshold
from jaxhankel.solvers.convex.toeplitz import from_real_basis, nearest_toeplitz, to_real_basis
from jaxhankel.support.settings import own_settings


@pytest.mark.parametrize("function", [positive_part, lambda m: soft_threshold(m, 0.7)])
@own_settings()
def test_derivatives_at_repeated_eigenvalues(function):
    generator = np.random.default_rng(0)
    raw, change = generator.normal(size=(2, 6, 6, 2)) @ [1, 1j]
    basis, change = np.linalg.qr(raw)[0], change + change.conj().T
    matrix = basis * [2, 2, 1, -0.3, -0.3, -1] @ basis.conj().T
    function = jax.jit(function)
    expected = (function(matrix + 1e-6 * change) - function(matrix - 1e-6 * change)) / 2e-6
    np.testing.assert_allclose(jax.jvp(function, (matrix,), (change,))[1], expected, atol=1e-7)


@pytest.mark.parametrize("n", [4, 5])
@own_settings()
def test_real_basis_agrees_with_the_complex_one(n):
    generator = np.random.default_rng(n)
    q = (np.eye(n) + 1j * np.eye(n)[::-1]) / np.sqrt(2)
    real, x = generator.normal(size=(n, n)), generator.normal(size=(n, 2)) @ [1, 1j]
    real += real.T
    hermitian = q @ real @ q.conj().T
    toeplitz = scipy.linalg.toeplitz([hermitian.diagonal(-k).mean() for k in range(n)])
    np.testing.assert_allclose(
        jax.jit(nearest_toeplitz)(real), q.conj().T @ toeplitz @ q, atol=1e-12
    )
    np.testing.assert_allclose(np.asarray(to_real_basis(x)) @ [1, 1j], q.conj().T @ x)
    np.testing.assert_allclose(from_real_basis(to_real_basis(x)), x)
