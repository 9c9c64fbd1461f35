import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxhankel.trials import frequency_error


@given(st.integers(0, 1000), st.integers(1, 4), st.integers(0, 1), st.integers(1, 2))
def test_the_pairing_is_the_best_of_all(seed, rank, spare, axes):
    rng = np.random.default_rng(seed)
    true, found = rng.random((rank, axes)), rng.random((rank + spare, axes))
    gaps = [np.angle(np.exp(2j * np.pi * (true - p))) for p in itertools.permutations(found, rank)]
    least = min(map(np.linalg.norm, gaps)) / (2 * np.pi * np.sqrt(rank))
    assert frequency_error(found, true) == pytest.approx(least)


def test_wrapping_missing_modes_and_nan():
    assert frequency_error([0.5, 0.99], [0.01, 0.52]) == pytest.approx(0.02)
    assert frequency_error([0.2], [0.2, 0.3]) == pytest.approx(0.5 / np.sqrt(2))
    assert np.isnan(frequency_error([np.nan], [0.2]))
    with pytest.raises(ValueError, match="axes"):
        frequency_error([[0.1, 0.2]], [0.1])
