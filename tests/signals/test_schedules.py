import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxhankel.signals.schedules import sampling_schedule

KINDS = ["uniform", "exponential", "poisson-gap"]


def draws(kind, shape=256, samples=64):
    return np.array([sampling_schedule(jax.random.key(k), shape, samples, kind) for k in range(40)])


@pytest.mark.parametrize("kind", KINDS)
@given(st.lists(st.integers(1, 20), min_size=1, max_size=3), st.floats(0, 1))
def test_the_count_is_exact_and_the_first_point_is_taken(kind, shape, share):
    samples = max(round(share * np.prod(shape)), 1)
    mask = sampling_schedule(jax.random.key(0), shape, samples, kind)
    assert mask.shape == tuple(shape) and mask.sum() == samples and mask.flat[0]
    np.testing.assert_array_equal(mask, sampling_schedule(jax.random.key(0), shape, samples, kind))


def test_densities_follow_their_weights():
    early, late = draws("uniform").reshape(40, 2, -1).mean((0, 2))
    assert early / late == pytest.approx(1, abs=0.1)
    early, late = draws("exponential", 1024).reshape(40, 2, -1).mean((0, 2))
    assert early / late == pytest.approx(np.exp(0.75), rel=0.15)
    quadrants = draws("poisson-gap", (24, 20), 100).reshape(40, 2, 12, 2, 10).mean((0, 2, 4))
    assert quadrants[0, 0] > quadrants[0, 1] > quadrants[1, 1]
    assert quadrants[0, 1] == pytest.approx(quadrants[1, 0], rel=0.15)


def test_poisson_gaps_are_shorter_at_their_longest():
    longest = [np.mean([np.diff(np.flatnonzero(m)).max() for m in draws(kind)]) for kind in KINDS]
    assert longest[2] < 0.8 * min(longest[:2])


@pytest.mark.parametrize(
    "arguments", [(0, 1), (8.5, 2), (8, 0), (8, 9), (8, 0.5), (8, 2, "sine"), (10**12, 2)]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ValueError):
        sampling_schedule(jax.random.key(0), *arguments)
