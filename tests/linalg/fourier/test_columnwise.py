import jax
import numpy as np
import pytest
import scipy.signal

import jaxhankel as jh
from jaxhankel.linalg.fourier import columnwise
from tests import dense


@pytest.mark.parametrize(
    ("rows", "columns"),
    [((3, 2, 7), (3, 2, 7)), ((2, 9, 3), (4, 3, 1)), ((6, 2, 2, 3), (5, 1, 3, 2))],
)
def test_results_equal_scipys_convolutions(rows, columns):
    generator = np.random.default_rng(0)
    left, right = (dense.complex_normal(generator, 2, *grid) for grid in (rows, columns))
    expected = sum(map(scipy.signal.convolve, left, right))
    signal = dense.complex_normal(generator, *expected.shape)

    @jax.jit
    def ours(left, right, signal):
        return columnwise.convolve(left, right), columnwise.correlate(signal, (left, right))

    sums, images = ours(left, right, signal)
    assert dense.distance(sums, expected) < 1e-13
    for image, side in zip(images, (left, right), strict=True):
        oracle = np.array([scipy.signal.correlate(signal, column, "valid") for column in side])
        assert dense.distance(image, oracle) < 1e-13


def test_it_suits_only_large_grids_with_one_long_axis():
    assert columnwise.suits((31, 31, 511)) and columnwise.suits((511, 31, 31))
    assert not any(map(columnwise.suits, [(10**6,), (63, 4095), (9, 9, 99), (31, 255, 255)]))


def test_a_solve_by_columns_finds_the_signal(monkeypatch):
    monkeypatch.setattr(columnwise, "_FEWEST_POINTS", 0)
    generator, shape = np.random.default_rng(0), (7, 14, 5)
    phases = np.tensordot(generator.random((2, 3)), np.indices(shape), 1)
    x = np.tensordot([1, 0.1], np.exp(2j * np.pi * phases), 1)
    mask = generator.random(shape) < 0.5
    solution = jh.solve(jh.PowerFIHT(2), x * mask, mask, tol=1e-12)
    assert solution.converged
    assert dense.distance(solution.signal, x) < 1e-10
