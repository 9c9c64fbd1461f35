"""Sparse Bayesian learning of a window's lines, on a fine grid of damped modes along one axis.

Each mode has two real Gaussian amplitudes of unknown power: one in the phase of the spectrum and
one out of it. Where the lines are in phase the second kind dies out, which halves the unknowns.
The real and imaginary parts of the samples, one column a signal, then have the covariance
`B ⊗ K + N ⊗ I` with `K = Σ power · a aᵀ`. B and N say how alike the columns' amplitudes are, and
their noise. MacKay's rule reweights the powers, and the result is the posterior mean.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.fft import next_fast_len

from jaxhankel.linalg import lapack
from jaxhankel.linalg.fourier.dft import fft, ifft
from jaxhankel.nmr.completion.window import Fit, Window
from jaxhankel.support.control import while_loop
from jaxhankel.support.settings import own_settings

OVERSAMPLING = 3
MAX_ROUNDS = 60
# The noise has stopped falling when a round keeps this much of its variance. Rounds after that
# sharpen the lines, but too many fit noise.
SETTLE, SETTLED_ROUNDS = 0.8, 10
# How many modes, and how many samples, the prior guesses at B and at N are worth.
PRIOR_MODES, PRIOR_SAMPLES = 30.0, 30.0
# The weight of the odds against a frequency holding a mode.
PENALTY = 3.0
# How strongly a mode is favoured for a common damping, a busy band and the common phase.
DAMPING_PULL, BAND_PULL, PHASE_PULL = 0.25, 0.25, 0.1
# Lines too weak to find lie around those found. Each round spreads this share of a power, up to
# the least that could be found, over a band of this width in cycles.
SEEPAGE, BAND = 0.1, 1 / 15
# The least and greatest share of the power first put down to noise. Too high a start hides
# crowded lines; too low a one finds lines in noise.
FIRST_NOISE = (0.1, 0.5)


class Prior(NamedTuple):
    """What the whole spectrum suggests.

    Attributes:
        likeness: A guess at B.
        turn: The phase factor of each frequency of the fine grid.
        doubt: The first power of the modes out of that phase, over that of those in it.
    """

    likeness: Any
    turn: Any
    doubt: Any

    @classmethod
    def vague(cls, likeness: np.ndarray, size: int) -> "Prior":
        """With no phase preferred, for an axis of `size` points."""
        turn = np.ones(next_fast_len(OVERSAMPLING * size), np.result_type(likeness, np.complex64))
        return cls(likeness, turn, likeness.dtype.type(1))


class _Dictionary:
    """Modes by phase, damping and frequency, at the samples. Every product with it is an FFT."""

    def __init__(self, times: Array, roots: Array, turn: Array, size: int) -> None:
        self.times, self.turn, self.size = times, turn, size
        decays = [0.0] + [3.0**k for k in range(int(math.log(size, 3)) + 1)]
        envelopes = np.exp(-np.minimum(np.outer(decays, np.arange(size) / size), 30))
        envelopes /= np.sqrt(np.mean(envelopes**2, 1, keepdims=True))
        self.envelopes = jnp.asarray(envelopes, roots.dtype)
        sampled = self.envelopes[:, times] * roots
        # A decay that is over before the first sample could be given any height at all.
        self.visible = jnp.mean(sampled**2, 1, keepdims=True) > 0.01
        self.sampled = sampled * self.visible
        self.shape = (2, len(decays), len(turn))
        self._products = self.sampled.T[:, None] * self.sampled.T
        self._lags = (times[:, None] - times) % len(turn)
        self._sums = times[:, None] + times

    def covariance(self, powers: Array) -> Array:
        """`Σ power · a aᵀ`. Its entries depend on the samples' lags and the sums of their times."""
        spectra = jnp.stack([powers[0] + powers[1], (powers[0] - powers[1]) * self.turn**2])
        by_lag, by_sum = ifft(spectra).mT * (len(self.turn) / 2)
        plain = (by_lag[self._lags] * self._products).sum(-1)
        pseudo = (by_sum[self._sums] * self._products).sum(-1)
        more, less = pseudo + plain, pseudo - plain
        return jnp.block([[more.real, less.imag], [more.imag, -less.real]])

    def quadratic_forms(self, matrix: Array) -> Array:
        """`aᵀ M a` for every mode."""
        powers = jax.ShapeDtypeStruct(self.shape, matrix.dtype)
        return jax.linear_transpose(self.covariance, powers)(matrix)[0]

    def correlate(self, vectors: Array) -> Array:
        """`aᵀ v` for every mode, with the vectors along the first axis."""
        real, imaginary = jnp.split(vectors, 2, -1)
        values = (real + 1j * imaginary)[:, None] * self.sampled
        spread = jnp.zeros((len(vectors), *self.shape[1:]), values.dtype)
        spectra = fft(spread.at[..., self.times].add(values)) * self.turn.conj()
        return jnp.stack([spectra.real, spectra.imag], 1)

    def synthesize(self, amplitudes: Array) -> Array:
        """The sum of the modes on the whole grid."""
        waves = ifft((amplitudes[:, 0] + 1j * amplitudes[:, 1]) * self.turn) * len(self.turn)
        return (waves[..., : self.size] * self.envelopes).sum(1)


class _Posterior(NamedTuple):
    """`(gain · K + I) dual = mixed`, for each mixture of the columns that decouples B and N."""

    gains: Array
    unmixing: Array
    mixed: Array
    duals: Array
    precision: Array  # the sum of gain · (gain · K + I)⁻¹
    freedom: Array  # how many amplitudes each mixture determines


class _State(NamedTuple):
    powers: Array
    likeness: Array
    noise: Array
    lowest: Array
    settled: Array
    rounds: Array
    # The last posterior: the powers that it had, its duals by column, and each frequency's freedom.
    result: tuple[Array, Array, Array]


@own_settings()
def fit_modes(window: Window, prior: Prior, grid: tuple[int, ...]) -> Fit:
    """Fit one pathway along one axis. All planes have the same points and get one linear map."""
    (size,), roots = grid, jnp.sqrt(window.weights[0])
    modes = _Dictionary(window.times[0, :, 0], roots, prior.turn, size)
    weighted = window.values[:, 0] * roots[:, None]
    values = jnp.concatenate([weighted.real, weighted.imag], 1)
    planes, _, width = values.shape
    count, eps = 2 * jnp.sum(roots > 0, dtype=roots.dtype), jnp.finfo(roots.dtype).eps
    scales = jnp.sqrt(jnp.sum(values**2, (0, 1)) / (planes * count)) + eps
    values = values / scales

    def improve(state: _State) -> _State:
        fit = _condition(modes.covariance(state.powers), state.likeness, state.noise, values)
        shown = modes.correlate((fit.duals * jnp.sqrt(fit.gains)).mT.reshape(planes * width, -1))
        expected = modes.quadratic_forms(fit.precision)
        expected = jnp.maximum(expected, 10 * eps * expected.max())
        use, determined = state.powers * expected, fit.freedom.max()
        # Noise alone often shows the expected power. The bar rises with the odds against a
        # frequency holding a mode, and falls with the number of signals that vouch for it.
        witnesses = planes * fit.freedom.sum() ** 2 / (fit.freedom**2).sum()
        odds = jnp.maximum(2 * size / (determined + 2), 1)
        bar = 1 + PENALTY * jnp.log(odds) / jnp.sqrt(witnesses)
        powers = state.powers * (shown**2).sum(0) / (planes * bar * expected) * _company(use)
        powers += SEEPAGE * _blur(jnp.minimum(powers, 1 / expected), BAND * len(prior.turn))

        likeness, noise = _covariances(fit, prior.likeness, count)
        level = jnp.log(noise.diagonal()).mean()
        settled = state.settled + (level > state.lowest + math.log(SETTLE))
        duals = fit.duals * fit.gains @ fit.unmixing
        return _State(
            jnp.maximum(powers, 1e-30),
            likeness,
            noise,
            jnp.minimum(level, state.lowest),
            jnp.where(determined > 0.4, settled, SETTLED_ROUNDS),
            state.rounds + 1,
            (state.powers, duals, use.sum((0, 1)) * determined / fit.freedom.sum()),
        )

    powers = jnp.ones(modes.shape, roots.dtype).at[1].set(prior.doubt)
    powers *= 2 / powers.sum()
    noise = jnp.diag(jnp.clip(window.noise / 2 / scales**2, *FIRST_NOISE))
    result = (powers, values, powers[0, 0])
    first: Any = (powers, prior.likeness, noise, jnp.inf, 0, 0, result)
    last = while_loop(
        lambda s: (s.settled < SETTLED_ROUNDS) & (s.rounds < MAX_ROUNDS), improve, _State(*first)
    )
    powers, duals, use = last.result
    amplitudes = powers * modes.correlate((duals * scales).mT.reshape(planes * width, -1))
    signal = modes.synthesize(amplitudes).reshape(planes, 1, width, size).mT
    return Fit(signal, 2 * last.noise.diagonal() * scales**2, _count_lines(use))


def _condition(kernel: Array, likeness: Array, noise: Array, values: Array) -> _Posterior:
    eps = jnp.finfo(kernel.dtype).eps
    root, whiten = lapack.cholesky_and_inverse(noise)
    gains, turn = lapack.eigh(whiten @ likeness @ whiten.T)
    gains, mixed = jnp.maximum(gains, eps * gains[-1]), values @ (whiten.T @ turn)
    spectrum, basis = lapack.eigh(kernel)
    strength = jnp.maximum(spectrum, eps * spectrum[-1])[:, None] * gains
    inverse = 1 / (1 + strength)
    duals, precision = basis @ (inverse * (basis.T @ mixed)), basis * (inverse @ gains) @ basis.T
    return _Posterior(gains, (root @ turn).T, mixed, duals, precision, (strength * inverse).sum(0))


def _covariances(fit: _Posterior, guess: Array, count: Array) -> tuple[Array, Array]:
    """B from the fit and N from the residual, each drawn towards its prior guess."""
    overlap = (fit.duals.mT @ ((fit.mixed - fit.duals) / fit.gains)).sum(0)
    back = (fit.gains / jnp.sqrt(fit.freedom))[:, None] * fit.unmixing
    likeness = back.T @ overlap @ back
    likeness = (likeness + likeness.T) * (len(guess) / 2 / (likeness.trace() + 1e-30))

    spare = jnp.maximum(count - fit.freedom, 1e-3)
    residual = fit.duals / jnp.sqrt(spare) @ fit.unmixing
    noise = (residual.mT @ residual).mean(0)
    independent = jnp.diag(noise.diagonal() + 1e3 * jnp.finfo(noise.dtype).eps)
    return (
        _blend(likeness, fit.freedom.max() / 2, guess, PRIOR_MODES),
        _blend(noise, spare.min() / 2, independent, PRIOR_SAMPLES),
    )


def _company(use: Array) -> Array:
    """A factor near 1 for a mode like those in use: lines are alike, and they cluster."""
    use = use / use.max()
    bands = _blur(use.sum((0, 1)), BAND * use.shape[-1])
    dampings, phases = use.sum((0, 2))[:, None], use.sum((1, 2))[:, None, None]
    return (
        (bands * bands.sum() / (bands**2).sum() + 0.05) ** BAND_PULL
        * (dampings / dampings.max()) ** DAMPING_PULL
        * (phases / phases.max()) ** PHASE_PULL
    )


def _count_lines(use: Array) -> Array:
    """The number of resolved lines. Several modes of the dictionary may make up one."""
    smooth = _blur(use, OVERSAMPLING / 3)
    tops = (smooth > jnp.roll(smooth, 1)) & (smooth >= jnp.roll(smooth, -1))
    return jnp.sum(tops & (smooth > 0.5 / OVERSAMPLING))


def _blur(x: Array, width: float) -> Array:
    """A Gaussian mean around the circle of the last axis."""
    kernel = np.exp(-2 * (np.pi * width * np.fft.fftfreq(x.shape[-1])) ** 2)
    return jnp.maximum(ifft(fft(x) * kernel.astype(x.dtype)).real, 0)


def _blend(estimate: Array, count: Array, prior: Array, worth: float) -> Array:
    return (count * estimate + worth * prior) / (count + worth)
