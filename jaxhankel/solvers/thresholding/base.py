"""What IHT and FIHT share: their options, and the helpers of the paper's four lines."""

import dataclasses
import math
from collections.abc import Callable
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.linalg.tall import polish
from jaxhankel.operators.factors import Factors
from jaxhankel.operators.hankel import Hankel, Pencil, hankel_average
from jaxhankel.operators.sampling import Samples
from jaxhankel.operators.shrinkage import shrink
from jaxhankel.operators.tangent import Tangent
from jaxhankel.operators.truncation import truncate
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.protocol import FixedPoint, static
from jaxhankel.solvers.starts import Resampled, one_step
from jaxhankel.solvers.thresholding.fixed_point import fixed_point_at
from jaxhankel.solvers.thresholding.growth import grow_if_slow
from jaxhankel.solvers.thresholding.safeguard import cautious_start, restrain, undo_if_worse
from jaxhankel.solvers.thresholding.state import Settled, State
from jaxhankel.solvers.thresholding.visibility import hides_a_part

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
        window: Its columns, in place of `pencil`: the short side, as MRI and singular spectrum
            analysis state it. One length serves every axis.
        shared_axes: This many leading axes count channels that share their modes. Steps
            are then in units of 2 / (3 p).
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
    window: int | Shape | None = static(default=None, kw_only=True)
    shared_axes: int = static(default=0, kw_only=True)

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
            alpha, beta = restrain(alpha, beta, state.trust, samples)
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
        factors = (self.start or one_step)(samples, self.rank, key, self.layout, rank)
        if self.safeguard and cold and self.start is None:
            factors = cautious_start(factors, samples)
        signal = hankel_average(factors)
        trust = jnp.ones((), factors.values.dtype)
        return State(signal, factors, signal, rank, 0 * rank, trust, jnp.array(False))

    def step(self, state: State, samples: Samples) -> State:
        new = self.update(state, samples)._replace(previous=state.signal, provisional=jnp.bool(0))
        if isinstance(state, Settled):
            return new
        if self.grow:
            new = grow_if_slow(state, new, samples, self.modes)
        if self.safeguard:
            new = undo_if_worse(state, new, samples, self._coefficients(state, samples)[0])
        return new

    def change(self, previous: State, state: State) -> Array:
        return jnp.where(state.provisional, jnp.inf, super().change(previous, state))

    def _coefficients(self, state: State, samples: Samples) -> list[Array]:
        pair = (c(state, samples) if callable(c) else c for c in (self.step_size, self.momentum))
        alpha, beta = (jnp.asarray(c, state.trust.dtype) for c in pair)
        return [self.step_unit * alpha, beta]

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
        return fixed_point_at(state)

    def has_derivative(self, state: State) -> ArrayLike:
        # With a column to spare, any change in the data starts a new mode, and not linearly.
        chooses_rank = self.prune > 0 or self.shrinkage is not None
        return chooses_rank or self.rank_of(state) >= state.rank - self.grow

    @property
    def weighs_samples(self) -> bool:
        return self.start is None
