"""FIHT that finds the rank itself, by shrinking whatever the residual could explain."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape, power
from jaxhankel.linalg.tall import scale, small_product
from jaxhankel.linalg.whitening import whitener
from jaxhankel.operators.hankel import antidiagonal_weights, hankel, working_shape
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.protocol import FixedPoint, shared, static
from jaxhankel.solvers.thresholding.sweep import CoreFactors, first_factors, sweep
from jaxhankel.support.arguments import whole_number

COEFFICIENTS = ("step_size", "momentum", "level", "exponent", "keep", "taper", "sharpness")
FEATURES = 11

# Modes weaker than this share of the data's RMS count as noise, even if there is none. Without it
# the step would have no derivative at an exact solution.
_FLOOR = 1e-5
# Under this energy λ falls in proportion to the residual, so that it lets weak modes in.
_KNEE = 1e-4
# Added to w / mean w, so that a taper treats the very ends alike at any length.
_LEAST_WEIGHT = 0.05
# A mode is counted if it stands this many times above the noise.
_DISTINCT = 3.0


class State(NamedTuple):
    signal: Array
    factors: CoreFactors
    previous: Array  # the signal a step ago, for momentum
    memory: Array  # the corrections so far, each step's times `keep`
    passed: Array  # the sum of σ² / (σ² + λ²): a smooth count of the modes in use
    steps: Array
    noise: Array  # the squared singular value that the residual could explain


class SoftFIHT(LowRank):
    """`PowerFIHT` with shrinkage at the level of the residual, so it needs no rank.

        m ← P_Ω(y − x) / p + keep · m
        z = x + step_size · (w / mean w)^taper · m + momentum · (x − x_previous)
        λ = exp(level) · sqrt(n1) · (RMS of m)^exponent

    One sweep follows the singular values σ of H z. Each is scaled by f = σ² / (σ² + λ²), and x is
    H† of the result. The solution's `rank` counts those that stand clear of the noise.

    Attributes:
        rank: An upper bound on the number of complex exponentials.
        step_size: Like all the numbers below, a constant or a schedule.
        momentum: The share of the last move that is made again.
        level: Higher removes more noise, and lower finds more modes from few samples.
        exponent: Under 1, λ falls more slowly than the residual, so spare rank cannot fit noise.
        keep: The share of the earlier corrections that is made again.
        taper: Under 0, the ends of the signal take longer steps than the middle.
        sharpness: From 0 to 1, bends the scaling from f to the steeper 3f² − 2f³.
        network: Any function from the iterate's 11 features to changes in the 7 numbers above,
            such as a `learning.Controller`.
        stage: The last of those features: a schedule by which the network tells layers apart.
        handover: After this many steps the defaults take over from all of these. It lets `solve`
            go on from layers that were trained for a fixed depth.
    """

    step_size: ArrayLike = 1.0
    momentum: ArrayLike = 0.75
    _: dataclasses.KW_ONLY
    level: ArrayLike = 0.7
    exponent: ArrayLike = 0.8
    keep: ArrayLike = 0.0
    taper: ArrayLike = 0.0
    sharpness: ArrayLike = 1.0
    network: Callable[[Array], Array] | None = shared(None)
    stage: ArrayLike | None = None
    handover: int | None = static(default=None, kw_only=True)

    takes_measurements: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.handover is not None:
            vars(self)["handover"] = whole_number("handover", self.handover, least=0)

    def init(self, samples: Samples, key: Array) -> State:
        rows = _rows(samples.shape)
        factors = first_factors(samples, min(self.rank, rows), key, keep=self.modes)
        if samples.guess is None:
            threshold = jnp.asarray((rows / 2) ** 2, samples.weights.dtype)
        else:
            threshold = rows * _energy(samples.correction(samples.guess), rows)
        factors, passed = _shrink(factors, threshold, 0.0)
        signal = factors.average()
        return State(
            signal, factors, signal, jnp.zeros_like(signal), passed, jnp.int32(0), threshold
        )

    def step(self, state: State, samples: Samples) -> State:
        x, rows = state.signal, _rows(samples.shape)
        correction = samples.correction(x)
        alpha, beta, level, exponent, keep, taper, sharpness = self._coefficients(
            state, correction, samples
        )
        memory = correction + keep * state.memory
        z = (
            x
            + alpha * (_weights(x) + _LEAST_WEIGHT) ** taper * memory
            + beta * (x - state.previous)
        )
        energy = _energy(memory, rows)
        threshold = jnp.exp(2 * level) * rows * energy * (energy + _KNEE) ** (exponent - 1)
        factors = _without_idle_columns(sweep(hankel(z), state.factors), rows)
        factors, passed = _shrink(factors, threshold, sharpness)
        noise = rows * _energy(correction, rows)
        return State(factors.average(), factors, x, memory, passed, state.steps + 1, noise)

    def _coefficients(self, state: State, correction: Array, samples: Samples) -> Array:
        real = state.noise.dtype
        values = jnp.array([getattr(self, name) for name in COEFFICIENTS], real)
        if self.network is not None:
            changes = jnp.asarray(self.network(self._features(state, correction, samples)), real)
            if changes.shape != values.shape:
                raise ValueError(f"network must return shape {values.shape}, not {changes.shape}")
            values += changes
        if self.handover is None:
            return values
        defaults = jnp.array([getattr(SoftFIHT, name) for name in COEFFICIENTS], real)
        return jnp.where(state.steps < self.handover, values, defaults)

    def _features(self, state: State, correction: Array, samples: Samples) -> Array:
        """What the network sees: smooth, free of the data's units, and of order one."""
        x, rows = state.signal, _rows(samples.shape)
        count = samples.weights.sum() ** 2 / power(samples.weights).sum()
        misfit, signal, w = _energy(correction, rows), _energy(x, rows), _weights(x)
        overlap = (correction * state.memory.conj()).real.mean()
        features = [
            jnp.log(misfit) / 5 + 1,
            jnp.tanh(jnp.log(_energy(x - state.previous, rows) / misfit) / 4),
            2 * overlap / (misfit + _energy(state.memory, rows)),
            jnp.tanh(2 * (signal - 1)),
            2 * ((w * power(x)).mean() / signal - 1),
            2 * ((w * power(correction)).mean() / misfit - 1),
            jnp.tanh(6 * state.passed / count - 1),
            4 * jnp.minimum(count / math.prod(samples.shape), 1) - 2,
            math.tanh(math.log(rows / 100) / 2) * 2,
            float(x.ndim > 1),
            0.0 if self.stage is None else self.stage,
        ]
        return jnp.array(features, misfit.dtype)

    def check(self, shape: Shape) -> None:
        """Any rank fits: columns past the matrix's size are left out."""
        for name in (*COEFFICIENTS, "stage"):
            if callable(value := getattr(self, name)) or getattr(value, "ndim", 0) > 1:
                raise ValueError(f"{name} must be a number or a vector, not {value!r}")
        if self.network is not None and not callable(self.network):
            raise TypeError(f"network must be a function or None, not {self.network!r}")

    @property
    def fewest_samples(self) -> int:
        return 2

    def rank_of(self, state: State) -> Array:
        return jnp.count_nonzero(state.factors.sizes() ** 2 > _DISTINCT**2 * state.noise)

    def undetermined(self, state: State, samples: Samples) -> Array:
        """With two samples a mode or fewer, any data at all can be fitted."""
        count = jnp.count_nonzero(samples.weights)
        return (2 * self.rank_of(state) >= count) & (count < math.prod(samples.shape))

    def fixed_point(self, state: State) -> FixedPoint:
        def iterate(solver: Self, variables: tuple[Any, ...], samples: Samples) -> tuple[Any, ...]:
            signal, previous, memory, passed, vectors = variables
            factors = CoreFactors.of(vectors, state.factors.core)
            at = State(signal, factors, previous, memory, passed, state.steps - 1, state.noise)
            new = solver.step(at, samples)
            return new.signal, signal, new.memory, new.passed, new.factors.facing(state.factors)

        x = state.signal
        return (x, x, state.memory, state.passed, state.factors.vectors), iterate


def _shrink(
    factors: CoreFactors, threshold: Array, sharpness: ArrayLike
) -> tuple[CoreFactors, Array]:
    """Scale each σ by f + sharpness · f (1 − f) (2f − 1), where f = σ² / (σ² + threshold)."""
    core = factors.core
    w = whitener(
        small_product(core, core.conj().T) + threshold * jnp.eye(len(core), dtype=core.dtype)
    )
    lost = threshold * small_product(w, w.conj().T)  # 1 − f
    once = small_product(lost, core)
    twice = small_product(lost, once)
    core = core - once + sharpness * (once - 3 * twice + 2 * small_product(lost, twice))
    return factors._replace(core=core), len(core) - jnp.trace(lost).real


def _without_idle_columns(factors: CoreFactors, rows: int) -> CoreFactors:
    """Zero the columns that an exact fit has no use for. Rounding alone would steer them."""
    used = factors.sizes() > _FLOOR * rows
    vectors = tuple(scale(side, used) for side in factors.vectors)
    return CoreFactors.of(vectors, factors.core * (used & used[:, None]))


def _rows(shape: Shape) -> int:
    return math.prod((n + 1) // 2 for n in working_shape(shape))


def _energy(x: Array, rows: int) -> Array:
    """The mean of |x|², and no less than that of noise which would hide a mode at the floor."""
    return power(x).mean() + _FLOOR**2 * rows


def _weights(x: Array) -> Array:
    """The antidiagonals' lengths, over their mean."""
    w = antidiagonal_weights(x.shape, dtype=x.real.dtype)
    return w / w.mean()
