import numpy as np
import pytest

import jaxhankel as jh


def test_one_tone_matches_the_closed_form():
    n, amplitude, noise = 64, 2.0, 0.3
    bound = jh.cramer_rao_bound(jh.Modes([0.2], [0], [amplitude]), np.ones(n), noise)
    angular = np.sqrt(6 * noise**2 / (amplitude**2 * n * (n**2 - 1)))
    np.testing.assert_allclose(bound.frequencies, angular / (2 * np.pi))
    np.testing.assert_allclose(bound.amplitudes, noise / np.sqrt(2 * n))
    np.testing.assert_allclose(bound.signal, noise / amplitude * np.sqrt(1.5 / n))
    assert bound.dampings == 0


@pytest.mark.parametrize("real", [False, True])
def test_two_dimensions_match_finite_differences(real):
    counts = np.random.default_rng(0).integers(0, 3, (9, 14))
    # One row a mode: two frequencies, two dampings (one a growth), magnitude and phase.
    truth = np.array([[0.1, 0.7, 0.05, -0.03, 2.0, 1.0], [0.33, 0.2, 0.1, 0.02, 0.5, -2.0]])

    def modes(p):
        f, tau, a = p[:, :2], p[:, 2:4], p[:, 4] * np.exp(1j * p[:, 5])
        if real:
            f, tau, a = np.r_[f, 1 - f], np.r_[tau, tau], np.r_[a, a.conj()]
        return jh.Modes(f, tau, a, real=real)

    def signal(p):
        return modes(p).synthesize(*np.indices(counts.shape)).ravel()

    steps = 1e-6 * np.eye(12).reshape(12, 2, 6)
    slopes = np.array([signal(truth + h) - signal(truth - h) for h in steps]) / 2e-6
    fisher = ((slopes.conj() * counts.ravel()) @ slopes.T).real * (1 if real else 2) / 0.1**2
    covariance = np.linalg.inv(fisher)
    bound = jh.cramer_rao_bound(modes(truth), counts, 0.1)
    expected = np.tile(np.sqrt(np.diag(covariance)).reshape(2, 6), (1 + real, 1))
    np.testing.assert_allclose(np.column_stack(bound[:4]), expected, rtol=1e-5)
    power = np.sum(covariance * (slopes.conj() @ slopes.T).real)
    np.testing.assert_allclose(bound.signal, np.sqrt(power) / np.linalg.norm(signal(truth)), 1e-5)


def test_what_the_samples_cannot_determine_is_infinite():
    bound = jh.cramer_rao_bound(jh.Modes([0.1, 0.3], [0, 0], [1, 1]), np.arange(30) < 2, 0.1)
    assert np.isinf(bound.frequencies).all() and np.isinf(bound.signal)


def test_bad_arguments_are_named():
    modes = jh.Modes([0.1], [0], [1])
    with pytest.raises(ValueError, match="axes"):
        jh.cramer_rao_bound(modes, np.ones((4, 4)), 0.1)
    with pytest.raises(ValueError, match="noise"):
        jh.cramer_rao_bound(modes, np.ones(9), -1)
