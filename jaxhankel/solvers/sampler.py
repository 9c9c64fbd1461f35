"""The posterior mean over sets of modes, by Gibbs sampling."""

import itertools
import math
from typing import Any, NamedTuple, NoReturn

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.estimation.bayes import sampler
from jaxhankel.estimation.bayes.sampler import Chains
from jaxhankel.estimation.model.observations import Observations, grid_points
from jaxhankel.linalg.numerics import power
from jaxhankel.solvers.protocol import Samples, Solver, static
from jaxhankel.solvers.pursuit import observed
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.rules import with_rule

# The mean starts afresh when the noise has fallen to this share: the earlier draws lacked a mode.
_BREAKTHROUGH = 0.25
_NEGLIGIBLE = 1e-6  # of the power: on exact samples such a mode only mends the others' errors
_PATIENCE = 50  # sweeps without a mode, after which there is none to find


class State(NamedTuple):
    signal: Array  # the mean of the draws
    chains: Chains
    draws: Array  # how many sweeps the mean holds
    first_noise: Array  # the noise at the first of them
    modes: Array  # the mean number that stand above the noise
    key: Array


class ModeSampler(Solver):
    """The posterior mean of a signal of up to `rank` modes, in white noise of unknown level.

    Each mode counts by how likely it is, where `ModePursuit` keeps or drops it outright. That
    gains up to 3 dB in heavy noise. A step is one sweep of a Gibbs sampler, with one FFT a mode.
    The mean settles only as the root of the steps, so give it a few hundred with `unroll` or
    `max_iter`, not a tolerance. The `key` of the loop sets the draws. It has no derivative.

    Attributes:
        rank: The most modes. Twice the number expected is a good bound.
        damped: Whether the modes may decay. The samples say which of them do.
        chains: How many independent chains are averaged.
    """

    rank: int = static()
    damped: bool = static(True)
    chains: int = static(2)

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("chains", self.chains, least=1)

    def init(self, samples: Samples, key: Array) -> State:
        chains = sampler.empty_chains(self.rank, self.chains, observed(samples))
        zero = jnp.zeros((), samples.weights.dtype)
        return State(jnp.zeros_like(samples.values), chains, zero, zero + 1, zero, key)

    def step(self, state: State, samples: Samples) -> State:
        data, real = observed(_without_derivative(samples)), samples.weights.dtype
        (key, own), calls = jax.random.split(state.key), itertools.count()

        def uniform(shape: tuple[int, ...]) -> Array:
            return jax.random.uniform(jax.random.fold_in(own, next(calls)), shape, real)

        chains = sampler.sweep(state.chains, data, self.damped, uniform)
        drawn = (
            sampler.signals(chains, data, grid_points(samples.shape)).mean(0).reshape(samples.shape)
        )

        noise = chains.noise.mean()
        afresh = noise < _BREAKTHROUGH * state.first_noise
        draws = jnp.where(afresh, 0, state.draws) + 1
        share = 2 / (draws + 1)  # each draw counts by its number, so the start is forgotten
        return State(
            signal=(state.signal + share * (drawn - state.signal)) * samples.values.any(),
            chains=chains,
            draws=draws,
            first_noise=jnp.where(afresh, noise, state.first_noise),
            modes=state.modes + share * (_clear_modes(chains, data).mean(dtype=real) - state.modes),
            key=key,
        )

    def change(self, previous: State, state: State) -> Array:
        """A few draws with no mode in them are no sign of convergence."""
        waiting = ~state.signal.any() & (state.draws < _PATIENCE)
        return jnp.where(waiting, 1, super().change(previous, state))

    @property
    def fewest_samples(self) -> int:
        """The rank is only a bound, and the prior answers for what the samples leave open."""
        return 1

    def check(self, shape: tuple[int, ...]) -> None:
        """Any shape will do: there is no Hankel matrix to bound the rank."""

    def rank_of(self, state: State) -> Array:
        return jnp.round(state.modes).astype(jnp.int32)


def _clear_modes(chains: Chains, data: Observations) -> Array:
    """How many modes of each chain have twice the power of the highest peak of noise."""
    peak = chains.noise * math.log(math.prod(data.shape)) / data.count
    return (power(chains.amplitudes).sum((2, 3)) > jnp.maximum(2 * peak, _NEGLIGIBLE)).sum(0)


@with_rule
def _without_derivative(samples: Samples) -> Samples:
    return samples


@_without_derivative.defjvp
def _refuse(primals: Any, tangents: Any) -> NoReturn:
    raise TypeError(
        "there is no derivative with ModeSampler: its draws jump as the samples change, and one "
        "that held them fixed would not be the posterior mean's. Use unroll with ModePursuit or "
        "SoftFIHT"
    )
