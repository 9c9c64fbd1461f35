"""The one place that chooses how a signal is filled."""

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxhankel.estimation.background.colour import FEWEST_SAMPLES, may_have_memory
from jaxhankel.estimation.bayes.posterior import in_doubt
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.atoms import cycles
from jaxhankel.estimation.model.observations import observe
from jaxhankel.estimation.pursuit.aliasing import alias_count
from jaxhankel.estimation.pursuit.search import find_modes
from jaxhankel.reconstruction.blind_spots import allow_for_blind_spots
from jaxhankel.reconstruction.candidates.blends import blend, can_blend
from jaxhankel.reconstruction.candidates.case import Case
from jaxhankel.reconstruction.candidates.kriging import fill_by_kriging
from jaxhankel.reconstruction.candidates.posterior import fill_by_sampling
from jaxhankel.reconstruction.candidates.pursuit import fill_by_pursuit
from jaxhankel.reconstruction.candidates.straight import fill_straight
from jaxhankel.reconstruction.candidates.trials import SPARE_IF_EXACT
from jaxhankel.reconstruction.result import Outcome

STAGES = 2

# With more samples than this, a line whose shape is not ideal shows in the residual. One of many
# signals is held to the lower number, for speed.
_SHAPES_SHOW, _SHAPES_SHOW_IN_HASTE = 512, 128
# The sampler's modes never grow, but a beat of two can follow this many e-folds over the record.
_MOST_GROWTH = 4.0


def too_few(case: Case) -> bool:
    """A short series has neither an exact fit nor a tone that its samples can vouch for."""
    if case.rank or len(case.data.shape) > 1 or case.data.freedom >= FEWEST_SAMPLES:
        return False
    has_tone = (cycles(case.fit.exponents, case.data) > 1 / 2).any()
    spare = evidence.spare_numbers(case.fit, case.data)
    return bool(spare < SPARE_IF_EXACT or not (case.exact or has_tone))


def has_memory(case: Case) -> bool:
    return case.data.real and may_have_memory(case.fit, case.data)


def uncertain_modes(case: Case) -> bool:
    """The noise is white, and strong enough to hide a mode or to fake one."""
    fit, data = case.fit, case.data
    if case.coloured or (fit.exponents.real * data.shape > _MOST_GROWTH).any():
        return False
    # Between aliases the mean is zero, where pursuit takes the lowest frequency.
    return in_doubt(fit, data) and alias_count(data.times, data.shape) == 1


def approximate_modes(case: Case) -> bool:
    """The residual is not white, or the modes are decays that may stand for other line shapes."""
    few = case.data.count <= (_SHAPES_SHOW_IN_HASTE if case.hasty else _SHAPES_SHOW)
    shapes = case.fit.damped and (few or evidence.is_crowded(case.fit, case.data))
    return bool(shapes or case.coloured) and can_blend(case, expected=True)


def hidden_modes(case: Case) -> bool:
    """Much is left unexplained, and the sampler could not be asked."""
    return evidence.is_poor(case.fit) and can_blend(case, expected=False)


# The first candidate that applies and does not decline fills the signal. Failing all, pursuit does.
CANDIDATES: tuple[tuple[Callable[[Case], bool], Callable[[Case], Outcome | None]], ...] = (
    (too_few, fill_straight),
    (has_memory, fill_by_kriging),
    (uncertain_modes, fill_by_sampling),
    (approximate_modes, partial(blend, expected=True)),
    (hidden_modes, partial(blend, expected=False)),
)


def fill_one(
    samples: Measured,
    rank: int | None,
    rng: np.random.Generator,
    hasty: bool,
    advance: Callable[[], None],
) -> Outcome:
    """Fill one signal, calling `advance` after each stage. `hasty` searches and tests less."""
    data, scale = observe(samples)
    case = Case(samples.scaled(scale), data, find_modes(data, rank, hasty=hasty), rank, hasty, rng)
    advance()
    offers = (fill(case) for applies, fill in CANDIDATES if applies(case))
    outcome = next(filter(None, offers), None) or fill_by_pursuit(case)
    if outcome.method != "linear":
        outcome = allow_for_blind_spots(outcome, case)
    advance()
    return outcome._replace(
        model=scale * outcome.model,
        standard_error=scale * outcome.standard_error,
        noise=scale * outcome.noise,
    )
