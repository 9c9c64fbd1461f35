"""Choose between the two fits: pursuit for lines of the ideal shape, and SBL for the rest."""

import itertools
import math

import numpy as np

from jaxhankel.estimation.holdout import plan_holdout
from jaxhankel.estimation.model.observations import rms
from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.nmr.completion.fitter import Fitter

# SBL's time grows as its windows times the cube of the points. These are some seconds of one core,
# which are not worth saving, and some minutes, which are too many.
LITTLE_WORK, MOST_WORK = 2e8, 3e10
# Pursuit's error, over SBL's, below which it is taken. It fails worse where it fails, so it must
# win clearly, unless it saves much time or is safe: within this multiple of the noise, or with the
# planes of a series to vouch for its lines.
_NEAR_THE_NOISE = 1.5
_IF_UNSAFE, _IF_SAFE, _IF_DEAR = 0.85, 1.05, 1.3
# The trial's windows are spread over the strongest share, so that no solvent line decides.
_MOST_WINDOWS, _STRONG_SHARE = 8, 0.1
_DECISIVE = math.log(10)  # it ends once the product of the ratios is this far from even


def choose_fitter(columns: Columns, neighbors: int) -> Fitter:
    """Weigh the errors at points left out of a few windows against the cost of SBL."""
    pursuit, sbl = Fitter(columns, neighbors, "pursuit"), Fitter(columns, neighbors, "sbl")
    one_schedule = all((own == own[0]).all() for own in (columns.times, columns.weights))
    if not one_schedule or len(columns.grid) > 1:
        return pursuit
    work = len(sbl.occupied) * columns.times.shape[1] ** 3
    if work > MOST_WORK:
        return pursuit
    lead = 0.0
    step = max(int(_STRONG_SHARE * len(pursuit.starts)) // _MOST_WINDOWS, 1)
    middles = np.array(pursuit.starts[::step][:_MOST_WINDOWS]) + pursuit.width // 2
    folds = plan_holdout(columns.seen, _MOST_WINDOWS, np.random.default_rng(0)).folds
    for middle, fold in zip(middles, itertools.cycle(folds)):
        ours, theirs = (_error(fitter, middle, fold, pursuit.width) for fitter in (pursuit, sbl))
        safe = ours < _NEAR_THE_NOISE * math.sqrt(columns.noise) or len(columns.values) > 1
        even = _IF_DEAR if work > LITTLE_WORK else _IF_SAFE if safe else _IF_UNSAFE
        lead += math.log(even * theirs) - math.log(ours)
        if abs(lead) > _DECISIVE:
            break
    return pursuit if lead > 0 else sbl


def _error(fitter: Fitter, middle: int, fold: np.ndarray, width: int) -> float:
    """The RMS at these points of `width` columns. Nothing is compiled for the loser."""
    start = int(np.clip(middle - fitter.width // 2, 0, max(fitter.starts)))
    (misses,) = fitter.misses([start], fold, on_host=True)
    first = middle - width // 2 - start
    return rms(misses[:, first : first + width]) + np.finfo(float).tiny
