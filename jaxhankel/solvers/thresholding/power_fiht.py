"""FIHT with no SVD, QR or eigensolver."""

import math
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape, resize
from jaxhankel.operators.hankel import Pencil, hankel, pencil_grids
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.density import evened, step_shares
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.protocol import FixedPoint, static
from jaxhankel.solvers.thresholding.sweep import CoreFactors, first_factors, sweep
from jaxhankel.solvers.thresholding.sweep.holding import hold_back

# Under a short window, channels can follow single samples however sparse the rest, so that moving
# one by twice its misfit would diverge.
_LONGEST_UNDER_A_WINDOW = 1.5


class State(NamedTuple):
    signal: Array
    factors: CoreFactors
    previous: Array  # the signal a step ago, for momentum
    withheld: Array  # the share of L that the last step held back


class PowerFIHT(LowRank):
    """FIHT with one sweep of subspace iteration in place of each truncation.

    It has FIHT's fixed points and takes about as many steps. Each is made of FFTs, products and
    one Cholesky factor, all of which an accelerator batches. Terms weaker than the last move are
    held back until the signal settles, which keeps spare columns out of the gaps.

    Attributes:
        rank: The number of complex exponentials. A real tone takes two.
        step_size: α in z = x + α P_Ω(y − x) / p + β (x − x_previous): a number or a schedule.
        momentum: β, in the same forms.
        pencil: The Hankel matrix's rows along each axis, as in `FIHT`.
        window: Its columns, in place of `pencil`.
        shared_axes: This many leading axes count channels that share their modes. Steps
            are then in units of 2 / (3 p).
        local_step: Where the samples lie clearly denser than p, use their density in its place.
            By default it does so if `window` or `pencil` is given.
    """

    step_size: ArrayLike = 1.0
    momentum: ArrayLike = 0.0
    pencil: Pencil = static(default=None, kw_only=True)
    window: int | Shape | None = static(default=None, kw_only=True)
    shared_axes: int = static(default=0, kw_only=True)
    local_step: bool | None = static(default=None, kw_only=True)

    takes_measurements: ClassVar[bool] = True

    def init(self, samples: Samples, key: Array) -> State:
        if self.steps_locally:
            samples = evened(samples, self._shares(samples))
        factors = first_factors(samples, self.rank, key, self.layout, self.modes)
        signal = factors.average()
        return State(signal, factors, signal, jnp.zeros_like(samples.rate))

    def step(self, state: State, samples: Samples) -> State:
        x, move = state.signal, state.signal - state.previous
        correction = samples.correction(x)
        if self.steps_locally:
            correction *= resize(self._shares(samples), x.shape)
        z = x + self.step_unit * self.step_size * correction + self.momentum * move
        factors = sweep(hankel(z, self.layout), state.factors)
        factors, withheld = hold_back(factors, move, self.modes)
        return State(factors.average(), factors, x, withheld)

    @property
    def steps_locally(self) -> bool:
        shaped = self.window is not None or self.pencil is not None
        return shaped if self.local_step is None else self.local_step

    def _shares(self, samples: Samples) -> Array:
        shares = step_shares(samples, self.layout)
        rows, columns = (
            math.prod(g[self.shared_axes :]) for g in pencil_grids(samples.shape, self.layout)
        )
        if not self.shared_axes or 2 * columns > rows:
            return shares
        return jnp.minimum(shares, _LONGEST_UNDER_A_WINDOW * samples.safe_step / self.step_unit)

    def change(self, previous: State, state: State) -> Array:
        return jnp.maximum(super().change(previous, state), state.withheld)

    def check(self, shape: Shape) -> None:
        super().check(shape)
        for name in ("step_size", "momentum"):
            if callable(value := getattr(self, name)) or jnp.ndim(value) > 1:
                raise ValueError(f"{name} must be a number or a vector, not {value!r}")

    def undetermined(self, state: State, samples: Samples) -> Array:
        return state.factors.hides_a_part(state.signal, samples)

    def rank_of(self, state: State) -> Array:
        return state.factors.rank()

    @property
    def promotes(self) -> bool:
        return True

    def fixed_point(self, state: State) -> FixedPoint:
        def iterate(solver: Self, variables: tuple[Any, ...], samples: Samples) -> tuple[Any, ...]:
            signal, previous, vectors = variables
            factors = CoreFactors.of(vectors, state.factors.core)
            new = solver.step(State(signal, factors, previous, state.withheld), samples)
            return new.signal, signal, new.factors.facing(state.factors)

        return (state.signal, state.signal, state.factors.vectors), iterate
