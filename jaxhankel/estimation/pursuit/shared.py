"""Pursuit of the decaying lines that many channels share, on the host or under a trace.

There are thousands of such fits in a spectrum, so none tries a move and undoes it, as `search`
does. Each round takes one Gauss-Newton step, drops at most one line, and puts several peaks of the
residual into free slots. The work grows only in proportion to the samples.
"""

import math
from typing import NamedTuple

import numpy as np
from jax import lax

from jaxhankel.estimation.model import least_squares as squares
from jaxhankel.estimation.model.arrays import Array, namespace, solve_positive, while_loop
from jaxhankel.estimation.model.evidence import detection_threshold, wald_statistics
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.estimation.model.peaks import exponent_at, is_peak, matched_power

_MOST_ROUNDS, _CLOSING_ROUNDS = 60, 4  # the last ones only refine
# In e-folds and radians over an axis's whole length: the usual decay of a line, how far the prior
# lets it stray, and the most that one round may move an exponent.
USUAL_DECAY, _DECAY_SPREAD, _LONGEST_STEP = 1.5, 3.0, 1.5
_MARQUARDT = 1e-3  # enough to hold two lines that meet
# Peaks are taken together down to this share of the highest, as lower ones may be its sidelobes.
# With few samples even those may be, so a round takes one for each this many samples.
_TOGETHER, _SAMPLES_A_NEW_LINE = 0.4, 24
_HYSTERESIS = 0.7  # a line is dropped below this share of the threshold for a new one
# The share of the misfit that a round keeps once the lines have come near their places, so that
# the residual has no more peaks beside them; and once they have converged.
_AT_REST, _CONVERGED = 0.7, 0.99
# No line can stand higher above the others' sidelobes than this share of the number of samples.
# Nor are fewer than this share taken to be left over by the parameters.
_SPARE_SHARE = 0.25
# In a crowd the residual is mostly lines not yet found: the threshold then falls by up to this.
_CROWD_RELIEF = 2.0
_RIDGE_POWER = 0.6  # of the rounding unit: far above rounding, and far below any noise


class _State(NamedTuple):
    exponents: Array
    active: Array
    misfit: Array
    rounds: Array
    busy: Array


def pursue_shared(
    data: Observations, slots: int, pooling: np.ndarray, noise: Array
) -> tuple[squares.Fit, Array]:
    """Fit at most `slots` lines. Also returns the power that each channel leaves unexplained.

    Args:
        data: Complex samples on a grid, the largest of which is about 1.
        slots: The most lines.
        pooling: Unit rows that sum the channels in which a line is looked for.
        noise: The power of a sample's noise, or 0 if it is not known.
    """
    xp, real, (groups, channels, _) = namespace(data), data.root_weights.dtype, data.values.shape
    eps, d, pooling = float(np.finfo(real).eps), len(data.shape), pooling.astype(real)
    ridge = eps**_RIDGE_POWER * data.count
    threshold = detection_threshold(groups, math.prod(data.shape) * channels)
    threshold = xp.minimum(threshold, _SPARE_SHARE * data.count)

    def unexplained(residual: Array, active: Array) -> Array:
        spare = data.count - active.sum(dtype=real) * (1 + d / groups / 2)
        spare = xp.maximum(spare, _SPARE_SHARE * data.count)
        return data.energy(residual).mean(0) / spare + eps ** (2 * _RIDGE_POWER)

    def improve(state: _State) -> _State:
        active = state.active
        fit = squares.project(state.exponents, active, True, ridge, data)
        misfit, pooled = unexplained(fit.residual, active).mean(), pooling @ fit.residual
        relief = xp.where(
            noise > 0, xp.clip(_CROWD_RELIEF * noise / misfit, 1 / _CROWD_RELIEF, 1), 1
        )
        levels = (unexplained(pooled, active) * relief)[:, None]

        covariance = squares.amplitude_covariance(fit, ridge, data)
        worth = (wald_statistics(pooling @ fit.amplitudes, covariance).mean(0) / levels).max(0)
        worth = xp.where(active, worth, xp.inf)
        # Twins each look needless beside the other, so only one line goes at a time.
        dropped = (xp.arange(slots) == worth.argmin()) & (worth < _HYSTERESIS * threshold)

        heights, fresh = _peaks(pooled / xp.sqrt(levels), data, slots)
        order = xp.arange(len(heights))
        found = (heights > threshold) & (heights >= _TOGETHER * heights[0])
        found &= order < xp.maximum(data.count // _SAMPLES_A_NEW_LINE, 1)
        found &= (misfit > _AT_REST * state.misfit) | (state.rounds == 0)
        found &= state.rounds < _MOST_ROUNDS - _CLOSING_ROUNDS
        goes_to = (~active & found[:, None]) & (xp.cumsum(~active) - 1 == order[:, None])
        added, fresh = goes_to.any(0), xp.where(goes_to[..., None], fresh[:, None], 0).sum(0)
        exponents = xp.where(added[:, None], fresh, _stepped(fit, ridge, data, misfit))
        busy = (added | dropped | (active & (misfit < _CONVERGED * state.misfit))).any()
        return _State(exponents, (active & ~dropped) | added, misfit, state.rounds + 1, busy)

    empty = xp.zeros((slots, d), data.values.dtype), xp.zeros(slots, bool)
    first = _State(*empty, xp.inf, 0, True)
    last = while_loop(lambda state: state.busy & (state.rounds < _MOST_ROUNDS), improve, first)
    fit = squares.project(last.exponents, last.active, True, ridge, data)
    return fit, unexplained(fit.residual, last.active)


def _stepped(fit: squares.Fit, ridge: Array, data: Observations, noise: Array) -> Array:
    """The exponents after a Gauss-Newton step, with a prior on the decays. No line grows."""
    xp, (curvature, pull, _) = namespace(fit), squares.linearize(fit, ridge, data)
    growth = (fit.exponents.real * np.asarray(data.shape, pull.dtype)).T.ravel()
    prior, none = noise / _DECAY_SPREAD**2, xp.zeros_like(growth)
    pull = pull - prior * xp.concatenate([growth + USUAL_DECAY, none])
    free = ~(xp.concatenate([growth >= 0, none > 0]) & (pull > 0))
    # Rounding can leave the curvature of lines that meet short of positive.
    rounding = len(pull) * float(np.finfo(pull.dtype).eps) * curvature.diagonal().max()
    brake = prior + _MARQUARDT * abs(curvature.diagonal()) + rounding
    step = solve_positive(curvature * (free & free[:, None]) + xp.diag(brake), pull * free)
    step = xp.nan_to_num(step).reshape(-1, len(fit.active))
    step = step / xp.maximum(abs(step).max(0) / _LONGEST_STEP, 1)
    exponents = fit.exponents + squares.as_exponents(step, data.shape)
    return xp.minimum(exponents.real, 0) + 1j * exponents.imag


def _peaks(residual: Array, data: Observations, slots: int) -> tuple[Array, Array]:
    """The heights of the residual's highest peaks, where noise has 1, and their exponents."""
    xp, fine = namespace(residual), tuple(2 * size for size in data.shape)
    count = min(max(residual.shape[-1] // _SAMPLES_A_NEW_LINE, 1), slots)
    rough = residual.astype(np.complex64)  # enough to find a peak
    heights = matched_power(rough, USUAL_DECAY, data, fine).max(0)
    tops = xp.where(is_peak(heights), heights, 0).ravel()
    places: Array
    if xp is np:
        heights, places = -np.sort(-tops)[:count], np.argsort(-tops)[:count]
    else:
        heights, places = lax.top_k(tops, count)
    return heights, exponent_at(places, USUAL_DECAY, data.shape, fine).astype(residual.dtype)
