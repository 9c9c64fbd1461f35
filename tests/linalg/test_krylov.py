import jax.numpy as jnp
import numpy as np
import pytest

from jaxhankel.linalg.krylov import bicgstab
from tests import dense

rng = np.random.default_rng(0)
BASIS, B = dense.complex_normal(rng, 12, 12), dense.complex_normal(rng, 12)


def with_eigenvalues(*outlying):
    values = [*outlying, *np.linspace(0.6, 1.4, 12 - len(outlying))]
    return BASIS * values @ np.linalg.inv(BASIS)


def solve(apply, b):
    return bicgstab(apply, jnp.asarray(b), jnp.asarray(1e-10), jnp.asarray(200))


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_it_solves_where_the_geometric_series_crawls_or_grows(scale):
    matrix = with_eigenvalues(1e-3, -0.5, 3)
    v, miss = solve(lambda v: matrix @ v, scale * B)
    assert miss < 1e-9 and dense.distance(v / scale, np.linalg.solve(matrix, B)) < 1e-7


def test_a_map_may_conjugate():
    v, _ = solve(lambda v: 2 * v + v.conj(), B)
    np.testing.assert_allclose(v, B.real / 3 + 1j * B.imag)


def test_zero_gives_zero():
    v, miss = solve(lambda v: 2 * v, 0 * B)
    assert miss == 0 and not v.any()


def test_a_system_with_no_solution_shows_in_the_residual():
    _, miss = solve(lambda v: with_eigenvalues(0) @ v, B)
    assert not miss < 1e-3
