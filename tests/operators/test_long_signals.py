"""What only long signals use: folded FFTs, exact ends and the start from the spectrum."""

import jax
import numpy as np
import pytest
import scipy.signal
from jax.test_util import check_grads

from jaxhankel import operators as op
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.truncation import truncate_noisy
from tests import dense


@pytest.mark.parametrize(("n", "rows"), [(3999, 2000), (4096, 700), (7999, 7000), (16001, 8001)])
def test_products_and_sums_equal_scipys_convolutions(n, rows):
    generator = np.random.default_rng(n)
    x = generator.normal(size=n) if n == 4096 else dense.complex_normal(generator, n)
    u, w = (dense.complex_normal(generator, 1, length) for length in (rows, n + 1 - rows))

    @jax.jit
    def ours(x, u, w):
        matrix, outer = op.hankel(x, rows), Factors.of((u, w), np.ones(1))
        return matrix.times(w)[0], matrix.adjoint_times(u)[0], op.hankel_adjoint(outer)

    expected = (
        scipy.signal.convolve(x, w[0, ::-1], "valid"),
        scipy.signal.convolve(x.conj(), u[0, ::-1], "valid"),
        scipy.signal.convolve(u[0], w[0]),
    )
    for value, oracle in zip(ours(x, u, w), expected, strict=True):
        assert dense.distance(value, oracle) < 1e-12


@pytest.mark.parametrize("rows", [4000, 2500])
def test_single_precision_is_accurate_to_the_ends(rows):
    n, frequencies = 7999, np.random.default_rng(0).random(4)
    modes = np.exp(2j * np.pi * np.outer(frequencies, np.arange(n)))
    sides = tuple(modes[:, :length].astype(np.complex64) for length in (rows, n + 1 - rows))
    average = jax.jit(lambda sides: op.hankel_average(Factors.of(sides, np.ones(4, np.float32))))
    signal = average(sides)
    assert signal.dtype == np.complex64
    # An FFT's sums are all wrong by about eps × rows, which the very ends would divide by 1.
    assert np.abs(signal - modes.sum(0)).max() < np.finfo(np.float32).eps * rows / 4


def sampled_modes(shape, rate):
    generator = np.random.default_rng(1)
    phases = np.tensordot(generator.random((3, len(shape))), np.indices(shape), 1)
    x = np.tensordot([1, 2, 4], np.exp(2j * np.pi * phases), 1)
    return x, x * (generator.random(shape) < rate) / rate


@pytest.mark.parametrize(("shape", "rows"), [((2001,), None), ((2001,), 300), ((45, 47), None)])
def test_the_start_from_the_spectrum_is_nearly_as_good_as_the_svd(shape, rows):
    start = jax.jit(lambda x: truncate_noisy(op.hankel(x, rows), 3, jax.random.key(0)).dense())
    x, y = sampled_modes(shape, 0.3)
    truth, noisy = (np.asarray(op.hankel(signal, rows).dense()) for signal in (x, y))
    best = dense.distance(dense.truncate(noisy, 3), truth)
    assert dense.distance(start(y), truth) < 1.2 * best
    assert dense.distance(start(x), truth) < 1e-10


def test_derivative_of_the_start_from_the_spectrum():
    @jax.jit
    def start(y):
        return op.hankel_average(truncate_noisy(op.hankel(y), 3, jax.random.key(0)))

    _, y = sampled_modes((3701,), 0.3)
    check_grads(start, (y,), order=1, modes=["rev"], eps=1e-5, atol=1e-5, rtol=1e-5)
