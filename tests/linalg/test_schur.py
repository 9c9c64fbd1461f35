import jax
import numpy as np

from jaxhankel.linalg.schur import schur_basis


def test_it_makes_awkward_matrices_triangular():
    rng = np.random.default_rng(0)
    general = rng.normal(size=(20, 6, 6)) + 1j * rng.normal(size=(20, 6, 6))
    cycle, jordan = np.roll(np.eye(6), 1, 0), np.eye(6) + np.eye(6, k=-1)
    for matrix in [*general, *general.real, cycle, jordan, np.ones((6, 6)), np.zeros((6, 6))]:
        basis = np.asarray(jax.jit(schur_basis)(matrix + 0j))
        np.testing.assert_allclose(basis.conj().T @ basis, np.eye(6), atol=1e-13)
        assert abs(np.tril(basis.conj().T @ matrix @ basis, -1)).max() < 1e-13
