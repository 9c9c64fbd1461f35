"""One signal: choose among modes in white noise, lines on a background, and straight lines."""

import math
from collections.abc import Callable

import numpy as np

from jaxhankel.estimation import fitting, moves
from jaxhankel.estimation.aliasing import aliasing_warning
from jaxhankel.estimation.fitting import Fit, Observations
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.observations import observe, rms
from jaxhankel.estimation.search import find_modes
from jaxhankel.reconstruction.background.fill import FEWEST_SAMPLES, fill_on_background
from jaxhankel.reconstruction.modal import fill_with_modes
from jaxhankel.reconstruction.result import Outcome
from jaxhankel.reconstruction.straight import fill_straight

STAGES = 2


def fill_one(
    samples: Measured,
    rank: int | None,
    rng: np.random.Generator,
    hasty: bool,
    advance: Callable[[], None],
) -> Outcome:
    """Fill one signal, calling `advance` after each stage. `hasty` searches and tests less."""
    data, scale = observe(samples)
    samples, fit = samples.scaled(scale), find_modes(data, rank, hasty=hasty)
    advance()
    outcome = None
    if rank is None and _too_few(fit, data):
        outcome = fill_straight(samples)
    elif _may_have_memory(fit, data):
        outcome = fill_on_background(samples, rank, fitting.description_length(fit, data))
    outcome = outcome or fill_with_modes(samples, fit, data, rank, rng, hasty)

    if outcome.method != "linear" and (aliasing := aliasing_warning(data.times, data.shape)):
        # Held-out samples lie on the same lattice, so they cannot see this error.
        unseen = rms(data.values - data.values.mean()) * ~samples.seen
        outcome = outcome._replace(
            standard_error=np.maximum(outcome.standard_error, unseen),
            error=max(outcome.error, 1.0),
            warnings=[aliasing, *outcome.warnings],
        )
    advance()
    return outcome._replace(
        model=scale * outcome.model,
        standard_error=scale * outcome.standard_error,
        noise=scale * outcome.noise,
    )


def _too_few(fit: Fit, data: Observations) -> bool:
    """Whether a short series has neither an exact fit nor a tone that its samples can vouch for."""
    if len(data.shape) > 1 or data.freedom >= FEWEST_SAMPLES:
        return False
    spare = data.freedom - fitting.parameter_counts(fit, data).sum()
    return bool(spare < 3 or not (moves.is_exact(fit, data) or (_cycles(fit, data) > 0.5).any()))


def _cycles(fit: Fit, data: Observations) -> np.ndarray:
    """How often each mode of a series turns within it."""
    return abs(np.angle(np.exp(1j * fit.exponents.imag))) * data.shape[0] / (2 * np.pi)


def _may_have_memory(fit: Fit, data: Observations) -> bool:
    """Whether a background is worth trying: a quick test, which modes in white noise fail."""
    if len(data.shape) > 1 or not data.real or data.count < FEWEST_SAMPLES:
        return False
    if moves.is_exact(fit, data):
        return False
    products = fit.residual[1:] * fit.residual[:-1]
    if abs(products.sum()) > 2.5 * np.linalg.norm(products):
        return True
    # In a short record the modes may have taken up the memory, and left a white residual. Then
    # some of them are doubtful, or several are slow, or a random walk does about as well.
    slow = _cycles(fit, data) < data.shape[0] / 25
    if slow.sum() > 2 or not moves.beyond_doubt(fit, data).all():
        return True
    lags = np.diff(data.times[0])
    step = rms(np.diff(data.values / data.root_weights) / np.sqrt(lags)) or 1.0
    as_walk = data.count * math.log(step) + np.log(lags).sum() / 2
    return bool(as_walk < fitting.description_length(fit, data) + 10)
