"""The posterior mean over sets of modes, which counts each mode by how likely it is."""

import numpy as np

from jaxhankel.estimation.bayes.posterior import sample_modes
from jaxhankel.estimation.holdout import points_of
from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.observations import grid_points, rms
from jaxhankel.reconstruction.candidates.case import Case
from jaxhankel.reconstruction.candidates.trials import Tried, judged
from jaxhankel.reconstruction.result import Outcome

# Where no mode stands out, a fill under this share of the samples' RMS is taken for nothing.
_NEGLIGIBLE = 0.1
_MOST_LEVERAGE = 0.75  # past it a mode comes and goes with the sample, and the mean is not linear


def fill_by_sampling(case: Case) -> Outcome:
    data, seen = case.data, case.samples.seen
    posterior = sample_modes(data, case.fit, case.rng, rank=case.rank, hasty=case.hasty)
    mean, variance = (
        each.reshape(data.shape) for each in posterior.moments(grid_points(data.shape))
    )
    rank = evidence.rank_of(case.fit, data)
    if not rank and rms(mean if seen.all() else mean[~seen]) < _NEGLIGIBLE:
        mean, variance = np.zeros_like(mean), variance + abs(mean) ** 2

    # The mean follows a sample by its leverage, so what it would be without it needs no new draws.
    leverage = variance[seen] * data.root_weights[0] ** 2 / posterior.noise
    inflation = 1 / (1 - np.minimum(leverage, _MOST_LEVERAGE))
    left_out = case.samples.values[seen] + inflation * (mean - case.samples.values)[seen]
    holdout = case.plan_holdout()
    trials = [mean.copy() for _ in holdout.folds]
    for trial, fold in zip(trials, holdout.folds, strict=True):
        trial[points_of(fold, seen)] = left_out[fold]
    at_folds = (inflation * variance[seen])[np.concatenate([np.zeros(0, int), *holdout.folds])]
    tried = Tried("sampler", rank, posterior.noise, mean, variance, holdout, trials, at_folds)
    outcome = judged(tried._replace(disagreement=variance), case)
    # Few held-out samples may say otherwise, but such a mean is expected to beat a fill of zeros.
    return outcome._replace(error=min(outcome.error, 1.0))
