"""Mode pursuit: take peaks of the residual's spectrum as modes, and refit them all."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxhankel.estimation.model import evidence, least_squares, peaks
from jaxhankel.estimation.model.least_squares import Fit
from jaxhankel.estimation.model.observations import EXACT, Observations, grid_points
from jaxhankel.estimation.pursuit.moves import SIDELOBE
from jaxhankel.estimation.pursuit.search import MOST_PARAMETERS, overshoot
from jaxhankel.linalg.accelerators.indexing import pick, put
from jaxhankel.linalg.numerics import select
from jaxhankel.solvers.protocol import Samples, Solver, static
from jaxhankel.support import control
from jaxhankel.support.arguments import whole_number

_REFIT_STEPS = 7
_SWEEP_DEPTH = (0.3, 0.9)  # the least and greatest share of the rank that a sweep comes down to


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
        data, width = observed(samples, self.max_samples), self.rank + overshoot(self.rank)
        exponents = jnp.zeros((width, len(samples.shape)), samples.values.dtype)
        real = samples.weights.dtype
        nothing, amplitudes = jnp.zeros(width, bool), jnp.zeros((1, 1, width), exponents.dtype)
        atoms = jnp.zeros((1, width, data.values.shape[-1]), exponents.dtype)
        misfit = (data.energy(data.values).sum() / data.count).astype(real)
        fit = Fit(
            exponents, nothing, jnp.bool(bool(self.damped)), amplitudes, atoms, data.values, misfit
        )
        length, zero = evidence.description_length(fit, data), jnp.int32(0)
        signal, top = jnp.zeros_like(samples.values), self._top(fit, data)
        return State(signal, fit, length, fit, top, zero, zero, jnp.bool(False), key)

    def step(self, state: State, samples: Samples) -> State:
        data, fit = (
            observed(samples, self.max_samples),
            select(state.finished, state.best, state.walker),
        )
        key, shake, depth = jax.random.split(state.key, 3)
        move = jnp.where(state.finished, 0, jnp.where(fit.active.sum() < state.goal, 1, 2))
        moves = [
            lambda: fit,
            lambda: _add(fit, data, shake, state.sweeps),
            lambda: _drop(fit, data),
        ]
        fit = _refit(control.switch(move, moves), data)

        length = evidence.description_length(fit, data)
        allowed = fit.active.sum() <= self.rank
        keep = state.finished | (allowed & (length < state.length))
        best = select(keep, fit, state.best)
        state = state._replace(
            signal=least_squares.evaluate(best, data, grid_points(samples.shape)).reshape(
                samples.shape
            ),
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
        least, most = _SWEEP_DEPTH
        bottom = (self.rank * jax.random.uniform(key, minval=least, maxval=most)).astype(jnp.int32)
        goal = jnp.where(arrived, jnp.where(rising, bottom, self._top(fit, data)), state.goal)
        exact = state.best.misfit <= data.tolerance**2
        finished = state.finished | exact | (sweeps > state.last_gain + self.patience)
        return state._replace(walker=fit, goal=goal, sweeps=sweeps, finished=finished)

    def _top(self, fit: Fit, data: Observations) -> Array:
        """Overshoot the rank as far as the samples still outnumber the parameters."""
        room = MOST_PARAMETERS * data.freedom // (2 + len(data.shape) * (1 + fit.damped))
        return jnp.clip(room, self.rank, len(fit.active)).astype(jnp.int32)


def observed(samples: Samples, max_samples: int | None = None) -> Observations:
    """A solver's samples as a list: the whole grid, or the `max_samples` of greatest weight."""
    weights, values = samples.weights.ravel(), samples.values.ravel()
    times: Any = grid_points(samples.shape)
    if max_samples is not None and max_samples < len(weights):
        weights, places = lax.top_k(weights, max_samples)
        values, times = pick(values, places), jnp.stack(jnp.unravel_index(places, samples.shape))
    count = jnp.maximum((weights > 0).sum(), 1).astype(weights.dtype)
    ratio = weights * count / jnp.where(weights.any(), weights.sum(), 1)
    root_weights = jnp.where(weights > 0, jnp.sqrt(jnp.where(weights > 0, ratio, 1)), 0)
    values = (values * root_weights)[None, None]
    tolerance = max(EXACT, 2 * float(jnp.finfo(weights.dtype).eps) * max(samples.shape))
    return Observations(times, values, root_weights[None], count, samples.shape, tolerance)


def _add(fit: Fit, data: Observations, key: Array, sweeps: Array) -> Fit:
    """Switch on a mode at the highest peak. After the first sweep, chance reorders close peaks."""
    decays = jnp.array(peaks.trial_decays(data.shape), fit.misfit.dtype)
    power = jax.vmap(lambda c: peaks.matched_power(fit.residual, c, data).ravel())(
        decays * fit.damped
    )
    chance = jax.random.uniform(key, power.shape[1:], power.dtype, minval=SIDELOBE)
    index = jnp.argmax(power.max(0) * jnp.where(sweeps > 0, chance, 1))
    decay = pick(decays, pick(power.T, index).argmax()) * fit.damped
    exponent = peaks.exponent_at(index, decay, data.shape).astype(fit.exponents.dtype)
    slot = jnp.argmin(fit.active)
    return fit._replace(
        exponents=put(fit.exponents, slot, exponent), active=put(fit.active, slot, True)
    )


def _drop(fit: Fit, data: Observations) -> Fit:
    weakest = jnp.argmin(jnp.where(fit.active, evidence.usefulness(fit, data), jnp.inf))
    return fit._replace(active=put(fit.active, weakest, False))


def _refit(fit: Fit, data: Observations) -> Fit:
    """A few Levenberg-Marquardt steps."""

    def step(_: int, carry: tuple[Fit, Array]) -> tuple[Fit, Array]:
        return least_squares.gauss_newton(*carry, data)[:2]

    ridge = least_squares.ridge_for(fit)
    fit = least_squares.project(fit.exponents, fit.active, fit.damped, ridge, data, fit.amplitudes)
    return control.fori_loop(0, _REFIT_STEPS, step, (fit, least_squares.first_marquardt(fit)))[0]
