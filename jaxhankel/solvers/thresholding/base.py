"""What IHT and FIHT share: their options, their state and the steps around the update."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape, epsilon, select
from jaxhankel.linalg.tall import combine, inner, polish
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import Hankel, Pencil, hankel_average
from jaxhankel.operators.sampling import Samples
from jaxhankel.operators.shrinkage import shrink
from jaxhankel.operators.tangent import Tangent
from jaxhankel.operators.truncation import truncate
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.protocol import FixedPoint, static
from jaxhankel.solvers.starts import Resampled, one_step
from jaxhankel.solvers.thresholding.visibility import hides_a_part

# A growing solver adds a mode when so many steps in a row each leave over this share of the
# residual. A new mode needs a few steps to find its place before the residual falls.
_SLOW_PROGRESS, _PATIENCE = 0.95, 6


class State(NamedTuple):
    signal: Array
    factors: Factors
    previous: Array  # the signal a step ago, for momentum
    rank: Array  # the most modes allowed so far
    waited: Array  # slow steps in a row at that rank
    trust: Array  # what the safeguard has left of the step, from 1 down
    provisional: Array  # the last step was undone or wants more rank, so it cannot end the solve


Coefficient = ArrayLike | Callable[[State, Samples], ArrayLike]


class Thresholding(LowRank):
    """The options of `IHT` and `FIHT`. With only `rank` given, each is the paper's algorithm.

    Attributes:
        rank: The number of complex exponentials. A real tone takes two.
        step_size: α in z = x + α P_Ω(y − x) / p + β (x − x_previous): a number, a schedule, or a
            function of (state, samples).
        momentum: β, in the same forms.
        shrinkage: A function applied to the kept singular values, such as `Soft`; None keeps
            them. It sees them as amplitudes: divided by sqrt(n1 n2) and the data's RMS.
        safeguard: Start without the factor 1/p, undo any step that raises the residual, halve
            the step from then on, and return the best iterate. For measured data or a rank
            that may be too high.
        grow: Start from one mode, and add one whenever progress slows, up to `rank`.
        prune: Drop modes whose singular value is under this share of the largest.
        start: None for the one-step start, or `Resampled()`.
        pencil: The Hankel matrix's rows along each axis. By default the matrix is square, and
            an even axis is padded with one unobserved point to make it so.
    """

    step_size: Coefficient = 1.0
    momentum: Coefficient = 0.0
    _: dataclasses.KW_ONLY
    shrinkage: Callable[[Array], Array] | None = None
    safeguard: bool = static(default=False, kw_only=True)
    grow: bool = static(default=False, kw_only=True)
    prune: float = static(default=0.0, kw_only=True)
    start: Resampled | None = static(default=None, kw_only=True)
    pencil: Pencil = static(default=None, kw_only=True)

    takes_measurements: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.prune < 1:
            raise ValueError(f"prune must be at least 0 and under 1, not {self.prune}")
        if self.start is not None and not isinstance(self.start, Resampled):
            raise TypeError("start must be None or Resampled(); give a signal as solve's `start`")

    def check(self, shape: Shape) -> None:
        super().check(shape)
        for name in ("step_size", "momentum"):
            if not callable(value := getattr(self, name)) and jnp.ndim(value) > 1:
                raise ValueError(f"{name} must be a number or a vector, not {jnp.shape(value)}")

    def update(self, state: State, samples: Samples) -> State:
        """One iteration of the algorithm itself."""
        raise NotImplementedError

    def descend(self, state: State, samples: Samples) -> Array:
        """z = x + α P_Ω(y − x) / p + β (x − x_previous)."""
        alpha, beta = self._coefficients(state, samples)
        if self.safeguard:
            alpha = jnp.maximum(alpha * state.trust, jnp.minimum(alpha, samples.safe_step))
            beta = beta * state.trust
        x = state.signal
        return x + alpha * samples.correction(x) + beta * (x - state.previous)

    def threshold(self, matrix: Hankel | Tangent, state: State) -> Factors:
        """T_r, then the shrinkage if there is one."""
        factors = truncate(matrix, self.rank, state.rank, self.prune, near=state.factors)
        if (shrinkage := self.shrinkage) is None:
            return factors
        unit = math.sqrt(math.prod(map(math.prod, factors.pencil)))
        return shrink(factors, lambda values: unit * shrinkage(values / unit))

    def init(self, samples: Samples, key: Array) -> State:
        cold = samples.guess is None
        rank = jnp.asarray(1 if self.grow and cold else self.modes, jnp.int32)
        factors = (self.start or one_step)(samples, self.rank, key, self.pencil, rank)
        if self.safeguard and cold and self.start is None:
            factors = factors._replace(values=factors.values * samples.safe_step)
        signal = hankel_average(factors)
        trust = jnp.ones((), factors.values.dtype)
        return State(signal, factors, signal, rank, 0 * rank, trust, jnp.array(False))

    def step(self, state: State, samples: Samples) -> State:
        new = self.update(state, samples)._replace(previous=state.signal)
        if not (self.safeguard or self.grow):
            return new
        before, after = samples.residual(state.signal), samples.residual(new.signal)
        rounding = 100 * epsilon(before)
        new = self._grown(new, slow=self.grow & (after > _SLOW_PROGRESS * before + rounding))
        if self.safeguard:
            new = self._guarded(state, new, samples, worse=~(after <= before + rounding))
        return new

    def _grown(self, state: State, slow: Array) -> State:
        """Count a slow step, and allow one more mode after enough of them in a row."""
        slow &= state.rank < self.modes
        add, waited = jnp.divmod((state.waited + 1) * slow, _PATIENCE)
        return state._replace(rank=state.rank + add, waited=waited, provisional=slow)

    def _guarded(self, state: State, new: State, samples: Samples, worse: Array) -> State:
        """Undo a step that made the fit worse and halve the next, unless it could not overshoot."""
        bold = self._coefficients(state, samples)[0] * state.trust > samples.safe_step
        undone = state._replace(
            previous=state.signal, trust=state.trust / 2, provisional=jnp.array(True)
        )
        return select(bold & worse, undone, new)

    def change(self, previous: State, state: State) -> Array:
        return jnp.where(state.provisional, jnp.inf, super().change(previous, state))

    def _coefficients(self, state: State, samples: Samples) -> list[Array]:
        pair = (c(state, samples) if callable(c) else c for c in (self.step_size, self.momentum))
        return [jnp.asarray(c, state.trust.dtype) for c in pair]

    @property
    def keeps_best(self) -> bool:
        return self.safeguard

    def undetermined(self, state: State, samples: Samples) -> Array:
        return hides_a_part(state.factors, state.signal, samples)

    def rank_of(self, state: State) -> Array:
        return jnp.count_nonzero(state.factors.values)

    def promote(self, state: State) -> State:
        factors = Factors.of(tuple(map(polish, state.factors.vectors)), state.factors.values)
        return state._replace(signal=hankel_average(factors), factors=factors)

    def fixed_point(self, state: State) -> FixedPoint:
        def iterate(solver: Self, variables: tuple[Any, ...], samples: Samples) -> tuple[Any, ...]:
            signal, previous, vectors, values = variables
            at = state._replace(
                signal=signal, previous=previous, factors=Factors.of(vectors, values)
            )
            new = solver.update(at, samples)
            # Singular vectors come back with arbitrary signs: turn them to face the old ones.
            pairs = zip(new.factors.vectors, state.factors.vectors, strict=True)
            facing = tuple(combine(u, inner(u, old)) for u, old in pairs)
            return new.signal, signal, facing, new.factors.values

        return (state.signal, state.signal, state.factors.vectors, state.factors.values), iterate
