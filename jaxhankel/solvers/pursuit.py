"""Mode pursuit: take peaks of the residual's spectrum as modes, and refit them all."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.estimation import fitting, peaks
from jaxhankel.estimation.fitting import Fit, Observations
from jaxhankel.linalg.numerics import select
from jaxhankel.solvers.protocol import Samples, Solver, static
from jaxhankel.support import control
from jaxhankel.support.arguments import whole_number

_REFIT_STEPS = 7


class State(NamedTuple):
    signal: Array  # of the best fit
    best: Fit  # the most believable fit so far that is within the rank
    length: Array  # its description length
    walker: Fit  # where the search is now
    goal: Array  # how many modes the walker is heading for
    sweeps: Array  # how often it has been up and down
    last_gain: Array  # the sweep that last improved the best fit
    finished: Array  # the search is over, and steps only polish the best fit
    key: Array


class ModePursuit(Solver):
    """Fit up to `rank` modes to the samples directly, with no Hankel matrix.

    A step adds the highest peak of the residual's spectrum or drops the least useful mode, then
    refits every exponent by Gauss-Newton. The search sweeps up past the rank and back down until
    the fit is exact or `patience` sweeps have brought nothing, so allow a few times `rank` steps
    for an easy problem. It needs far fewer samples than FIHT, and in noise it reaches the
    Cramér-Rao bound. In single precision the error is about the length times eps.

    Attributes:
        rank: The most modes to return.
        damped: Whether the modes may decay; None tries both. Free damping costs samples and
            accuracy where there is none.
        patience: How many fruitless sweeps end the search.
        max_samples: An upper bound on the number of samples. With it a step's work follows that
            number, not the grid's size. Samples beyond it are left out.
    """

    rank: int = static()
    damped: bool | None = static(None)
    patience: int = static(6)
    max_samples: int | None = static(None)

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("patience", self.patience, least=1)
        if self.max_samples is not None:
            whole_number("max_samples", self.max_samples, least=2 * self.rank)

    def init(self, samples: Samples, key: Array) -> State:
        data, width = self._observe(samples), self.rank + 3 + self.rank // 4
        exponents = jnp.zeros((width, len(samples.shape)), samples.values.dtype)
        nothing, one = jnp.zeros(width, bool), jnp.ones(width, samples.weights.dtype)
        fit = fitting.project(exponents, 0 * one, nothing, jnp.bool(bool(self.damped)), one, data)
        length, zero = fitting.description_length(fit, data), jnp.int32(0)
        signal, top = jnp.zeros_like(samples.values), self._top(fit, data)
        return State(signal, fit, length, fit, top, zero, zero, jnp.bool(False), key)

    def step(self, state: State, samples: Samples) -> State:
        data, fit = self._observe(samples), select(state.finished, state.best, state.walker)
        key, shake, depth = jax.random.split(state.key, 3)
        move = jnp.where(state.finished, 0, jnp.where(fit.active.sum() < state.goal, 1, 2))
        moves = [
            lambda: fit,
            lambda: _add(fit, data, shake, state.sweeps),
            lambda: _drop(fit, data),
        ]
        fit = _refit(control.switch(move, moves), data)

        length = fitting.description_length(fit, data)
        allowed = fit.active.sum() <= self.rank
        keep = state.finished | (allowed & (length < state.length))
        best = select(keep, fit, state.best)
        state = state._replace(
            signal=_synthesize(best, samples.shape),
            best=best,
            length=jnp.where(keep, length, state.length),
            walker=fit,
            last_gain=jnp.where(keep & (length < state.length - 1), state.sweeps, state.last_gain),
            key=key,
        )
        return self._steer(state, move == 1, data, depth)

    def change(self, previous: State, state: State) -> Array:
        """A move that finds nothing is no sign of convergence, until the search is over."""
        return jnp.where(previous.finished, super().change(previous, state), 1)

    @property
    def weighs_samples(self) -> bool:
        return False

    def rank_of(self, state: State) -> Array:
        return state.best.active.sum()

    def _steer(self, state: State, rising: Array, data: Observations, key: Array) -> State:
        """Turn round at the top and at the bottom of a sweep, and see whether to stop."""
        fit = state.walker
        arrived = fit.active.sum() == state.goal
        sweeps = state.sweeps + (arrived & ~rising)
        if self.damped is None:
            # Every third sweep tries the kind of mode that the best fit does not have.
            damped = jnp.where(arrived & ~rising, state.best.damped ^ (sweeps % 3 == 1), fit.damped)
            exponents = jnp.where(damped, fit.exponents, 1j * fit.exponents.imag)
            fit = fit._replace(damped=damped, exponents=exponents)
        bottom = (self.rank * jax.random.uniform(key, minval=0.3, maxval=0.9)).astype(jnp.int32)
        goal = jnp.where(arrived, jnp.where(rising, bottom, self._top(fit, data)), state.goal)
        exact = state.best.misfit <= data.tolerance**2
        finished = state.finished | exact | (sweeps > state.last_gain + self.patience)
        return state._replace(walker=fit, goal=goal, sweeps=sweeps, finished=finished)

    def _top(self, fit: Fit, data: Observations) -> Array:
        """Overshoot the rank as far as the samples still outnumber the parameters."""
        room = 0.86 * data.freedom // (2 + len(data.shape) * (1 + fit.damped))
        return jnp.clip(room, self.rank, len(fit.active)).astype(jnp.int32)

    def _observe(self, samples: Samples) -> Observations:
        weights, size = samples.weights.ravel(), math.prod(samples.shape)
        places = jnp.arange(size)
        if self.max_samples is not None and self.max_samples < size:
            places = lax.top_k(weights, self.max_samples)[1]
        weights = weights[places]
        count = jnp.maximum((weights > 0).sum(), 1).astype(weights.dtype)
        ratio = weights * count / jnp.where(weights.any(), weights.sum(), 1)
        root_weights = jnp.where(weights > 0, jnp.sqrt(jnp.where(weights > 0, ratio, 1)), 0)
        times = jnp.stack(jnp.unravel_index(places, samples.shape))
        values = samples.values.ravel()[places] * root_weights
        tolerance = max(2e-7, 2 * float(jnp.finfo(weights.dtype).eps) * max(samples.shape))
        return Observations(times, values, root_weights, count, samples.shape, tolerance)


def _add(fit: Fit, data: Observations, key: Array, sweeps: Array) -> Fit:
    """Switch on a mode at the highest peak. After the first sweep, chance reorders close peaks."""
    decays = jnp.array(peaks.trial_decays(data.shape), fit.misfit.dtype)
    power = jax.vmap(lambda c: peaks.matched_power(fit.residual, c, data).ravel())(
        decays * fit.damped
    )
    chance = jax.random.uniform(key, power.shape[1:], power.dtype, minval=0.3)
    index = jnp.argmax(power.max(0) * jnp.where(sweeps > 0, chance, 1))
    exponent = peaks.exponent_at(index, decays[power[:, index].argmax()] * fit.damped, data.shape)
    slot = jnp.argmin(fit.active)
    exponents = fit.exponents.at[slot].set(exponent.astype(fit.exponents.dtype))
    return fit._replace(exponents=exponents, active=fit.active.at[slot].set(True))


def _drop(fit: Fit, data: Observations) -> Fit:
    weakest = jnp.argmin(jnp.where(fit.active, fitting.usefulness(fit, data), jnp.inf))
    return fit._replace(active=fit.active.at[weakest].set(False))


def _refit(fit: Fit, data: Observations) -> Fit:
    """A few Levenberg-Marquardt steps, each kept only if it helps."""

    def step(_: int, carry: tuple[Fit, Array]) -> tuple[Fit, Array]:
        fit, caution = carry
        trial, gain = fitting.gauss_newton(fit, caution, data)
        return select(gain > 0, trial, fit), fitting.next_caution(caution, gain)

    ridge = fitting.ridge_for(fit.amplitudes, fit.misfit)
    fit = fitting.project(
        fit.exponents, fit.amplitudes * fit.active, fit.active, fit.damped, ridge, data
    )
    return control.fori_loop(0, _REFIT_STEPS, step, (fit, fitting.first_caution(fit)))[0]


def _synthesize(fit: Fit, shape: tuple[int, ...]) -> Array:
    grid = jnp.indices(shape).reshape(len(shape), -1)
    return (fit.amplitudes @ fitting.atoms_at(fit.exponents, grid, shape)).reshape(shape)
