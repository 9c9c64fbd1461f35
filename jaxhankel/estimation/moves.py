"""The moves of a search over sets of modes, on the host: refit, add, drop, simplify."""

import math

import numpy as np

from jaxhankel.estimation import fitting, peaks
from jaxhankel.estimation.fitting import Fit, Observations


def multiplicities(fit: Fit, data: Observations) -> np.ndarray:
    """How many complex exponentials each mode stands for: a real tone takes two."""
    return 1 + (data.real & ~fitting.unpaired(fit.exponents, data))


def rank_of(fit: Fit, data: Observations) -> int:
    return int(multiplicities(fit, data).sum())


def is_exact(fit: Fit, data: Observations) -> bool:
    return bool(fit.misfit <= data.tolerance**2)


def is_poor(fit: Fit) -> bool:
    """Whether so much is left unexplained that it may be modes too many to stand out."""
    return bool(fit.misfit > 0.35)


def is_crowded(fit: Fit, data: Observations) -> bool:
    """Whether the parameters take so much of the data that other sets of modes may fit as well."""
    return bool(fitting.parameter_counts(fit, data).sum() > data.freedom / 4)


def beyond_doubt(fit: Fit, data: Observations) -> np.ndarray:
    """Which modes are several times stronger than it takes to be found."""
    if is_exact(fit, data):
        return np.ones(len(fit.exponents), bool)
    threshold = 3 * (math.log(math.prod(data.shape)) + 5) * (1 + data.real)
    return fitting.usefulness(fit, data) > threshold * fitting.noise_variance(fit, data)


def empty_fit(data: Observations, damped: bool = False) -> Fit:
    return refit(np.zeros((0, len(data.shape)), complex), damped, 1.0, data)


def refit(
    exponents: np.ndarray, damped: bool, misfit: float, data: Observations, steps: float = 8
) -> Fit:
    """Fit from these exponents, expecting about this misfit.

    It takes `steps` steps at most, not counting those that are closing in on an exact fit.
    """
    exponents = exponents if damped else 1j * exponents.imag
    r = len(exponents)
    ridge = fitting.ridge_for(np.ones(r), misfit)
    fit = fitting.project(exponents, np.zeros(r), np.ones(r, bool), np.bool_(damped), ridge, data)
    # A gain of 1/freedom is one unit of chi-square; a longer run is asked to settle further.
    caution, negligible = fitting.first_caution(fit), 10 / (1 + steps**2) / data.freedom
    while r and steps > 0 and fit.misfit > 1e-27:
        trial, gain = fitting.gauss_newton(fit, caution, data)
        fit, caution = trial if gain > 0 else fit, fitting.next_caution(caution, gain)
        if abs(gain) < negligible or (gain < 0.3 and is_exact(fit, data)):
            break
        steps -= 1 if gain < 0.3 else 0.05
    return fit


def polish(fit: Fit, data: Observations, steps: int = 40) -> Fit:
    return refit(fit.exponents, fit.damped, fit.misfit, data, steps)


def add(
    fit: Fit,
    data: Observations,
    count: int = 1,
    *,
    only_unpaired: bool = False,
    steps: int = 5,
    rng: np.random.Generator | None = None,
) -> Fit:
    """Add the highest peaks of the residual's spectrum and refit. `rng` shakes their order."""
    decays = peaks.trial_decays(data.shape) if fit.damped else [0.0]
    power = peaks.matched_power(fit.residual, 0.0, data)
    best_decay = np.zeros(power.shape, np.float32)
    for decay in decays[1:]:
        other = peaks.matched_power(fit.residual, decay, data)
        best_decay[other > power] = decay
        power = np.maximum(power, other)
    if rng is not None:
        power *= rng.uniform(0.3, 1, power.shape)
    if only_unpaired:
        corners = np.ix_(*[[0, n // 2] for n in power.shape])
        power[corners] += 2 * power.max() + 1

    exponents, highest = [fit.exponents], power.max()
    for _ in range(count):
        index = np.asarray(power.argmax())
        if power.flat[index] < 0.3 * highest:  # it may be a sidelobe of the first
            break
        decay = float(best_decay.flat[index])
        exponents.append(peaks.exponent_at(index, decay, data.shape)[None])
        _blank(power, np.unravel_index(index, power.shape), decay, data)
    return refit(np.concatenate(exponents), fit.damped, fit.misfit, data, steps)


def _blank(power: np.ndarray, place: tuple, decay: float, data: Observations) -> None:
    """Erase a peak, and for a real signal its mirror image."""
    reach = [
        math.ceil((1.5 + decay / 3) * p / n) for p, n in zip(power.shape, data.shape, strict=True)
    ]
    for sign in (1, -1) if data.real else (1,):
        around = zip(place, reach, power.shape, strict=True)
        power[np.ix_(*[(sign * k + np.arange(-w, w + 1)) % size for k, w, size in around])] = 0


def drop(fit: Fit, data: Observations, count: int = 1, steps: int = 5) -> Fit:
    """Remove the least useful modes, one after the other, and refit."""
    for left in reversed(range(count)):
        kept = np.delete(fit.exponents, fitting.usefulness(fit, data).argmin(), 0)
        fit = refit(kept, fit.damped, fit.misfit, data, 0 if left else steps)
    return fit


def flatten_slow_tones(fit: Fit, data: Observations) -> list[Fit]:
    """Fits in which a real tone too slow to turn once is an offset or a plain decay instead."""
    nearest = np.pi * np.round(fit.exponents.imag / np.pi)
    width = np.maximum(np.pi / np.asarray(data.shape), abs(fit.exponents.real))
    slow = (abs(fit.exponents.imag - nearest) < width).all(1) & (multiplicities(fit, data) == 2)
    fits = []
    for k in np.flatnonzero(slow):
        exponents = fit.exponents.copy()
        exponents[k] = exponents[k].real + 1j * (nearest[k] % (2 * np.pi))
        fits.append(refit(exponents, fit.damped, fit.misfit, data))
    return fits


def evaluate(fit: Fit, data: Observations, times: np.ndarray) -> np.ndarray:
    """The fitted signal at these (d, k) grid points, a slice at a time to bound the memory."""
    size = 2**21 // (len(fit.exponents) + 1)
    slices = [times[:, start : start + size] for start in range(0, times.shape[1] + 1, size)]
    values = [fit.amplitudes @ fitting.atoms_at(fit.exponents, t, data.shape) for t in slices]
    return np.concatenate([v.real if data.real else v for v in values])
