"""Errors that neither the residual nor held-out samples can show, whatever the method."""

import math
from fractions import Fraction

import numpy as np

from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.atoms import cycles, unpaired
from jaxhankel.estimation.model.covariance import fit_variance
from jaxhankel.estimation.model.least_squares import evaluate
from jaxhankel.estimation.model.observations import grid_points, rms
from jaxhankel.estimation.pursuit import moves
from jaxhankel.estimation.pursuit.aliasing import aliasing_warning
from jaxhankel.reconstruction.candidates.case import Case
from jaxhankel.reconstruction.result import Outcome
from jaxhankel.reconstruction.uncertainty import relative_miss, smooth_on_grid

_SLOW = 1.0  # cycles in the samples' span, under which a tone and an offset can pass for one mode
_MOST_STEPS = 10_000  # between the least and greatest value; finer rounding is not looked for


def allow_for_blind_spots(outcome: Outcome, case: Case) -> Outcome:
    data, gaps = case.data, ~case.samples.seen
    if case.exact:
        outcome = _allow_for_rounding(outcome, case)
    elif len(data.shape) == 1 and case.outside.any():
        outcome = _at_least(outcome, case.outside * _slow_cycle_error(outcome, case), gaps)
    if aliasing := aliasing_warning(data.times, data.shape):
        # Held-out samples lie on the same lattice.
        outcome = _at_least(outcome, gaps * rms(data.values - data.values.mean()), gaps)
        return outcome._replace(error=max(outcome.error, 1), warnings=[aliasing, *outcome.warnings])
    return outcome


def _at_least(outcome: Outcome, errors: np.ndarray, gaps: np.ndarray) -> Outcome:
    """With standard errors no less than these, and the relative error to match."""
    if not errors.any():
        return outcome
    counted = gaps if gaps.any() else ~gaps
    error = relative_miss(rms(errors[counted]), outcome.model[counted])
    errors = np.maximum(outcome.standard_error, errors)
    return outcome._replace(standard_error=errors, error=max(outcome.error, error))


def _slow_cycle_error(outcome: Outcome, case: Case) -> np.ndarray:
    """How far the fill may be from a fit in which a slow mode has an offset of its own.

    Part of a cycle and an offset are fitted as well by one slower mode, or by a background. They
    part only beyond the samples.
    """
    fit, data = case.fit, case.data
    offsets = unpaired(fit.exponents, data) & ~fit.exponents.any(1)
    slow = ~offsets & (cycles(fit.exponents, data) * np.ptp(data.times) / data.shape[0] < _SLOW)
    if not slow.any() or case.coloured or not evidence.significant(fit, data).all():
        return np.zeros(data.shape)
    if not offsets.any():
        exponents = np.vstack([fit.exponents, [[0]]])
        fit = moves.refit(exponents, fit.damped, fit.misfit, data, moves.SETTLED)
    variance = smooth_on_grid(lambda times: fit_variance(fit, data, times), data.shape)
    apart = abs(evaluate(fit, data, grid_points(data.shape)).ravel() - outcome.model)
    return np.sqrt(evidence.noise_variance(fit, data) * variance + apart**2)


def _allow_for_rounding(outcome: Outcome, case: Case) -> Outcome:
    """A rounded tone nearly repeats, so enough modes fit it exactly until it slips a step."""
    values, data = case.samples.values[case.samples.seen], case.data
    step = _lattice_step(values if data.real else values.view(float))
    rounding = step * math.sqrt((1 if data.real else 2) / 12)  # of a uniform error a part
    if not step or (evidence.usefulness(case.fit, data) > data.count * rounding**2).all():
        return outcome
    outcome = outcome._replace(noise=rounding)
    return _at_least(outcome, np.full(data.shape, rounding), ~case.samples.seen)


def _lattice_step(values: np.ndarray) -> float:
    """The step that these values were rounded to; 0 if there is none."""
    span, steps = np.ptp(values), 1
    for share in np.unique(values - values.min()) / (span or 1):
        steps = math.lcm(steps, Fraction(share).limit_denominator(_MOST_STEPS).denominator)
        if steps > _MOST_STEPS:
            return 0.0
    return span / steps
