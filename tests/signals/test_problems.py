import jax
import numpy as np
import pytest

import jaxhankel as jh
from tests import dense

KEY = jax.random.key(0)


def plain_synthesis(problem):
    shape = problem.signal.shape
    f, tau = (np.asarray(a, float).reshape(-1, len(shape)) for a in problem[3:5])
    modes = np.exp(np.tensordot(2j * np.pi * f - tau, np.indices(shape), 1))
    return np.tensordot(np.asarray(problem.amplitudes), modes, 1)


def test_single_precision_synthesis_is_accurate_on_long_signals():
    with jax.enable_x64(False):
        problem = jh.random_problem(KEY, 100_000, 5, 10)
    assert problem.signal.dtype == np.complex64
    assert dense.distance(problem.signal, plain_synthesis(problem)) < 1e-6


def test_a_damped_separated_noisy_problem_in_three_dimensions():
    damping = np.array([0.1, 0.2, 0.0])
    problem = jh.random_problem(KEY, (5, 6, 7), 4, 50, damping=damping, separation=0.2, noise=0.3)
    assert dense.distance(problem.signal, plain_synthesis(problem)) < 1e-13
    assert problem.mask.sum() == 50
    assert dense.distance(problem.y, problem.signal * problem.mask) == pytest.approx(0.3)
    assert np.all((damping / 2 <= problem.dampings) & (problem.dampings <= damping))
    assert np.all((abs(problem.amplitudes) >= 2) & (abs(problem.amplitudes) <= 1 + 10**0.5))
    ordered = np.sort(problem.frequencies, axis=0)
    assert np.diff(ordered, axis=0, append=ordered[:1] + 1).min() >= 0.2 - 1e-12


def test_sampling_with_replacement_gives_counts():
    mask = jh.random_problem(KEY, 20, 1, 50, replace=True).mask
    assert mask.sum() == 50
    assert mask.max() > 1


def test_a_key_draws_what_the_first_release_drew():
    problem = jh.random_problem(KEY, 30, 3, 10, damping=0.05, noise=0.1)
    assert np.flatnonzero(problem.mask).tolist() == [1, 2, 3, 4, 7, 8, 11, 14, 15, 28]
    assert complex(problem.y.sum()) == pytest.approx(
        4.62414778352276 + 8.526264191114212j, abs=1e-12
    )


def test_channels_with_weak_modes_and_outliers():
    options = {"channels": 3, "condition_number": 100, "separation": 0.2, "noise": 0.01}
    clean = jh.random_problem(KEY, 63, 3, 40, **options)
    problem = jh.random_problem(KEY, 63, 3, 40, outliers=0.1, outlier_size=7, **options)
    y, mask, signal, frequencies, _, amplitudes = jax.device_get(problem)
    modes = np.exp(2j * np.pi * np.outer(frequencies, np.arange(63)))
    np.testing.assert_allclose(signal, amplitudes @ modes, atol=1e-12)
    np.testing.assert_allclose(abs(amplitudes), [[1, 0.1, 0.01]] * 3)
    assert np.linalg.matrix_rank(amplitudes) == np.linalg.matrix_rank(mask) == 3
    values = np.linalg.svdvals(dense.hankel(signal[0], (32,)))
    assert values[0] / values[2] == pytest.approx(100, rel=0.05)

    spikes = y != np.asarray(clean.y)
    assert mask.sum(1).tolist() == [40] * 3
    assert spikes.sum(1).tolist() == (spikes & mask).sum(1).tolist() == [4] * 3
    np.testing.assert_allclose(abs(y[spikes]), 7 * np.sqrt(np.mean(abs(signal[mask]) ** 2)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"samples": 21}, "cannot draw"),
        ({"rank": 0}, "rank"),
        ({"separation": 0.6}, "apart"),
        ({"noise": -1}, "noise"),
        ({"shape": (4, 0)}, "shape"),
        ({"outliers": 10}, "share"),
        ({"outlier_size": np.inf}, "outlier_size"),
        ({"channels": 0}, "channels"),
        ({"condition_number": 0.5}, "condition_number"),
    ],
)
def test_impossible_problems_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        jh.random_problem(KEY, **{"shape": 20, "rank": 2, "samples": 10} | options)


def test_conditioning_equals_its_definition():
    problem = jh.random_problem(KEY, 30, 3, 10, damping=0.05)
    found = jh.conditioning(*problem[3:], 30, pencil=12)
    poles = np.exp(2j * np.pi * problem.frequencies - problem.dampings)
    factors = [np.vander(poles, rows, increasing=True).T for rows in (12, 19)]
    values = np.linalg.svdvals(dense.hankel(problem.signal, (12,)))
    mu = max(len(e) / np.linalg.eigvalsh(e.conj().T @ e)[0] for e in factors)
    assert np.array(found) == pytest.approx([mu, 30 / 12, values[0] / values[2]])
