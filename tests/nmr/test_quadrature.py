import itertools

import numpy as np
import pytest

from jaxhankel.io import nmr
from tests.spectrometer import (
    ECHO,
    NUCLEI,
    SHIFTS,
    STATES,
    STATES_TPPI,
    TPPI,
    acquire,
    choose,
    record,
    through_columns,
    write_bruker,
)

MODES = [STATES, STATES_TPPI, ECHO, TPPI]
# In 4-D, each pair of axes meets in every pair of modes.
MIXES = [*itertools.product(MODES, repeat=2)]
MIXES += [(MODES[a], MODES[b], MODES[(a + b) % 4]) for a in range(4) for b in range(4)]


@pytest.mark.parametrize("modes", MIXES, ids=str)
def test_every_mix_is_placed_split_and_transformed(tmp_path, modes):
    grid = tuple(n * (2 if mode == TPPI else 1) for n, mode in zip((5, 4, 3), modes, strict=False))
    data, schedule = record(modes, grid, points=6, noise=0, peaks=1), choose(grid, 9)
    sparse = nmr.read(write_bruker(tmp_path, data, modes, grid, schedule))
    np.testing.assert_array_equal(*(acquire(x, grid, schedule) for x in (sparse.data, data)))

    full = nmr.Experiment(data, np.ones(grid[::-1], int), sparse.axes)
    np.testing.assert_allclose(through_columns(full), data, atol=1e-6)
    heights, ppm, _ = nmr.spectrum(full, ((0.4, 0),) * len(modes) + ((0.7, 0),))
    top = np.unravel_index(heights.argmax(), heights.shape)[::-1]
    for index, shifts, wanted, (*_, width) in zip(top, ppm[::-1], SHIFTS[0], NUCLEI, strict=False):
        assert abs(shifts[index] - wanted) < 0.6 * width / len(shifts)
    # On so few points, the tail of a TPPI peak's mirror image bends the baseline.
    assert heights.min() > -(0.25 if TPPI in modes else 0.15) * heights.max()
