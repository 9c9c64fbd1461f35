"""Pursuit's modes, averaged with a second method that does not take them to be ideal."""

import math
from collections.abc import Callable

import numpy as np

from jaxhankel.estimation.holdout import points_of
from jaxhankel.estimation.measured import Measured
from jaxhankel.estimation.model import evidence
from jaxhankel.loops.solve import solve
from jaxhankel.reconstruction.candidates.case import Case
from jaxhankel.reconstruction.candidates.pursuit import try_pursuit
from jaxhankel.reconstruction.candidates.trials import judged
from jaxhankel.reconstruction.result import Outcome
from jaxhankel.reconstruction.shared_modes import fill_shared_modes
from jaxhankel.solvers.thresholding.fiht import FIHT

Method = Callable[[Measured], tuple[np.ndarray, int]]  # gives the denoised grid, and its rank

# What keeps a second method to seconds. One that has to prove itself gets fewer samples.
_SBL_POINTS, _SBL_SAMPLES, _UNPROVEN_SBL_SAMPLES = 2**17, 2**15, 2**10
_FIHT_POINTS_TIMES_RANK, _FIHT_STEPS = 2**21, 300
# On a shorter signal pursuit's search is close to exhaustive, and with fewer samples FIHT fails.
_FIHT_FEWEST_POINTS, _FIHT_SAMPLES_A_MODE = 512, 4
# Pursuit's trials start from its full fit. With many modes, they then miss this many times too
# little.
_OPTIMISM = 2.5
# The mean and deviation of the best weight on a second method, where one is expected to help.
_PRIOR_WEIGHT, _PRIOR_DEVIATION = 0.65, 0.2
# Where none is, its weight must be this many standard errors above zero.
_PROOF = 3
_NEGLIGIBLE_WEIGHT = 0.1


def can_blend(case: Case, expected: bool) -> bool:
    points, count = case.samples.values.size, case.data.count
    if case.exact:
        return False
    if case.rank is None:
        most = _SBL_SAMPLES if expected else _UNPROVEN_SBL_SAMPLES
        return count <= most and points <= _SBL_POINTS
    suits = _FIHT_FEWEST_POINTS <= points <= _FIHT_POINTS_TIMES_RANK / case.rank
    return suits and count >= _FIHT_SAMPLES_A_MODE * case.rank


def blend(case: Case, expected: bool) -> Outcome:
    """Blend in sparse Bayesian learning, or with a rank FIHT, by a weight from held-out samples.

    `expected` says that the second method is likely to help. Otherwise it has to prove it.
    """
    name, method = ("sbl", _learn) if case.rank is None else ("fiht", _thresholder(case.rank))
    first, samples = try_pursuit(case), case.samples
    holdout = first.holdout
    trials = [method(samples.without(points_of(fold, samples.seen)))[0] for fold in holdout.folds]
    ours, theirs = (holdout.errors(each, samples) for each in (first.trials, trials))
    if evidence.is_crowded(case.fit, case.data):
        ours = _OPTIMISM * ours
    if not (weight := _second_weight(ours, theirs, holdout.shares, expected)):
        return judged(first, case)

    second, rank = method(samples)
    model = first.model + weight * (second - first.model)
    if weight >= 1 / 2:  # Modes that only approximate a signal go astray first past its ends.
        model = np.where(case.outside, second, model)
    blended = first._replace(
        method=name if weight == 1 else f"pursuit+{name}",
        rank=rank if weight == 1 or not first.rank else first.rank,
        model=model,
        trials=[a + weight * (b - a) for a, b in zip(first.trials, trials, strict=True)],
        disagreement=weight * (1 - weight) * abs(second - first.model) ** 2,
    )
    return judged(blended, case)


def _learn(samples: Measured) -> tuple[np.ndarray, int]:
    filled = fill_shared_modes(samples)
    return filled.signal, int(filled.rank)


def _thresholder(rank: int) -> Method:
    def threshold(samples: Measured) -> tuple[np.ndarray, int]:
        solver, weights = FIHT(rank, safeguard=True), samples.weights.astype(float)
        found = solve(solver, samples.values, weights, max_iter=_FIHT_STEPS, mixed_precision=False)
        return np.asarray(found.signal), rank

    return threshold


def _second_weight(
    ours: np.ndarray, theirs: np.ndarray, shares: np.ndarray, expected: bool
) -> float:
    """The least-squares weight from both methods' misses, shrunk as far as it is uncertain."""
    gap = theirs - ours
    spread = shares @ abs(gap) ** 2
    if not 0 < spread < math.inf:
        return 0.0
    weight = -(shares @ (gap.conj() * ours).real) / spread
    variance = np.sum((shares * (gap.conj() * (ours + weight * gap)).real) ** 2) / spread**2
    # A few large misses may carry the whole sum, and then they also hide its uncertainty.
    leverage = np.sum((shares * abs(gap) ** 2) ** 2) / spread**2
    variance += leverage * min(shares @ abs(ours) ** 2 / spread, 1) / 2
    if expected:
        weight += (_PRIOR_WEIGHT - weight) * variance / (_PRIOR_DEVIATION**2 + variance)
    elif weight < _PROOF * math.sqrt(variance):
        return 0.0
    if min(weight, 1 - weight) < _NEGLIGIBLE_WEIGHT:
        return float(weight > 1 / 2)
    return float(weight)
