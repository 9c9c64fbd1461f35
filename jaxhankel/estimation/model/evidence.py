"""How far the samples vouch for a fit, and for each of its modes."""

import math

import numpy as np
from scipy import special

from jaxhankel.estimation.model.arrays import Array
from jaxhankel.estimation.model.atoms import unpaired
from jaxhankel.estimation.model.least_squares import Fit, amplitude_covariance, ridge_for
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.linalg.numerics import power

# What a mode must gain in log-likelihood beyond the price of its parameters and of the search over
# frequencies. At this value about one draw of pure noise in a hundred is granted a mode.
_SURCHARGE = 2.0
_UNPAIRED_PLACES = 10  # an offset or a plain decay is not searched for, so it pays for few places
_POOR_MISFIT = 0.35  # the share of the power that a search leaves when sidelobes hide the modes
_CROWDED = 0.25  # the share of the numbers measured that the parameters of a safe fit stay under
_FALSE_ALARMS = 0.1  # peaks of noise that a search may take, to be dropped after their refit
# Noise gains log(places) + 5 once in 150 draws. A significant mode gains three times that.
_RARE, _SIGNIFICANT = 5.0, 3.0


def usefulness(fit: Fit, data: Observations) -> Array:
    """The rise in the residual's energy without each mode, the other amplitudes refitted."""
    covariance = amplitude_covariance(fit, ridge_for(fit), data)
    return wald_statistics(fit.amplitudes, covariance).sum((0, 1))


def wald_statistics(amplitudes: Array, covariance: Array) -> Array:
    """Each amplitude's squared distance from zero, in units of its own covariance."""
    xp, r = amplitudes.__array_namespace__(), amplitudes.shape[-1]
    variances = covariance.diagonal(0, -2, -1).real[..., None, :]
    if covariance.dtype.kind == "c":
        return power(amplitudes) / variances
    first, second = variances[..., :r], variances[..., r:]
    slope = covariance.diagonal(r, -2, -1)[..., None, :r] / first
    rest = xp.maximum(second - slope**2 * first, np.finfo(second.dtype).eps * second)
    return amplitudes.real**2 / first + (amplitudes.imag - slope * amplitudes.real) ** 2 / rest


def parameter_counts(fit: Fit, data: Observations) -> Array:
    """The number of free real parameters of each mode."""
    d, paired = sum(n > 1 for n in data.shape), ~unpaired(fit.exponents, data)
    return fit.active * (data.signals + d * fit.damped + (data.signals + d) * paired)


def spare_numbers(fit: Fit, data: Observations) -> Array:
    """How many more real numbers were measured than the modes have parameters."""
    return data.freedom - parameter_counts(fit, data).sum()


def noise_variance(fit: Fit, data: Observations) -> Array:
    """The variance of a sample's noise, allowing for what the parameters have absorbed."""
    return (
        fit.misfit
        * data.freedom
        / fit.atoms.__array_namespace__().maximum(spare_numbers(fit, data), 1)
    )


def description_length(fit: Fit, data: Observations) -> Array:
    """Minus the log evidence for a fit, up to a constant: the smaller, the more believable.

    Each mode pays for its place among the grid's frequencies, and for stating its parameters to
    the precision that the noise allows. So a close fit with few samples to spare earns little.
    """
    xp, lone = fit.atoms.__array_namespace__(), unpaired(fit.exponents, data)
    fit = fit._replace(misfit=xp.maximum(fit.misfit, data.tolerance**2))
    variance, strength = noise_variance(fit, data), power(fit.amplitudes)
    whitened = data.whitened(fit.atoms)
    energy = strength * (fit.atoms.conj() * whitened).real.sum(-1)[:, None]
    if data.real:
        squares = (fit.atoms * whitened).sum(-1)
        energy = (energy + (fit.amplitudes**2 * squares[:, None]).real) / 2
    ratio = (energy + strength).mean((0, 1)) / variance
    places = xp.where(lone, _UNPAIRED_PLACES, math.prod(data.shape)).astype(variance.dtype)
    further = (data.signals - 1) * fit.active * (2 - lone)  # the amplitudes' parts in other signals
    # The unbiased variance has already charged a half for each parameter.
    price = (parameter_counts(fit, data) - further) / 2 * (xp.log1p(data.signals * ratio) - 1)
    price += fit.active * (_SURCHARGE + xp.log(places)) + further / 2 * xp.log(xp.maximum(ratio, 1))
    return data.freedom / 2 * xp.log(variance) + price.sum()


def detection_threshold(periodograms: int, places: int) -> float:
    """The mean of this many periodograms of noise of power 1 seldom passes this at any place."""
    return float(special.gammainccinv(periodograms, _FALSE_ALARMS / places)) / periodograms


def multiplicities(fit: Fit, data: Observations) -> Array:
    """How many complex exponentials each mode stands for: a real tone takes two."""
    return 1 + (data.real & ~unpaired(fit.exponents, data))


def rank_of(fit: Fit, data: Observations) -> int:
    return int(multiplicities(fit, data).sum())


def is_exact(fit: Fit, data: Observations) -> bool:
    return bool(fit.misfit <= data.tolerance**2)


def is_poor(fit: Fit) -> bool:
    """Whether so much is left unexplained that it may be modes too many to stand out."""
    return bool(fit.misfit > _POOR_MISFIT)


def is_crowded(fit: Fit, data: Observations) -> bool:
    """Whether the parameters take so much of the data that other sets of modes may fit as well."""
    return bool(parameter_counts(fit, data).sum() > _CROWDED * data.freedom)


def correlation(fit: Fit, pairs: Array = slice(None)) -> float:
    """Of each residual with the next in the list, or of these pairs, in standard errors."""
    products = (fit.residual[..., 1:] * fit.residual[..., :-1].conj())[..., pairs]
    return float(abs(products.sum()) / (np.linalg.norm(products) or 1))


def significant(fit: Fit, data: Observations) -> np.ndarray:
    """Which modes are several times stronger than it takes to be found."""
    if is_exact(fit, data):
        return np.ones(len(fit.exponents), bool)
    gain = _SIGNIFICANT * (math.log(math.prod(data.shape)) + _RARE) + 2 * (data.signals - 1)
    return usefulness(fit, data) > gain * (1 + data.real) * noise_variance(fit, data)
