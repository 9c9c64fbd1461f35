"""The moves of a search over sets of modes: refit, add, drop, simplify."""

import math
from typing import Any

import numpy as np

from jaxhankel.estimation.model import evidence, peaks
from jaxhankel.estimation.model.least_squares import Fit, first_marquardt, gauss_newton, project
from jaxhankel.estimation.model.observations import Observations

# A peak under this share of the highest may be its sidelobe. One over it may be the truer of the
# two, so chance scales each by a factor between this and 1 when a search tries again.
SIDELOBE = 0.3
# Steps to judge a move by, to fit from a new start, to compare two close fits, and to settle one.
QUICK, _USUAL, CAREFUL, SETTLED = 5, 8, 12, 40
_NEGLIGIBLE = 10  # over the square of those steps: a gain in chi-square that ends a refit
# A step that removes this share of the misfit is closing in on an exact fit, and counts for little.
_CLOSING_IN, _CLOSING_COST = 0.3, 0.05
_ROUNDING = 1e-27  # the misfit that double precision leaves
_MAIN_LOBE, _DECAY_A_BIN = 1.5, 3  # half the width of a peak in bins, and the e-folds that add one


def empty_fit(data: Observations, damped: bool = False) -> Fit:
    return refit(np.zeros((0, len(data.shape)), complex), damped, 1.0, data)


def refit(
    exponents: np.ndarray, damped: Any, misfit: float, data: Observations, steps: float = _USUAL
) -> Fit:
    """Fit from these exponents in `steps` steps at most, expecting about this misfit."""
    exponents = exponents.real * damped + 1j * exponents.imag
    fit = project(exponents, np.ones(len(exponents), bool), np.bool_(damped), misfit / 2, data)
    # A gain of 1/freedom is one unit of chi-square; a longer run is asked to settle further.
    marquardt, negligible = first_marquardt(fit), _NEGLIGIBLE / (1 + steps**2) / data.freedom
    while len(exponents) and steps > 0 and fit.misfit > _ROUNDING:
        fit, marquardt, gain = gauss_newton(fit, marquardt, data)
        if abs(gain) < negligible or (gain < _CLOSING_IN and evidence.is_exact(fit, data)):
            break
        steps -= _CLOSING_COST if gain >= _CLOSING_IN else 1
    return fit


def polish(fit: Fit, data: Observations, steps: int = SETTLED) -> Fit:
    return refit(fit.exponents, fit.damped, fit.misfit, data, steps)


def add(
    fit: Fit,
    data: Observations,
    count: int = 1,
    *,
    only_unpaired: bool = False,
    steps: int = QUICK,
    rng: np.random.Generator | None = None,
) -> Fit:
    """Add the highest peaks of the residual's spectrum and refit. `rng` shakes their order."""
    decays = peaks.trial_decays(data.shape) if fit.damped else [0.0]
    power = peaks.matched_power(fit.residual, 0.0, data).sum(0)
    best_decay = np.zeros(power.shape, np.float32)
    for decay in decays[1:]:
        other = peaks.matched_power(fit.residual, decay, data).sum(0)
        best_decay[other > power] = decay
        power = np.maximum(power, other)
    if rng is not None:
        power *= rng.uniform(SIDELOBE, 1, power.shape)
    if only_unpaired:
        corners = np.ix_(*[[0, n // 2 * data.on_grid] for n in power.shape])
        power[corners] += 2 * power.max() + np.finfo(np.float32).tiny

    exponents, highest = [fit.exponents], power.max()
    for _ in range(count):
        index = np.asarray(power.argmax())
        if power.flat[index] < SIDELOBE * highest:
            break
        decay = float(best_decay.flat[index])
        exponents.append(peaks.exponent_at(index, decay, data.shape)[None])
        _blank(power, np.unravel_index(index, power.shape), decay, data)
    return refit(np.concatenate(exponents), fit.damped, fit.misfit, data, steps)


def _blank(power: np.ndarray, place: tuple, decay: float, data: Observations) -> None:
    """Erase a peak, and for a real signal its mirror image."""
    bins = _MAIN_LOBE + decay / _DECAY_A_BIN
    reach = [math.ceil(bins * p / n) for p, n in zip(power.shape, data.shape, strict=True)]
    for sign in (1, -1) if data.real else (1,):
        around = zip(place, reach, power.shape, strict=True)
        power[np.ix_(*[(sign * k + np.arange(-w, w + 1)) % size for k, w, size in around])] = 0


def drop(fit: Fit, data: Observations, count: int = 1, steps: int = QUICK) -> Fit:
    """Remove the least useful modes, one after the other, and refit."""
    for left in reversed(range(count)):
        kept = np.delete(fit.exponents, evidence.usefulness(fit, data).argmin(), 0)
        fit = refit(kept, fit.damped, fit.misfit, data, 0 if left else steps)
    return fit


def flatten_slow_tones(fit: Fit, data: Observations) -> list[Fit]:
    """Fits in which a real tone too slow to turn once is an offset or a plain decay instead."""
    nearest = np.pi * np.round(fit.exponents.imag / np.pi) * data.on_grid
    width = np.maximum(np.pi / np.asarray(data.shape), abs(fit.exponents.real))
    slow = (abs(fit.exponents.imag - nearest) < width).all(1)
    fits = []
    for k in np.flatnonzero(slow & (evidence.multiplicities(fit, data) == 2)):
        exponents = fit.exponents.copy()
        exponents[k] = exponents[k].real + 1j * (nearest[k] % (2 * np.pi))
        fits.append(refit(exponents, fit.damped, fit.misfit, data))
    return fits
