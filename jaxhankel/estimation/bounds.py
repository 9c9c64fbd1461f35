"""The Cramér-Rao bound: how well any unbiased method can know some modes from noisy samples."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.estimation import fitting
from jaxhankel.estimation.fitting import Fit, Observations
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.observations import rms
from jaxhankel.signals.modes import Modes, conjugate_side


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
    side = conjugate_side(modes.frequencies) if modes.real else np.zeros(len(modes))
    own = np.flatnonzero(side >= 0)
    exponents, factor = modes.exponents[own], 1 + side[own]
    origins = fitting.anchors(exponents, weights.shape)
    amplitudes = modes.amplitudes[own] * factor * np.exp((exponents * origins).sum(1))
    scale = rms(amplitudes) or 1.0
    fit = Fit(exponents, np.ones(len(own), bool), damped, amplitudes / scale, None, None, None)

    information, free = _information(fit, _listed(weights, modes.real))
    root, lost = _covariance_root(information, free)
    root *= noise / scale / (1 if modes.real else math.sqrt(2))
    everywhere, _ = _information(fit, _listed(np.ones(weights.shape, bool), modes.real))
    parts = np.zeros((2, weights.ndim + 1, len(own)))
    parts[:, 0] = fit.amplitudes.real, fit.amplitudes.imag
    energy = parts.ravel() @ everywhere @ parts.ravel()
    signal = math.sqrt(max(np.sum(root * (everywhere @ root)), 0) / energy) if energy else math.inf

    # Rows of the root, combined as the parameters are: first the exponents, then log a at t = 0.
    root = root.reshape(2, weights.ndim + 1, len(own), len(free))
    root = root[0] + 1j * root[1]
    of_exponents = root[1:] / np.reshape(weights.shape, (-1, 1, 1))
    of_logs = root[0] / np.where(amplitudes == 0, 1, fit.amplitudes)[:, None]
    of_logs -= (of_exponents * origins.T[..., None]).sum(0)
    unknown = lost.reshape(2 * (weights.ndim + 1), len(own)).any(0)
    mirrored = np.where(side[:, None] < 0, modes.exponents.conj(), modes.exponents)
    source = own
    if modes.real:
        source = np.array(
            [abs(np.exp(exponents) - np.exp(s)).sum(1).argmin() for s in mirrored], int
        )

    def deviation(rows: np.ndarray) -> np.ndarray:
        return np.where(unknown, np.inf, np.linalg.norm(rows, axis=-1)).T[source]

    return Bound(
        deviation(of_exponents.imag / (2 * np.pi)).reshape(modes.frequencies.shape),
        deviation(of_exponents.real).reshape(modes.dampings.shape),
        deviation(of_logs.real * abs(modes.amplitudes[own, None])),
        deviation(of_logs.imag),
        math.inf if unknown.any() else signal,
    )


def fit_variance(fit: Fit, data: Observations, times: np.ndarray) -> np.ndarray:
    """The variance of the fitted signal at these (d, k) points, over that of the samples' noise."""
    if not len(fit.exponents):
        return np.zeros(times.shape[1])
    root, _ = _covariance_root(*_information(fit, data))
    root = root[:, root.any(0)].T
    root = root[:, : root.shape[1] // 2] + 1j * root[:, root.shape[1] // 2 :]
    everywhere = data._replace(times=times, root_weights=np.ones(times.shape[1]))
    changes = (root @ rows for rows, _ in _slopes(fit, everywhere))
    squares = (c.real**2 if data.real else (c.real**2 + c.imag**2) / 2 for c in changes)
    return np.concatenate([part.sum(0) for part in squares])


def _listed(weights: np.ndarray, real: bool) -> Observations:
    """Where and how well a signal would be sampled, with no values."""
    times, values = np.stack(np.nonzero(weights)), np.zeros(0, float if real else complex)
    root_weights = np.sqrt(weights[tuple(times)].astype(float))
    return Observations(times, values, root_weights, times.shape[1], weights.shape, 0.0)


def _slopes(fit: Fit, data: Observations) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """`fitting.jacobian` at a few samples at a time, to bound the memory."""
    size = 2**15 // (len(fit.exponents) + 1) + 256
    for start in range(0, data.times.shape[1], size):
        times, weights = (
            data.times[:, start : start + size],
            data.root_weights[start : start + size],
        )
        atoms = fitting.atoms_at(fit.exponents, times, data.shape) * weights
        yield fitting.jacobian(fit._replace(atoms=atoms), data._replace(times=times))


def _information(fit: Fit, data: Observations) -> tuple[np.ndarray, np.ndarray]:
    """The Gram matrix of the signal's derivatives over the samples, and which of them are free."""
    total = np.zeros(())
    for rows, free in _slopes(fit, data):  # noqa: B007
        total = total + fitting.gram(rows, data.real)
    return total, free


def _covariance_root(information: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R with R Rᵀ the inverse over the free parameters, and which of those it leaves open."""
    norms = np.sqrt(np.diagonal(information))
    inverse = free / np.where(norms > 0, norms, 1)
    values, vectors = np.linalg.eigh(information * np.outer(inverse, inverse) + np.diag(~free))
    null = values < 1e-14 * len(values)
    root = inverse[:, None] * vectors / np.sqrt(np.where(null, np.inf, values))
    return root, (vectors[:, null] ** 2).sum(1) > 1e-6
