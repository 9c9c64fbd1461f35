import jax
import numpy as np
import pytest

from jaxhankel.estimation.bayes.dictionary import Dictionary, PhasedDictionary, fine_grid
from jaxhankel.estimation.bayes.sparse import CROWDED, Panel, Tuning, learn_modes


@pytest.mark.parametrize(("shape", "phased"), [((9,), False), ((4, 3), False), ((9,), True)])
def test_a_dictionary_agrees_with_its_dense_matrix(shape, phased):
    rng = np.random.default_rng(0)
    times = np.argwhere(rng.random(shape) < 0.7).T
    given = times, rng.uniform(0.5, 2, times.shape[1]), shape
    turn = np.exp(7j * rng.random(fine_grid(shape)))
    modes = PhasedDictionary(*given, turn, 0.5) if phased else Dictionary(*given)
    powers = rng.random(modes.first_powers().shape)
    units = np.eye(powers.size).reshape(-1, *powers.shape)
    dense = modes.rows(modes.synthesize(units)[(..., *times)]).T
    covariance = dense * powers.ravel() @ dense.conj().T
    forms = np.einsum("ik,ij,jk->k", dense.conj(), covariance, dense).real
    vector = covariance[0]
    np.testing.assert_allclose(modes.covariance(powers), covariance, atol=1e-9)
    np.testing.assert_allclose(modes.quadratic_forms(covariance).ravel(), forms)
    np.testing.assert_allclose(modes.correlate(vector).ravel(), dense.conj().T @ vector, atol=1e-9)


@pytest.mark.parametrize("phased", [False, True])
def test_lines_are_learned_alike_on_the_host_and_under_jit(phased):
    rng, t = np.random.default_rng(0), np.arange(32)
    signal = rng.normal(size=(2, 3, 2)) @ np.exp(np.outer([0.9j - 0.03, -2j - 0.03], t))
    times = np.sort(rng.permutation(32)[:14])
    values = signal[..., times] + 0.05 * rng.normal(size=(2, 3, 14, 2)) @ [1, 1j]

    def learn(values, roots):
        if not phased:
            return learn_modes(
                [Panel(Dictionary(times[None], roots, (32,)), values)], Tuning(relax=2)
            )[0]
        modes = PhasedDictionary(times[None], roots, (32,), np.ones(96, complex), 0.3)
        return learn_modes([Panel(modes, values, np.eye(3))], CROWDED)[0]

    host, traced = learn(values, np.ones(14)), jax.jit(learn)(values, np.ones(14))
    assert isinstance(host.signal, np.ndarray) and host.lines == traced.lines >= 2
    assert np.linalg.norm(host.signal - signal) < 0.1 * np.linalg.norm(signal)
    np.testing.assert_allclose(traced.signal, host.signal, atol=1e-6)
