"""The modes that pursuit found, in white noise."""

import numpy as np

from jaxhankel.estimation.model import evidence
from jaxhankel.estimation.model.covariance import fit_variance
from jaxhankel.estimation.model.least_squares import Fit, evaluate
from jaxhankel.estimation.model.observations import Observations, grid_points, subset
from jaxhankel.estimation.pursuit import moves
from jaxhankel.estimation.pursuit.search import Search
from jaxhankel.reconstruction.candidates.case import Case
from jaxhankel.reconstruction.candidates.trials import Tried, judged
from jaxhankel.reconstruction.result import Outcome
from jaxhankel.reconstruction.uncertainty import smooth_on_grid


def fill_by_pursuit(case: Case) -> Outcome:
    return judged(try_pursuit(case), case)


def try_pursuit(case: Case) -> Tried:
    data, holdout, grid = case.data, case.plan_holdout(), grid_points(case.data.shape)
    noise = float(evidence.noise_variance(case.fit, data))

    def on_grid(fit: Fit) -> np.ndarray:
        return evaluate(fit, data, grid).reshape(data.shape)

    def variance(fit: Fit, fitted: Observations, times: np.ndarray) -> np.ndarray:
        if case.exact:
            return np.zeros(times.shape[1])
        # The last term is an offset's, so that even a fit with no modes has some.
        return noise * (fit_variance(fit, fitted, times) + 1 / data.count)

    trials, at_folds = [], [np.zeros(0)]
    for fold in holdout.folds:
        others = np.delete(np.arange(data.count), fold)
        trial = _refit_on(others, case)
        trials.append(on_grid(trial))
        at_folds.append(variance(trial, subset(data, others), data.times[:, fold]))
    everywhere = smooth_on_grid(lambda times: variance(case.fit, data, times), data.shape)
    rank, model = evidence.rank_of(case.fit, data), on_grid(case.fit)
    return Tried(
        "pursuit", rank, noise, model, everywhere, holdout, trials, np.concatenate(at_folds)
    )


def _refit_on(kept: np.ndarray, case: Case) -> Fit:
    """Fit again on only some of the samples.

    A mode that owes much to the others would flatter the error estimate. So the trial keeps only
    the significant modes, and has to find the rest again.
    """
    fit, fitted = case.fit, len(case.fit.residual.ravel())
    if len(kept) > fitted:  # the fit itself used only some of very many samples
        kept = kept[np.linspace(0, len(kept) - 1, fitted).astype(int)]
    rest, sure = subset(case.data, kept), evidence.significant(fit, case.data)
    if sure.all():
        return moves.polish(fit, rest, moves.CAREFUL)
    return Search(rest, case.rank, bool(fit.damped)).regrow(fit, sure)
