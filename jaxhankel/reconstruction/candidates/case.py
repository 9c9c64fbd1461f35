"""What every candidate is given."""

from typing import NamedTuple

import numpy as np

from jaxhankel.estimation.holdout import Holdout, plan_holdout
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import Observations, grid_points

_FOLDS = 5
_CORRELATED = 4  # standard errors, which white noise passes once in many thousand signals


class Case(NamedTuple):
    """One signal at unit RMS, and the best modes that pursuit found in it."""

    samples: Measured
    data: Observations  # the same samples, as a list
    fit: Fit
    rank: int | None  # the user's bound
    hasty: bool  # it is one of many, so it gets less work
    rng: np.random.Generator

    @property
    def exact(self) -> bool:
        return evidence.is_exact(self.fit, self.data)

    @property
    def coloured(self) -> bool:
        """Whether the residuals at successive samples are more alike than white noise would be."""
        whole = self.fit.residual.size == self.data.count  # or else a random part of the samples
        pairs = np.diff(self.data.times[-1]) == 1 if whole else slice(None)
        return evidence.correlation(self.fit, pairs) > _CORRELATED

    @property
    def outside(self) -> np.ndarray:
        """True at the points before the first sample or past the last, along any axis."""
        grid, times = grid_points(self.data.shape), self.data.times
        beyond = (grid < times.min(1, keepdims=True)) | (grid > times.max(1, keepdims=True))
        return beyond.any(0).reshape(self.data.shape)

    def plan_holdout(self) -> Holdout:
        return plan_holdout(self.samples.seen, 1 if self.hasty or self.exact else _FOLDS, self.rng)
