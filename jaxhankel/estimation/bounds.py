"""The Cramér-Rao bound: how well any unbiased method can know some modes from noisy samples."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model.atoms import anchors
from jaxhankel.estimation.model.covariance import fit_errors, fit_variance
from jaxhankel.estimation.model.least_squares import Fit, evaluate
from jaxhankel.estimation.model.observations import Observations, grid_points, rms
from jaxhankel.signals.modes import Modes, tone_places


class Bound(NamedTuple):
    """The least standard deviations, in the shapes and units of `Modes`.

    They are infinite for what the samples do not determine.
    """

    frequencies: np.ndarray
    dampings: np.ndarray
    amplitudes: np.ndarray  # of their magnitudes
    phases: np.ndarray
    signal: float  # the RMS error over the whole grid, relative to the signal's RMS


def cramer_rao_bound(
    modes: Any, mask: ArrayLike, noise: float, *, damped: bool | None = None
) -> Bound:
    """The Cramér-Rao bound for these modes, sampled on this mask in white Gaussian noise.

    Args:
        modes: A `Modes`, or anything with its three arrays, such as a `Problem`.
        mask: In the shape of the grid: boolean, or counts of independent measurements.
        noise: The RMS of one measurement's noise, in the signal's units. It is circular complex
            noise, or real noise if the modes are those of a real signal.
        damped: Whether the dampings are unknown too. By default, they are if any is not zero.
    """
    if not isinstance(modes, Modes):
        modes = Modes(modes.frequencies, modes.dampings, modes.amplitudes)
    weights = Measured.checked(np.zeros(np.shape(mask)), mask).weights
    if weights.ndim != modes.exponents.shape[1]:
        raise ValueError(
            f"the modes have {modes.exponents.shape[1]} axes, but the mask has {weights.ndim}"
        )
    if not 0 <= noise < math.inf:
        raise ValueError(f"the noise must be finite and not negative, not {noise}")
    damped = bool(modes.dampings.any()) if damped is None else damped

    # A real tone is one set of parameters, which both members of its pair are given.
    own, source, members = np.unique(tone_places(modes), return_inverse=True, return_counts=True)
    exponents, channels = modes.exponents[own], math.prod(modes.amplitudes.shape[:-1])
    amplitudes = modes.amplitudes[..., own].reshape(1, channels, len(own)) * members
    amplitudes = amplitudes * np.exp((exponents * anchors(exponents, weights.shape)).sum(1))
    scale = rms(amplitudes) or 1.0
    fit = Fit(exponents, np.ones(len(own), bool), damped, amplitudes / scale, None, None, None)
    times, values = (
        np.argwhere(weights).T,
        np.zeros((1, channels, 0), float if modes.real else complex),
    )
    roots = np.sqrt(weights[None, *times].astype(float))
    data = Observations(times, values, roots, times.shape[1], weights.shape)

    frequencies, dampings, sizes, phases = standard_errors(fit, data, noise / scale)
    grid, signal = grid_points(data.shape), math.inf
    if np.isfinite(frequencies).all() and (size := rms(evaluate(fit, data, grid))):
        each = (fit._replace(amplitudes=np.roll(fit.amplitudes, c, 1)) for c in range(channels))
        variance = np.mean([fit_variance(first, data, grid) for first in each])
        signal = noise / scale * math.sqrt(variance) / size
    return Bound(
        frequencies[source].reshape(modes.frequencies.shape),
        dampings[source].reshape(modes.dampings.shape),
        (scale * sizes / members)[:, source].reshape(modes.amplitudes.shape),
        phases[:, source].reshape(modes.amplitudes.shape),
        signal,
    )


def standard_errors(fit: Fit, data: Observations, noise: float) -> list[np.ndarray]:
    """Of frequencies and dampings (r, d), and of magnitudes and phases at t = 0 (signals, r)."""
    errors, origins = fit_errors(fit, data), anchors(fit.exponents, data.shape)
    unknown, sizes = errors.unknown | ~fit.active, abs(fit.amplitudes)
    # Turned so that the real part of an amplitude's error is along it, and the imaginary across.
    back = np.exp(-1j * np.angle(fit.amplitudes))[..., None]
    carried = sizes[..., None] * (errors.exponents * origins.T[..., None]).sum(0)
    draws = np.concatenate([back * errors.following - carried, back * errors.own[:, None]], -1)
    draws = draws.reshape(data.signals, *draws.shape[2:])

    def deviation(rows: np.ndarray) -> np.ndarray:
        return np.where(unknown, np.inf, noise * np.linalg.norm(rows, axis=-1))

    sizes = sizes.reshape(draws.shape[:2])
    to_origin = np.exp(-(fit.exponents.real * origins).sum(1))[:, None]
    phases = np.divide(
        deviation(draws.imag), sizes, out=np.full(sizes.shape, np.inf), where=sizes > 0
    )
    frequencies, dampings = (
        deviation(errors.exponents.imag) / (2 * np.pi),
        deviation(errors.exponents.real),
    )
    return [frequencies.T, dampings.T, deviation(draws.real * to_origin), phases]
