"""Projected Wirtinger gradient descent (Cai, Liu and Xu), with Nesterov's acceleration."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import hankel, hankel_average
from jaxhankel.operators.interpolation import keep_samples
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.protocol import static
from jaxhankel.solvers.starts import one_step
from jaxhankel.solvers.thresholding.tracking import truncate_mixture
from jaxhankel.support.arguments import share, whole_number


class State(NamedTuple):
    signal: Array  # x, which holds the samples
    ahead: Array  # x extrapolated
    model: Array  # H† L
    factors: Factors  # L
    time: Array  # Nesterov's t


class PWGD(LowRank):
    """Minimise ‖L − H x‖² over matrices L of rank r and signals x that hold the samples.

    The samples are kept exactly, so weights count only as zero or not after the start. The
    residual is that of H† L on the samples.

    Attributes:
        rank: The number of complex exponentials.
        relaxation: δ, the step in both L and x, between 0 and 1.
        accelerated: Extrapolate x with Nesterov's weights.
        power_steps: T_r is found by this many steps of subspace iteration from the last L.
    """

    relaxation: ArrayLike = 0.9999
    accelerated: bool = static(default=True, kw_only=True)
    power_steps: int = static(default=2, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("power_steps", self.power_steps, least=1)
        if isinstance(self.relaxation, int | float):
            share("relaxation", self.relaxation)

    def init(self, samples: Samples, key: Array) -> State:
        factors = one_step(samples, self.rank, key, keep=self.modes)
        model = hankel_average(factors)
        signal = keep_samples(model, samples)
        return State(signal, signal, model, factors, jnp.ones_like(samples.rate))

    def step(self, state: State, samples: Samples) -> State:
        delta, x, t = self.relaxation, state.ahead, state.time
        factors = truncate_mixture(state.factors, hankel(x), delta, self.modes, self.power_steps)
        model = hankel_average(factors)
        signal = keep_samples((1 - delta) * x + delta * model, samples)
        later = (1 + jnp.sqrt(1 + 4 * t**2)) / 2 if self.accelerated else t
        ahead = signal + (t - 1) / later * (signal - state.signal)
        return State(signal, ahead, model, factors, later)

    @property
    def weighs_samples(self) -> bool:
        return False

    def residual(self, state: State, samples: Samples) -> Array:
        return samples.residual(state.model)
