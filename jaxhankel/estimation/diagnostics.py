"""Signs that a sum of modes in steady noise is the wrong model for some samples."""

import math

import numpy as np

from jaxhankel.estimation.background.colour import Coloured
from jaxhankel.estimation.bounds import standard_errors
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.linalg.numerics import power

# A stretch of this many samples or more is a burst if its misfit has this many times the power of
# the rest, which calm and stormy weather seldom have, and a log likelihood that chance never has.
_SHORTEST_STRETCH, _BURST, _PAST_CHANCE = 8, 6.0, 20.0
# A background resonates if it has a pole of this Q, at a peak this many times its median power.
_RESONANT_Q, _RESONANT_PEAK = 3.0, 10.0
_CANCELLING = 4.0  # the modes' energies, over that of their sum
_CORRELATED = 5.0  # standard errors, so that a warning is never chance
_LONG = 10  # samples a mode; with fewer, fitting them correlates the residual


def unsteady_noise(fit: Fit, data: Observations) -> list[str]:
    """A warning if what the modes leave is a burst, or a resonance."""
    if burst(fit, data):
        return [
            "The misfit is far larger in one part of the record than in the rest, so the modes and "
            "their errors may be wrong. A ringdown may start late (cut off what comes before it), "
            "or there are outliers, more modes, or lines of another shape."
        ]
    if pole := _resonance(data):
        return [
            f"What the modes leave resonates at {pole.imag / (2 * np.pi):.4g} cycles a sample, "
            f"with a damping of {-pole.real:.2g} a sample. That is a mode beyond the rank, "
            "a ringdown that starts late, or a resonance driven by noise. Modes near it are wrong."
        ]
    long = data.count > _LONG * len(fit.exponents) and not evidence.is_exact(fit, data)
    if long and data.colour is None and evidence.correlation(fit) > _CORRELATED:
        return ["The residual is not white, so the standard errors may be too small."]
    return []


def unresolved_modes(fit: Fit, data: Observations, probabilities: np.ndarray) -> list[str]:
    """A warning if the modes mean little one by one."""
    if evidence.spare_numbers(fit, data) <= 0:
        return ["The modes have as many parameters as there are samples, so any would fit."]
    energies = (
        power(fit.amplitudes)
        * power(fit.atoms).sum(-1)[:, None]
        / evidence.multiplicities(fit, data)
    )
    if energies.sum() > _CANCELLING * power(data.values).sum():
        return [
            "Large modes cancel one another, so each alone means little. They may stand for a "
            "trend, or for a ringdown that starts late (cut off what comes before it)."
        ]
    *_, phases = standard_errors(fit, data, math.sqrt(evidence.noise_variance(fit, data)))
    if ((phases.min(0) > 1) & (probabilities > 1 / 2)).any():
        return [
            "Some modes overlap so far that their amplitudes are not determined. They may stand "
            "for one line of another shape, or for a resonance driven by noise."
        ]
    return []


def burst(fit: Fit, data: Observations) -> bool:
    """Whether the whitened residual of a series is far stronger before some time, or after it."""
    if len(data.shape) > 1 or data.count < 2 * _SHORTEST_STRETCH or evidence.is_exact(fit, data):
        return False
    seen = (data.root_weights > 0).sum(0).cumsum() * data.values.shape[1]
    surprises = power(data.whitened(fit.residual))
    if isinstance(data.colour, Coloured):
        surprises /= data.colour.precisions()
    energy = surprises.sum((0, 1)).cumsum()
    inner = slice(_SHORTEST_STRETCH - 1, -_SHORTEST_STRETCH)
    counts = np.stack([seen[inner], seen[-1] - seen[inner]])
    levels = np.stack([energy[inner], energy[-1] - energy[inner]]) / counts * seen[-1] / energy[-1]
    levels = np.maximum(levels, np.finfo(float).eps)
    gains = -(counts * np.log(levels)).sum(0) / (1 + data.real)
    return bool(((gains > _PAST_CHANCE) & (levels.max(0) > _BURST * levels.min(0))).any())


def _resonance(data: Observations) -> complex | None:
    """The exponent of the background's sharpest resonance, if it has one."""
    if not isinstance(colour := data.colour, Coloured):
        return None
    poles = np.log(np.roots(colour.process.filter()[0]) + 0j)
    typical = np.median(colour.process.spectrum(np.linspace(0, 1 / 2)))
    tall = colour.process.spectrum(poles.imag / (2 * np.pi)) > _RESONANT_PEAK * typical
    poles = poles / colour.step + 1j * colour.carrier
    turning = (poles.imag > 0) & (poles.imag < np.pi / colour.step) if data.real else True
    sharp = poles[tall & turning & (abs(poles.imag) > -2 * _RESONANT_Q * poles.real)]
    return complex(sharp[sharp.real.argmax()]) if len(sharp) else None
