import jax
import numpy as np
import pytest

from jaxhankel.learning import learn_sampling
from jaxhankel.learning.sampling import _relaxed_top
from tests.learning.toy import TONES, Gain, State, squared_error

STRENGTHS = np.random.default_rng(0).permutation(np.linspace(0.2, 2, 16)).reshape(4, 4)
SIGNALS = TONES.reshape(16, 4, 4) * STRENGTHS


class Copy(Gain):
    """Returns the samples at their weights, so it is best to sample the strongest points."""

    def step(self, state, samples):
        return State(samples.weights * samples.recorded)


def test_it_finds_the_best_points():
    found = learn_sampling(Copy(), (SIGNALS, None), 5, layers=1, steps=100, loss=squared_error)
    np.testing.assert_array_equal(found.mask, np.sort(STRENGTHS, axis=None)[-5] <= STRENGTHS)
    assert found.mask.dtype == bool and found.probabilities.sum() == pytest.approx(5)
    assert found.probabilities[found.mask].mean() > 0.7
    assert found.history[-10:].mean() < 0.8 * found.history[0]


def test_the_relaxed_mask_is_hard_and_its_changes_sum_to_zero():
    both = jax.jit(lambda p, d: jax.jvp(lambda p: _relaxed_top(p, 2), (p,), (d,)))
    mask, change = jax.device_get(both(np.array([1.0, 1, 1, 0, 3]), np.eye(5)[3]))
    assert sorted(mask) == [0, 0, 0, 1, 1] and mask[4] == 1
    assert change.sum() == pytest.approx(0) and (np.sign(change) == [-1, -1, -1, 1, -1]).all()


@pytest.mark.parametrize(
    ("problems", "samples", "message"),
    [
        ((SIGNALS, None), 16, "fewer than the 16 points"),
        ((SIGNALS, None), 0, "at least 1"),
        ((SIGNALS, STRENGTHS > 1), 5, "at every point"),
        ([(SIGNALS, None), (TONES, None)], 5, "cannot serve"),
    ],
)
def test_bad_arguments_are_named(problems, samples, message):
    with pytest.raises(ValueError, match=message):
        learn_sampling(Copy(), problems, samples)
