"""Choose between the two fits: pursuit for lines that stand apart, and SBL for a crowd."""

import numpy as np

from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.nmr.completion.fitter import Fitter
from jaxhankel.nmr.completion.trust import strongest_error

# The cost of sparse Bayesian learning grows with the cube of the points.
MOST_POINTS_FOR_MODES = 512
# Pursuit needs no rival if it has this many points for each line, and leaves little: either this
# multiple of the noise, or this share of the power.
POINTS_A_LINE, NEAR_THE_NOISE, NEGLIGIBLE = 5, 2.0, 1e-3
# On fewer points than this it may take a wrong turn in any one window.
SAFE_POINTS = 32
_WINDOWS, _TRIALS = 8, 3


def choose_fitter(columns: Columns, neighbors: int) -> Fitter:
    """Judge by the strongest columns, and in doubt by points left out of them."""
    pursuit = Fitter(columns, neighbors, "pursuit")
    if not _suits_modes(columns) or _explains_all(pursuit):
        return pursuit
    rivals = Fitter(columns, neighbors, "sbl"), pursuit
    return min(rivals, key=lambda fitter: strongest_error(fitter, _TRIALS))


def _suits_modes(columns: Columns) -> bool:
    alike = all((own == own[0]).all() for own in (columns.times, columns.weights))
    return alike and len(columns.grid) == 1 and columns.times.shape[1] <= MOST_POINTS_FOR_MODES


def _explains_all(pursuit: Fitter) -> bool:
    columns, starts = pursuit.columns, pursuit.strongest(_WINDOWS)
    if columns.times.shape[1] < SAFE_POINTS:
        return False
    lines, excess = [], []
    for start, fit in zip(starts, pursuit.fit(starts), strict=True):
        power = pursuit.power[start : start + pursuit.width].mean()
        lines.append(int(fit.lines))
        excess.append(fit.noise.mean() > max(NEAR_THE_NOISE * columns.noise, NEGLIGIBLE * power))
    sparse = POINTS_A_LINE * np.median(lines) <= columns.times.shape[1]
    return bool(sparse and np.mean(excess) <= 0.5)
