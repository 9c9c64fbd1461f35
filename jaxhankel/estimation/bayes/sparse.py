"""Sparse Bayesian learning: which modes some signals share, and how noisy they are.

Each mode of a fine dictionary gets a Gaussian amplitude of unknown power, so the samples (one
column a channel) have covariance `B ⊗ K + N ⊗ I` with `K = Σ power · a a*`. B says how alike a
mode's amplitudes are from channel to channel, and N the same of the noise. Every round solves a
weighted least-squares problem and reweights by MacKay's rule, which raises the likelihood and
drives the power of needless modes to zero. The result is the posterior mean.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from jaxhankel.estimation.bayes.dictionary import OVERSAMPLING, Dictionary
from jaxhankel.estimation.model import arrays
from jaxhankel.estimation.model.arrays import Array, namespace
from jaxhankel.estimation.model.peaks import is_peak
from jaxhankel.linalg.numerics import power

_MOST_ROUNDS = 60
_SETTLED = 0.8  # the noise has stopped falling when a round keeps this much of its variance
_NO_MODES = 0.2  # fewer amplitudes than this are determined: all is noise
# The least and greatest share of the power first put down to noise. Too high a start hides
# crowded lines; too low a one finds lines in noise.
_FIRST_NOISE = (0.1, 0.5)
_PRIOR_WORTH = 30.0  # how many modes the prior guess at B is worth, and how many samples that at N
# Lines have similar widths and phases, so a mode is favoured by these powers of its kind's use.
_DAMPING_PULL, _PHASE_PULL = 0.25, 0.1
_BAND = 1 / 15  # how far lines cluster, in cycles a sample
_EMPTY_BAND = 0.05  # the use that a band with no line is credited with, over a typical line's
_LEAST_POWER, _LEAST_SPARE = 1e-30, 1e-3  # keep a power, and the samples left over, above zero
# In units of eps: the rounding of a transform, of K over its trace, and what lets N be factored.
_ROUNDING, _TRACE_ROUNDING, _LEAST_NOISE = 10, 4, 1e3
# Several modes of the dictionary may make up one line. It determines this much of an amplitude
# within a bin of the plain grid, which is about three deviations of a Gaussian.
_A_LINE, _BIN_DEVIATION = 0.5, OVERSAMPLING / 3
# A faint channel is mostly noise, and at full size would raise the noise that independent channels
# share. So each one's variance counts this share of the strongest's too.
_LEAST_SCALE = 0.1


class Tuning(NamedTuple):
    """How readily lines are believed. The defaults suit a signal that may hold only a few."""

    penalty: float = 1.1  # the weight of the odds against a frequency holding a mode
    settled_rounds: int = 7  # after the noise stops falling; more sharpen the lines but fit noise
    band_pull: float = 0.1  # a mode is favoured by this power of the use of its band
    diffusion: float = 0.0  # the share of a faint mode's power that a round spreads over its band
    relax: float = 1.0  # multiplies the powers at the end, to undo their shrinking of the heights


# For a spectrum in a `PhasedDictionary`. A real amplitude passes a bar by chance more often than a
# complex one, and needs more rounds to lose its twin. Lines too weak to find lie among those found.
CROWDED = Tuning(penalty=3.0, settled_rounds=10, band_pull=0.25, diffusion=0.1)


class Panel(NamedTuple):
    """Channels that were sampled at the same points, in independent planes with one B and N."""

    dictionary: Dictionary
    values: Array  # (planes, c, m), not weighted
    # (c, c): a guess at B. None takes the channels as independent, and as equally noisy for their
    # size. Then they cost no more than one, and need no eigenvalues.
    likeness: Array = None
    noise: Array = 0.0  # the power of a sample's noise, or 0 if it is not known


class Learned(NamedTuple):
    signal: Array  # (planes, c, *shape)
    noise: Array  # (c,): its power in a sample of weight 1
    lines: Array  # how many are resolved


class _Posterior(NamedTuple):
    """Of one panel, given the powers."""

    duals: Array  # like the rows: a mode's mean amplitude is its power times its product with them
    shown: Array  # the power that the samples show along each mode
    expected: Array  # and the power that the model expects there
    freedom: Array  # how many amplitudes each independent mixture of the channels determines
    likeness: Array  # the next B
    noise: Array  # the next N


class _State(NamedTuple):
    powers: Array
    last_powers: Array
    posteriors: list[_Posterior]  # given the last powers
    lowest_noise: Array
    settled: Array
    rounds: Array


def learn_modes(panels: Sequence[Panel], tuning: Tuning | None = None) -> list[Learned]:
    """Fit panels on one grid that share their modes, on the host or under a trace."""
    tuning, modes = tuning or Tuning(), panels[0].dictionary
    xp, powers, parts = namespace(panels[0].values), modes.first_powers(), modes.rows_a_sample
    eps = float(np.finfo(powers.dtype).eps)
    rows, scales, blanks = zip(*(_start(panel, powers) for panel in panels), strict=True)
    planes = len(rows[0])

    def improve(state: _State) -> _State:
        each = zip(panels, rows, state.posteriors, strict=True)
        posteriors = [_condition(*one, state.powers) for one in each]
        shown, expected = sum(p.shown for p in posteriors), sum(p.expected for p in posteriors)
        expected = xp.maximum(expected, _ROUNDING * eps * xp.max(expected))
        freedom = xp.concatenate([p.freedom for p in posteriors])
        determined = freedom.max() / parts
        # Noise alone shows the expected power at every third frequency. The bar rises with the
        # odds against a frequency holding a mode, and falls with the signals that vouch for it.
        independent = planes * freedom.sum() ** 2 / (freedom**2).sum()
        odds = xp.maximum(math.prod(modes.shape) / (determined + 1), 1)
        bar = 1 + tuning.penalty * xp.log(odds) / xp.sqrt(independent)
        prior = _hyperprior(state.powers * expected, tuning.band_pull)
        powers = state.powers * shown / (bar * expected) * prior
        if tuning.diffusion:
            widths = [_BAND * n for n in modes.grid]
            powers += tuning.diffusion * _blur(xp.minimum(powers, 1 / expected), widths)

        noise = xp.log(xp.concatenate([p.noise.diagonal().real for p in posteriors])).mean()
        settled = state.settled + (noise > state.lowest_noise + math.log(_SETTLED))
        return _State(
            xp.maximum(powers, _LEAST_POWER),
            state.powers,
            posteriors,
            xp.minimum(noise, state.lowest_noise),
            xp.where(determined > _NO_MODES, settled, tuning.settled_rounds),
            state.rounds + 1,
        )

    last = arrays.while_loop(
        lambda state: (state.settled < tuning.settled_rounds) & (state.rounds < _MOST_ROUNDS),
        improve,
        _State(powers, powers, list(blanks), xp.inf, 0, 0),
    )
    powers, posteriors = tuning.relax * last.last_powers, last.posteriors
    if tuning.relax != 1:
        posteriors = [
            _condition(*one, powers) for one in zip(panels, rows, posteriors, strict=True)
        ]
    return [_learned(*one, powers) for one in zip(panels, posteriors, scales, strict=True)]


def _start(panel: Panel, powers: Array) -> tuple[Array, Array, _Posterior]:
    """The rows at unit RMS, each channel's RMS, and a posterior with only the first B and N."""
    modes, xp = panel.dictionary, namespace(panel.values)
    rows = modes.rows(panel.values)
    count = modes.rows_a_sample * (modes.root_weights > 0).sum(dtype=powers.dtype)
    variances = power(rows).sum((0, 2)) / (len(rows) * count)
    if panel.likeness is None:
        variances = variances + _LEAST_SCALE * variances.max()
    scales = xp.sqrt(xp.where(variances > 0, variances, _LEAST_POWER))
    noise = xp.clip(panel.noise / modes.rows_a_sample / scales**2, *_FIRST_NOISE)
    rows, likeness = rows / scales[:, None], panel.likeness
    if likeness is None:  # each channel is a plane of its own
        rows, likeness, noise = rows.reshape(-1, 1, rows.shape[-1]), xp.eye(1), noise.mean()[None]
    covariances = likeness.astype(rows.dtype), xp.diag(noise).astype(rows.dtype)
    return rows, scales, _Posterior(rows, powers, powers, noise, *covariances)


def _condition(panel: Panel, rows: Array, last: _Posterior, powers: Array) -> _Posterior:
    """Solve `(gain · K + I) dual = z` for each mixture z of the channels that decouples B and N."""
    modes, xp, eps = panel.dictionary, namespace(rows), float(np.finfo(powers.dtype).eps)
    if len(last.noise) == 1:
        gains, mixing = 1 / last.noise[0].real, 1 / xp.sqrt(last.noise)
    else:
        whiten = arrays.inverse_root(last.noise)
        gains, turn = arrays.eigh(whiten @ last.likeness @ whiten.conj().T)
        gains, mixing = xp.maximum(gains, eps * gains[-1]), whiten.conj().T @ turn
    mixed, unmixing = rows.mT @ mixing, mixing.conj().T @ last.noise
    kernel = modes.covariance(powers, real=rows.dtype.kind != "c")
    duals, precision, freedom = _solve(kernel, gains, mixed)
    each = (duals * xp.sqrt(gains / len(duals))).mT.reshape(-1, len(kernel))
    if panel.likeness is None:
        shown = xp.maximum(modes.quadratic_forms(each.T @ each.conj()), 0)
    else:
        shown = power(modes.correlate(each)).sum(0)

    # B from the fit and N from the residual, each drawn towards its prior guess.
    overlap = (duals.conj().mT @ ((mixed - duals) / gains)).sum(0)
    back = (gains / xp.sqrt(freedom))[:, None] * unmixing
    likeness = back.conj().T @ overlap @ back
    likeness = (likeness + likeness.conj().T) * (
        len(gains) / 2 / (likeness.trace().real + _LEAST_POWER)
    )
    count = modes.rows_a_sample * (modes.root_weights > 0).sum(dtype=powers.dtype)
    spare = xp.maximum(count - freedom, _LEAST_SPARE)
    residual = duals / xp.sqrt(spare) @ unmixing
    noise = (residual.conj().mT @ residual).mean(0)
    independent = xp.diag(noise.diagonal().real + _LEAST_NOISE * eps)

    def blend(estimate: Array, rows: Array, guess: Array) -> Array:
        worth = _PRIOR_WORTH * modes.rows_a_sample
        return (rows * estimate + worth * guess) / (rows + worth)

    return _Posterior(
        (duals * gains @ unmixing).mT,
        shown,
        modes.quadratic_forms(precision),
        freedom,
        blend(likeness, freedom.max(), last.likeness if panel.likeness is None else panel.likeness),
        blend(noise, spare.min(), independent),
    )


def _solve(kernel: Array, gains: Array, mixed: Array) -> tuple[Array, Array, Array]:
    """With `C = gain · K + I`: each `C⁻¹ z`, the sum of `gain · C⁻¹`, and each `tr(I − C⁻¹)`."""
    xp, eps = namespace(kernel), float(np.finfo(kernel.dtype).eps)
    if xp is np and len(gains) == 1:  # a Cholesky factor does it several times faster
        factor, solve, invert = get_lapack_funcs(("potrf", "potrs", "potri"), (kernel,))
        lower, failed = factor(gains * kernel + np.eye(len(kernel)), lower=True)
        if not failed:
            duals = solve(lower, mixed[..., 0].T, lower=True)[0].T[..., None]
            inverse = invert(lower, lower=True)[0]
            return duals, gains * inverse, np.maximum([len(kernel) - inverse.trace().real], eps)
    elif len(gains) == 1:
        rounding = _TRACE_ROUNDING * eps * gains * kernel.trace().real
        root = arrays.inverse_root(
            gains * kernel + (1 + rounding) * xp.eye(len(kernel), dtype=gains.dtype)
        )
        inverse = root.conj().T @ root
        freedom = len(kernel) - (1 + rounding) * inverse.trace().real
        return (mixed[..., 0] @ inverse.T)[..., None], gains * inverse, xp.maximum(freedom, eps)
    spectrum, basis = arrays.eigh(kernel)
    strength = xp.maximum(spectrum, eps * spectrum[-1])[:, None] * gains
    inverse, adjoint = 1 / (1 + strength), basis.conj().T
    duals = basis @ (inverse * (adjoint @ mixed))
    return duals, basis * (inverse @ gains) @ adjoint, (strength * inverse).sum(0)


def _hyperprior(use: Array, band_pull: float) -> Array:
    """A factor near 1 for a mode like those in use: lines are alike, and they cluster."""
    use, frequencies = use / use.max(), tuple(range(2, use.ndim))
    bands = _blur(use.sum((0, 1)), [_BAND * n for n in use.shape[2:]])
    phases, dampings = (use.sum((other, *frequencies), keepdims=True) for other in (1, 0))
    return (
        (bands * bands.sum() / (bands**2).sum() + _EMPTY_BAND) ** band_pull
        * (dampings / dampings.max()) ** _DAMPING_PULL
        * (phases / phases.max()) ** _PHASE_PULL
    )


def _learned(panel: Panel, posterior: _Posterior, scales: Array, powers: Array) -> Learned:
    modes, freedom = panel.dictionary, posterior.freedom
    duals = posterior.duals.reshape(*panel.values.shape[:2], -1)
    signal = modes.synthesize(powers * modes.correlate(duals * scales[:, None]))
    use = (powers * posterior.expected).sum((0, 1)) * freedom.max() / freedom.sum()
    smooth = _blur(use, [_BIN_DEVIATION] * use.ndim)
    tops = is_peak(smooth) & (smooth > _A_LINE / OVERSAMPLING ** sum(n > 1 for n in use.shape))
    noise = modes.rows_a_sample * posterior.noise.diagonal().real * scales**2
    if panel.likeness is None:
        noise = noise * power(duals).mean((0, 2)) / (power(duals).mean() + _LEAST_POWER)
    return Learned(signal if panel.values.dtype.kind == "c" else signal.real, noise, tops.sum())


def _blur(x: Array, widths: Sequence[float]) -> Array:
    """A Gaussian mean around the circles of the last axes."""
    d = len(widths)
    lags = np.ix_(
        *[width * np.fft.fftfreq(n) for width, n in zip(widths, x.shape[-d:], strict=True)]
    )
    kernel = np.exp(-2 * np.pi**2 * sum(lag**2 for lag in lags)).astype(x.dtype)
    return namespace(x).maximum(arrays.ifft(arrays.fft(x, d) * kernel, d).real, 0)
