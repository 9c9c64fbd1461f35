import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize

import jaxhankel as jh

N, RANK = 127, 4
TIMES = np.arange(N)
FREQUENCIES = np.array([0.1, 0.101, 0.5, 0.999])
DAMPINGS = np.array([0.0, 0.01, -0.02, 0.1])
AMPLITUDES = np.array([1, 2j, -0.01, 3 + 1j])


def signal_of(frequencies, dampings, amplitudes, shape=(N,)):
    exponents = (2j * np.pi * frequencies - dampings).reshape(len(frequencies), -1)
    return np.tensordot(amplitudes, np.exp(np.tensordot(exponents, np.indices(shape), 1)), 1)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_close_weak_and_growing_modes_are_found_exactly(scale):
    modes = jh.fit_modes(scale * signal_of(FREQUENCIES, DAMPINGS, AMPLITUDES), RANK)
    np.testing.assert_allclose(modes.frequencies, FREQUENCIES, atol=1e-11)
    np.testing.assert_allclose(modes.dampings, DAMPINGS, atol=1e-10)
    np.testing.assert_allclose(np.asarray(modes.amplitudes) / scale, AMPLITUDES, rtol=1e-8)
    assert modes.converged and modes.residual < 1e-12


def test_it_is_the_least_squares_fit():
    y = (
        signal_of(FREQUENCIES * [1, 2, 1, 1], DAMPINGS, AMPLITUDES * [1, 1, 20, 1])
        + noise(0, N) / 3
    )

    def misfit(parts):
        f, tau, re, im = parts.reshape(4, RANK)
        return (y - signal_of(f, tau, re + 1j * im)).view(float)

    modes = jh.fit_modes(y, RANK)
    ours = np.r_[modes.frequencies, modes.dampings, modes.amplitudes.real, modes.amplitudes.imag]
    best = optimize.least_squares(misfit, ours + 1e-4, "3-point", ftol=1e-15, xtol=1e-15)
    np.testing.assert_allclose(ours, best.x, atol=1e-6)
    assert modes.residual == pytest.approx(np.linalg.norm(best.fun) / np.linalg.norm(y))


def test_frequencies_reach_the_cramer_rao_bound_at_20_db():
    rng, errors, bounds = np.random.default_rng(1), [], []
    for trial in range(100):
        frequencies = 0.02 + np.sort(rng.uniform(0, 0.9, RANK)) + np.arange(RANK) * 1.5 / N
        amplitudes = (1 + 10 ** rng.uniform(0, 0.5, RANK)) * 1j ** rng.uniform(0, 4, RANK)
        truth, level = jh.Modes(frequencies, np.zeros(RANK), amplitudes), 0.1
        level *= np.linalg.norm(amplitudes)
        found = jh.fit_modes(truth.synthesize(TIMES) + level * noise(trial, N), RANK)
        errors.append(np.asarray(found.frequencies) - frequencies)
        bounds.append(jh.cramer_rao_bound(truth, np.ones(N), level, damped=False).frequencies)
    assert 0.85 < np.linalg.norm(errors) / np.linalg.norm(bounds) < 1.2


def test_modes_that_the_signal_does_not_hold_are_zero():
    modes = jh.fit_modes(2 + np.cos(0.2 * np.pi * TIMES) + 0j, RANK)
    np.testing.assert_allclose(modes.frequencies, [0, 0, 0.1, 0.9], atol=1e-13)
    np.testing.assert_allclose(np.sort(abs(modes.amplitudes)), [0, 0.5, 0.5, 2], atol=1e-12)
    nothing = jh.fit_modes(np.zeros(N, complex), RANK)
    assert nothing.converged and not nothing.amplitudes.any()


def test_an_accelerators_start_finds_the_same_modes_and_spares(monkeypatch):
    monkeypatch.setattr("jaxhankel.estimation.fit_modes.on_cpu", lambda: False)
    with jax.enable_x64(False):
        modes = jh.fit_modes(signal_of(FREQUENCIES[1:], DAMPINGS[1:], AMPLITUDES[1:], (40,)), RANK)
    np.testing.assert_allclose(modes.frequencies, [0, *FREQUENCIES[1:]], atol=1e-5)
    np.testing.assert_allclose(modes.amplitudes, [0, *AMPLITUDES[1:]], atol=1e-4)


def test_channels_on_a_plane_and_their_derivative():
    # The first two modes share a frequency on one axis, and one axis has a single point.
    frequencies = np.array([[0.2, 0, 0.3], [0.2, 0, 0.7], [0.6, 0, 0.3]])
    dampings, amplitudes = np.outer([0, 0, 0.1], [1, 0, -1]), noise(2, 2, 3)
    clean = signal_of(frequencies, dampings, amplitudes, (5, 1, 6))

    @jax.jit
    def fit(y):
        def numbers(y):
            modes = jh.fit_modes(y, 3, shared_axes=1)
            return modes.frequencies, modes.dampings, modes.amplitudes, modes.residual

        return jax.jvp(numbers, (y,), (direction,))

    direction = noise(3, *clean.shape)
    found = jax.device_get(fit(clean)[0])
    order = np.argsort(found[0] @ [10, 0, 1])
    np.testing.assert_allclose(found[0][order], frequencies, atol=1e-12)
    np.testing.assert_allclose(found[1][order], dampings, atol=1e-12)
    np.testing.assert_allclose(found[2][:, order], amplitudes, atol=1e-11)

    noisy = clean + 0.2 * noise(4, *clean.shape)
    ahead, behind = (jax.device_get(fit(noisy + h * direction)[0]) for h in (1e-5, -1e-5))
    for derivative, a, b in zip(fit(noisy)[1], ahead, behind, strict=True):
        np.testing.assert_allclose(derivative, (a - b) / 2e-5, atol=1e-6)


def test_the_gradient_under_vmap_in_single_precision():
    times = np.arange(12)
    tone = np.cos(1.1 * times + 0.3)
    # For a tone in white noise the gradient is a row of the model's pseudo-inverse.
    slopes = [-2 * np.pi * times * np.sin(1.1 * times + 0.3), times * tone]
    expected = np.linalg.pinv(np.c_[*slopes, np.cos(1.1 * times), np.sin(1.1 * times)])[0]

    def lowest(y):
        modes = jh.fit_modes(y, 2)
        return modes.frequencies[0], modes.converged

    with jax.enable_x64(False), jax.numpy_rank_promotion("raise"):
        batch = jax.jit(jax.vmap(jax.value_and_grad(lowest, has_aux=True)))
        (values, converged), gradients = batch(np.stack([tone, np.nan * tone]))
        for platform in ("cuda", "tpu"):
            shape = jax.ShapeDtypeStruct((2, 12), jnp.float32)
            text = jax.export.export(batch, platforms=[platform])(shape).mlir_module()
            assert not re.search(r"custom_call @\w*(callback|lapack)|f64>", text)
            assert not re.search(r"stablehlo.dot_general(?!.*HIGHEST)", text)
    assert values[0] == pytest.approx(1.1 / (2 * np.pi), abs=1e-6)
    np.testing.assert_allclose(gradients[0], expected, atol=1e-6)
    assert converged.tolist() == [True, False] and np.isnan(values[1])


@pytest.mark.parametrize(
    ("signal", "options", "cause"),
    [
        (np.ones(9), {"rank": 5}, "past the 4"),
        (np.ones((4, 4)), {"rank": 5}, "past the 4"),
        (np.ones((3, 8)), {"rank": 7, "shared_axes": 1}, "past the 6"),
        (np.ones(9), {"rank": 0}, "rank"),
        (np.ones(9), {"rank": 1, "shared_axes": 1}, "no axis"),
        (np.array([1, np.nan, 1]), {"rank": 1}, "NaN"),
        (np.ma.masked_equal([1, 0, 1], 0), {"rank": 1}, "gaps"),
    ],
)
def test_bad_input_is_named(signal, options, cause):
    with pytest.raises(ValueError, match=cause):
        jh.fit_modes(signal, **options)
