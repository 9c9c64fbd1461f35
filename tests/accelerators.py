"""The forms that a GPU and a TPU get, run on the CPU in complex64, in a process of their own."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import scipy.signal

import jaxhankel as jh
from benchmarks import numpy_baseline
from jaxhankel.linalg import lanewise
from jaxhankel.linalg.fourier import dft, padded, tiled
from tests import dense

N, RANK, LANES = 31, 2, 4
SOLVERS = {
    "Anderson": jh.Anderson(jh.PowerFIHT(RANK)),
    "FIHT": jh.FIHT(RANK),
    "PGD": jh.PGD(RANK),
    "EMaC": jh.EMaC(memory=2),
    "ModePursuit": jh.ModePursuit(RANK),
}
_problems = [numpy_baseline.problem(N, RANK, 24, seed, sep=0.2)[:2] for seed in range(LANES)]
SIGNALS, MASKS = map(np.array, zip(*_problems, strict=True))


def pretend(platform):
    """Trace and lower as for this platform."""
    form_for = lanewise.Kernel.form_for
    lowered_as = {"gpu": "cuda"}.get(platform, platform)
    lanewise.Kernel.form_for = lambda kernel, _: form_for(kernel, lowered_as)
    jax.default_backend = lambda: platform
    # So that tiny problems take the paths of large ones.
    dft._POINTS_A_PASS, tiled._FEWEST_POINTS = 128, 256


def _without_indexing(function, *arguments):
    """The results, from a program in which no lane has an index of its own."""
    program = jax.jit(jax.vmap(function)).lower(*arguments)
    assert "batching_dims" not in "".join(
        line for line in program.as_text().splitlines() if "gather" in line or "scatter" in line
    )
    return program.compile()(*arguments)


def solve(name):
    run = functools.partial(jh.solve, SOLVERS[name], tol=2e-6, max_iter=400, history=True)
    solution = _without_indexing(run, SIGNALS * MASKS, MASKS)
    assert solution.signal.dtype == np.complex64
    assert dense.distance(np.asarray(solution.signal), SIGNALS) < 1e-4
    np.testing.assert_array_equal(np.isfinite(solution.history).sum(1), solution.iterations)


def gradient():
    """With every sample and exact data, scaling the data scales the answer."""

    def energy(gain, signal):
        return jnp.sum(jnp.abs(jh.solve(SOLVERS["Anderson"], gain * signal).signal) ** 2)

    slopes = _without_indexing(jax.grad(energy), np.ones(LANES), SIGNALS)
    np.testing.assert_allclose(slopes, 2 * np.sum(np.abs(SIGNALS) ** 2, 1), rtol=1e-3)


def fit_modes():
    frequencies, dampings = np.array([[0.1, 0.3], [0.55, 0.6]]), np.array([0.01, 0.05])
    signals = np.exp((2j * np.pi * frequencies - dampings)[..., None] * np.arange(N)).sum(1)
    modes = _without_indexing(lambda signal: jh.fit_modes(signal, RANK), signals)
    np.testing.assert_allclose(modes.frequencies, frequencies, atol=1e-5)
    np.testing.assert_allclose(modes.dampings, [dampings] * 2, atol=1e-5)


def draws_with_replacement():
    def draw(key):
        return jh.random_problem(key, N, RANK, 40, replace=True).mask

    counts = _without_indexing(draw, jax.random.split(jax.random.key(0), 64))
    assert (counts.sum(1) == 40).all() and (counts.sum(0) > 40).all()


def convolution(left, right):
    """Through the padded transforms, against the sum that defines it."""

    generator = np.random.default_rng(0)
    a, b = (dense.complex_normal(generator, 2, *grid) for grid in (left, right))
    exact = np.array(
        [scipy.signal.convolve(*pair, method="direct") for pair in zip(a, b, strict=True)]
    )
    shape = exact.shape[1:]

    @jax.jit
    def convolve(a, b):
        return padded.invert(padded.transform(a, shape) * padded.transform(b, shape), shape)

    assert dense.distance(np.asarray(convolve(a, b)), exact) < 1e-5


def check(name, *arguments):
    globals()[name](*arguments)
