import jax
import numpy as np
import pytest
from jax.test_util import check_grads

from jaxhankel import operators as op
from jaxhankel.linalg.small import decompose
from tests import dense


def noisy_modes(shape, seed, noise=0.5):
    generator = np.random.default_rng(seed)
    phases = np.tensordot(generator.random((3, len(shape))), np.indices(shape), 1)
    return np.exp(2j * np.pi * phases).sum(0) + noise * dense.complex_normal(generator, *shape)


@pytest.mark.parametrize(("shape", "rows"), [((301,), (151,)), ((24, 25), (11, 14))])
def test_matrix_free_truncation_equals_the_svd(shape, rows):
    x = noisy_modes(shape, 0, noise=2.0)
    ours = jax.jit(lambda x: op.truncate(op.hankel(x, rows), 3).dense())(x)
    assert dense.distance(ours, dense.truncate(dense.hankel(x, rows), 3)) < 1e-10


def test_takagi_vectors_at_repeated_and_zero_singular_values():
    generator = np.random.default_rng(1)
    unitaries = np.linalg.qr(dense.complex_normal(generator, 50, 6, 6))[0]
    matrices = [q * np.array([2, 2, 2, 1, 0, 0]) @ q.T for q in unitaries]
    exchange = np.eye(6)[::-1] + 0j
    for matrix in [*matrices, exchange, 1j * exchange, -np.eye(6) + 0j, 0 * exchange]:
        (a,), values = jax.jit(decompose, static_argnums=(1, 2))(matrix, 6, True)
        np.testing.assert_allclose(a * values @ a.T, matrix, atol=1e-11)
        np.testing.assert_allclose(a.conj().T @ a, np.eye(6), atol=1e-13)


def soft_square(values):
    return values**2 / (values + 5.0)


@pytest.mark.parametrize("rows", [16, 12])
@pytest.mark.parametrize("shrunk", [False, True])
def test_derivatives_of_truncation_and_of_the_tangent_step(rows, shrunk):
    @jax.jit
    def step(x, z):
        factors = op.truncate(op.hankel(x, rows), 3)
        moved = op.truncate(op.project_to_tangent(op.hankel(z, rows), factors), 3)
        moved = op.shrink(moved, soft_square) if shrunk else moved
        return op.hankel_average(factors), op.hankel_average(moved)

    tied = dense.tied_signal(31, [1, 4, 8]) if rows == 16 else dense.tied_signal(31, [0, 4, 8])
    exact = noisy_modes((31,), 0, noise=0)
    generic = exact + 0.3 * dense.complex_normal(np.random.default_rng(2), 2, 31)
    for x, z in (generic, (exact, exact), (tied, tied)):
        check_grads(step, (x, z), order=1, eps=1e-6, atol=1e-6, rtol=1e-6)


def test_derivative_of_matrix_free_truncation():
    smooth = jax.jit(lambda x: op.hankel_average(op.truncate(op.hankel(x), 3)))
    for x in (noisy_modes((301,), 3), dense.tied_signal(301, [3, 40, 90])):
        check_grads(smooth, (x,), order=1, eps=1e-4, atol=1e-5, rtol=1e-5)
