"""The frequencies, dampings and amplitudes of a signal, by maximum likelihood."""

import dataclasses
import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.estimation import fitting, moves
from jaxhankel.estimation.aliasing import aliasing_warning
from jaxhankel.estimation.bounds import cramer_rao_bound
from jaxhankel.estimation.fitting import Fit, Observations
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.observations import checked_rank, observe
from jaxhankel.estimation.search import find_modes
from jaxhankel.signals.modes import Modes, checked_spacing


def estimate_modes(
    signal: ArrayLike,
    rank: int | None = None,
    *,
    mask: ArrayLike | None = None,
    spacing: float | tuple[float, ...] | None = None,
    damped: bool = True,
) -> Modes:
    """Fit a sum of damped sinusoids to a signal of any dimension, complete or not.

    Each mode is fitted along all axes at once, so its frequencies need no pairing afterwards.
    For honest standard errors give the measured samples with their gaps, not a filled signal.

    Args:
        signal: The signal on its grid. Without a `mask`, NaN marks the gaps.
        rank: How many complex exponentials to return: a real tone takes two and an offset one.
            By default, as many as stand above the noise.
        mask: Boolean, counts or weights, broadcasting to the signal.
        spacing: The time between samples, for `Modes.table` and `Modes.synthesize`.
        damped: False holds every damping at zero, which sharpens the rest where it is true.

    Returns:
        The modes in order of frequency, with standard errors that assume white noise.
    """
    if isinstance(signal, np.ma.MaskedArray):
        mask = ~np.ma.getmaskarray(signal) * (
            ~np.isnan(signal.data) if mask is None else np.asarray(mask)
        )
    samples = Measured.checked(signal, mask)
    checked_spacing(spacing, len(samples.shape))
    data, scale = observe(samples)
    if rank is not None:
        rank = checked_rank(rank, samples)
    if message := aliasing_warning(data.times, data.shape):
        warnings.warn(message, stacklevel=2)

    fit = find_modes(data, rank, None if damped else False)
    fit = moves.refit(fit.exponents, damped, fit.misfit, data, steps=60)
    if rank is not None:
        fit = _extended(fit, rank, data)
    noise = math.sqrt(fitting.noise_variance(fit, data)) * scale

    modes = _as_modes(fit, data, scale)
    counts = samples.weights / samples.weights[samples.seen].mean()
    bound = cramer_rao_bound(modes, counts, noise, damped=damped)
    return dataclasses.replace(
        modes,
        frequency_errors=bound.frequencies,
        damping_errors=bound.dampings,
        amplitude_errors=bound.amplitudes,
        phase_errors=bound.phases,
        noise=noise,
        spacing=spacing,
    )


def _extended(fit: Fit, rank: int, data: Observations) -> Fit:
    """Make up the rank with modes that the samples alone would not have vouched for."""
    while (left := rank - moves.rank_of(fit, data)) > 0:
        if moves.is_exact(fit, data):
            spare = np.zeros((left, len(data.shape)))
            return fit._replace(
                exponents=np.concatenate([fit.exponents, spare]),
                amplitudes=np.concatenate([fit.amplitudes, spare[:, 0]]),
                active=np.arange(len(fit.active) + left) < len(fit.active),
            )
        fit = moves.add(fit, data, only_unpaired=data.real and left == 1, steps=30)
    return fit


def _as_modes(fit: Fit, data: Observations, scale: float) -> Modes:
    exponents, share = fit.exponents, moves.multiplicities(fit, data)
    to_origin = np.exp(-(exponents * fitting.anchors(exponents, data.shape)).sum(1))
    amplitudes = scale * fit.amplitudes * to_origin / share
    if data.real:
        amplitudes = np.where(share == 1, amplitudes.real, amplitudes)
        exponents = np.concatenate([exponents, exponents[share == 2].conj()])
        amplitudes = np.concatenate([amplitudes, amplitudes[share == 2].conj()])
    frequencies = exponents.imag / (2 * np.pi) % 1 % 1  # a tiny negative one first rounds to 1
    order = np.lexsort(frequencies.T[::-1])
    columns = 0 if len(data.shape) == 1 else slice(None)
    dampings = 0.0 - exponents.real
    return Modes(
        frequencies[order, columns], dampings[order, columns], amplitudes[order], real=data.real
    )
