import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhankel as jh
from jaxhankel.solvers.thresholding.soft_fiht import COEFFICIENTS

T = np.arange(31)
MASK = np.random.default_rng(0).permutation(31) < 22
NOISE = [1, 1j] @ np.random.default_rng(1).normal(size=(2, 31)) / 2**0.5
SOLVER = jh.SoftFIHT(8)


def tones(*amplitudes):
    return sum(a * np.exp((2j * (k + 0.3) - 0.01 * k) * T) for k, a in enumerate(amplitudes))


def solved(y, mask=MASK, solver=SOLVER, tol=1e-12):
    return jh.solve(solver, y, mask, tol=tol)


def error(solution, signal):
    return np.linalg.norm(solution.signal - signal) / np.linalg.norm(signal)


@pytest.mark.parametrize("amplitudes", [(1,), (1, 2j, -1), (1, 1e-2)])
def test_it_finds_the_rank_of_exact_data_and_leaves_no_bias(amplitudes):
    solution = solved(signal := tones(*amplitudes))
    assert solution.converged and solution.rank == len(amplitudes)
    assert error(solution, signal) < 1e-9


@pytest.mark.parametrize("noise", [1e-3, 1e-2, 0.1])
def test_it_settles_on_noisy_data_without_fitting_the_noise(noise):
    signal = tones(1, 1j) / 2**0.5
    solution = solved(signal + noise * NOISE, tol=1e-6)
    assert solution.converged and solution.rank == 2
    assert error(solution, signal) < noise < 2 * solution.residual


def test_zeros_have_rank_zero_and_too_few_samples_are_no_success():
    nothing = solved(0j * T)
    assert nothing.converged and nothing.rank == 0 and not np.any(nothing.signal)
    for first in range(6):
        solution = solved(tones(1, 1, 1), np.isin(T, np.flatnonzero(MASK)[first::4]))
        assert not solution.converged or solution.residual > 0.1


def test_real_data_on_an_even_plane_in_single_precision_with_any_bound():
    rows, columns = np.indices((6, 7))
    signal = np.cos(0.9 * rows + 2 * columns).astype(np.float32)
    mask = np.random.default_rng(0).random(signal.shape) < 0.8
    solution = jh.solve(jh.SoftFIHT(1000), signal, mask)
    assert solution.converged and solution.rank == 2 and solution.signal.dtype == np.float32
    assert error(solution, signal) < 1e-3


def test_a_step_is_the_dense_formula():
    """With as many columns as rows a sweep loses nothing, and the step shrinks H z's own SVD."""
    numbers = dict(zip(COEFFICIENTS, [0.9, 0.3, -1.0, 0.7, 0.2, -0.4, 0.6], strict=True))
    solver, mask, y = jh.SoftFIHT(4, **numbers), np.arange(7) != 3, NOISE[:7]
    samples, (x, previous, memory) = jh.Samples(y * mask, 1.0 * mask), NOISE[7:28].reshape(3, 7)

    @jax.jit
    def step():
        state = solver.init(samples, jax.random.key(0))
        return solver.step(state._replace(signal=x, previous=previous, memory=memory), samples)

    index = np.add.outer(np.arange(4), np.arange(4))
    w, m = np.bincount(index.ravel()), mask * (y - x) / mask.mean() + 0.2 * memory
    z = x + 0.9 * (w / w.mean() + 0.05) ** -0.4 * m + 0.3 * (x - previous)
    u, sigma, vh = np.linalg.svd(z[index])
    f = sigma**2 / (sigma**2 + np.exp(-2) * 4 * np.mean(abs(m) ** 2) ** 0.7)
    matrix = u * sigma * (0.4 * f + 0.6 * (3 * f**2 - 2 * f**3)) @ vh
    np.testing.assert_allclose(step().signal, [matrix[index == a].mean() for a in range(7)], 1e-4)


def test_a_network_moves_the_coefficients_until_the_handover():
    def first_layers(solver):
        return jh.unroll(solver, tones(1, 1), MASK, layers=3, every_layer=True).signals

    steered = SOLVER.replace(network=lambda f: f[-1] * jnp.eye(7)[0], stage=-0.5, handover=2)
    scheduled = SOLVER.replace(step_size=[0.5, 0.5, 1])
    np.testing.assert_allclose(first_layers(steered), first_layers(scheduled), atol=1e-12)


def test_the_derivative_of_solve_holds_with_spare_rank():
    def output(t, y):
        return (solved(y + t * NOISE[::-1]).signal @ NOISE).real

    slope = jax.jit(jax.grad(output))
    for y in (tones(1, 1j), tones(1, 1j) + 0.1 * NOISE):
        expected = float(output(1e-5, y) - output(-1e-5, y)) / 2e-5
        assert float(slope(0.0, y)) == pytest.approx(expected, rel=1e-4)


def test_nothing_is_decomposed_but_by_cholesky():
    program = str(jax.make_jaxpr(solved)(tones(1)))
    assert not [name for name in ("svd[", "qr[", "geqrf", "eigh[", "eig[") if name in program]


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ({"level": np.ones((2, 2))}, ValueError, "level must be"),
        ({"network": 3}, TypeError, "network must be"),
        ({"network": jnp.sum}, ValueError, r"shape \(7,\)"),
        ({"handover": -1}, ValueError, "handover"),
    ],
)
def test_bad_fields_are_named(options, kind, message):
    with pytest.raises(kind, match=message):
        solved(tones(1), solver=jh.SoftFIHT(2, **options))
