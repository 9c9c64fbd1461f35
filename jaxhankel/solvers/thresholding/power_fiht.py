"""FIHT with no SVD, QR or eigensolver."""

from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.operators.hankel import Pencil, hankel
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.protocol import FixedPoint, static
from jaxhankel.solvers.thresholding.sweep import CoreFactors, first_factors, sweep


class State(NamedTuple):
    signal: Array
    factors: CoreFactors
    previous: Array  # the signal a step ago, for momentum


class PowerFIHT(LowRank):
    """FIHT with one sweep of subspace iteration in place of each truncation.

    It has FIHT's fixed points and takes about as many steps. Each is made of FFTs, products and
    one Cholesky factor, all of which an accelerator batches.

    Attributes:
        rank: The number of complex exponentials. A real tone takes two.
        step_size: α in z = x + α P_Ω(y − x) / p + β (x − x_previous): a number or a schedule.
        momentum: β, in the same forms.
        pencil: The Hankel matrix's rows along each axis, as in `FIHT`.
    """

    step_size: ArrayLike = 1.0
    momentum: ArrayLike = 0.0
    pencil: Pencil = static(default=None, kw_only=True)

    takes_measurements: ClassVar[bool] = True

    def init(self, samples: Samples, key: Array) -> State:
        factors = first_factors(samples, self.rank, key, self.pencil, self.modes)
        signal = factors.average()
        return State(signal, factors, signal)

    def step(self, state: State, samples: Samples) -> State:
        x = state.signal
        z = x + self.step_size * samples.correction(x) + self.momentum * (x - state.previous)
        factors = sweep(hankel(z, self.pencil), state.factors)
        return State(factors.average(), factors, x)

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
            at = State(signal, CoreFactors.of(vectors, state.factors.core), previous)
            new = solver.step(at, samples)
            return new.signal, signal, new.factors.facing(state.factors)

        return (state.signal, state.signal, state.factors.vectors), iterate
