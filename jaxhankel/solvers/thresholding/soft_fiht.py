"""FIHT that finds the rank itself, by shrinking whatever the residual could explain."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.linalg.tall import scale, small_product
from jaxhankel.linalg.whitening import whitener
from jaxhankel.operators.hankel import hankel, pencil_grids
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.protocol import FixedPoint, shared, static
from jaxhankel.solvers.thresholding.steering import features
from jaxhankel.solvers.thresholding.steering.gauge import FLOOR, Gauge
from jaxhankel.solvers.thresholding.steering.spectra import autocorrelations, in_band
from jaxhankel.solvers.thresholding.sweep import CoreFactors, first_factors, sweep
from jaxhankel.support.arguments import whole_number

COEFFICIENTS = ("step_size", "momentum", "level", "exponent", "keep", "taper", "sharpness")
# What an extended network sets besides, and the values that its outputs are added to.
EXTENDED_COEFFICIENTS = {"tail": 0.0, "spill": 0.0, "reach": -2.0, "band": 1.0, "focus": 0.0}

# Under this energy λ falls in proportion to the residual, so that it lets weak modes in.
_KNEE = 1e-4
# Added to w / mean w, so that a taper treats the very ends alike at any length.
_LEAST_WEIGHT = 0.05
# Under a short window, channels have freedom enough to fit the noise wherever the signal is quiet.
# Shorter steps there shrink it more.
_FOCUS_UNDER_A_WINDOW = 0.5
# A focus much under 0 would give the quiet parts steps that overshoot.
_LEAST_FOCUS = -0.1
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
    singular: Array  # about the singular values, before they were shrunk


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
        window: The Hankel matrix's columns along each axis, as in `FIHT`.
        shared_axes: This many leading axes count channels that share their modes. Steps
            are then in units of 2 / (3 p).
        local_step: Where the samples lie clearly denser than p, use their density in its place.
            By default it does so unless a network that is not `extended`, and so cannot see
            the density, sets the step.
        extended: Give the network 30 features, and take 12 numbers from it, as `pretrained` does.
            The manual's page on learned solvers lists them.
        longest_step: With channels and a window, no sample moves by more than this multiple of
            its misfit. The fit can follow a few loud samples there, however sparse the rest.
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
    window: int | Shape | None = static(default=None, kw_only=True)
    shared_axes: int = static(default=0, kw_only=True)
    local_step: bool | None = static(default=None, kw_only=True)
    extended: bool = static(default=False, kw_only=True)
    longest_step: float = static(default=2.0, kw_only=True)

    takes_measurements: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.longest_step > 0:
            raise ValueError(f"longest_step must be positive, not {self.longest_step}")
        if self.handover is not None:
            vars(self)["handover"] = whole_number("handover", self.handover, least=0)

    def init(self, samples: Samples, key: Array) -> State:
        gauge = Gauge.of(samples, self.layout, self.steps_locally)
        width = min(self.rank, gauge.short_side)
        found = first_factors(gauge.even_samples, width, key, self.layout, self.modes)
        if samples.guess is None:
            threshold = gauge.data_power * jnp.full_like(samples.rate, (gauge.unit_mode / 2) ** 2)
        else:
            threshold = gauge.side * gauge.energy(gauge.correction(samples.guess))
        factors, passed = _shrink(found, threshold, 0.0, 0.0)
        x = factors.average()
        return State(
            x, factors, x, jnp.zeros_like(x), passed, jnp.int32(0), threshold, found.sizes()
        )

    def step(self, state: State, samples: Samples) -> State:
        x, gauge = state.signal, Gauge.of(samples, self.layout, self.steps_locally)
        correction = gauge.correction(x)
        lags = autocorrelations(jnp.stack([x, correction]), gauge.grid) if self.extended else None
        alpha, beta, level, exponent, keep, taper, sharpness, tail, spill, reach, band, focus = (
            self._coefficients(state, correction, gauge, lags)
        )
        memory = correction + keep * state.memory
        steps = self.step_unit * alpha * (gauge.lengths(x) + _LEAST_WEIGHT) ** taper
        if self.extended or self._usual_focus:
            steps *= gauge.loudness(x) ** jnp.maximum(focus, _LEAST_FOCUS)
        if self._usual_focus:
            steps = jnp.minimum(steps, self.longest_step * gauge.safe_steps)
        z = x + steps * memory + beta * (x - state.previous)
        energy = gauge.energy(memory)
        slack = (energy / gauge.data_power + _KNEE) ** (exponent - 1)
        threshold = jnp.exp(2 * level) * gauge.side * energy * slack
        found = _without_idle_columns(sweep(hankel(z, self.layout), state.factors), gauge)
        factors, passed = _shrink(found, threshold, sharpness, tail)
        new = factors.average()
        if lags is not None:
            # What spills is not shrunk, so it must fade as the fit grows worse than zero.
            spill = jnp.tanh(spill) / (1 + gauge.unexplained(correction) ** 4)
            new += spill * in_band(z - new, lags[0], gauge.grid, jnp.exp(reach), jnp.exp(band))
        noise = gauge.side * gauge.energy(correction)
        return State(new, factors, x, memory, passed, state.steps + 1, noise, found.sizes())

    def _coefficients(
        self, state: State, correction: Array, gauge: Gauge, lags: Array | None
    ) -> Array:
        def numbers(source: Any) -> Array:
            own = (getattr(source, name) for name in COEFFICIENTS)
            further = EXTENDED_COEFFICIENTS | {"focus": self._usual_focus}
            return jnp.array([*own, *further.values()], state.noise.dtype)

        values = numbers(self)
        if self.network is not None:
            seen = features.basic(state, correction, gauge, 0 if self.stage is None else self.stage)
            if lags is not None:
                seen += features.further(state, correction, gauge, lags)
            changes = jnp.asarray(self.network(jnp.array(seen, values.dtype)), values.dtype)
            wanted = values.shape if self.extended else (len(COEFFICIENTS),)
            if changes.shape != wanted:
                raise ValueError(f"network must return shape {wanted}, not {changes.shape}")
            values += jnp.pad(changes, (0, len(values) - len(changes)))
        if self.handover is None:
            return values
        return jnp.where(state.steps < self.handover, values, numbers(SoftFIHT))

    @property
    def steps_locally(self) -> bool:
        usual = self.network is None or self.extended
        return usual if self.local_step is None else self.local_step

    @property
    def _usual_focus(self) -> float:
        imaging = self.window is not None and self.shared_axes and self.steps_locally
        return _FOCUS_UNDER_A_WINDOW if imaging else 0.0

    def check(self, shape: Shape) -> None:
        """Any rank fits: columns past the matrix's size are left out."""
        pencil_grids(shape, self.layout)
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
            signal, previous, memory, passed, singular, vectors = variables
            factors, steps = CoreFactors.of(vectors, state.factors.core), state.steps - 1
            at = State(signal, factors, previous, memory, passed, steps, state.noise, singular)
            new = solver.step(at, samples)
            facing = new.factors.facing(state.factors)
            return new.signal, signal, new.memory, new.passed, new.singular, facing

        x = state.signal
        return (x, x, state.memory, state.passed, state.singular, state.factors.vectors), iterate


def _shrink(
    factors: CoreFactors, threshold: Array, sharpness: ArrayLike, tail: ArrayLike
) -> tuple[CoreFactors, Array]:
    """Scale each σ by f + f (1 − f) (sharpness · (2f − 1) + tail); f = σ² / (σ² + threshold)."""
    core = factors.core
    w = whitener(
        small_product(core, core.conj().T) + threshold * jnp.eye(len(core), dtype=core.dtype)
    )
    lost = threshold * small_product(w, w.conj().T)  # 1 − f
    once = small_product(lost, core)
    twice = small_product(lost, once)
    core = core - once + sharpness * (once - 3 * twice + 2 * small_product(lost, twice))
    core += tail * (once - twice)
    return factors._replace(core=core), len(core) - jnp.trace(lost).real


def _without_idle_columns(factors: CoreFactors, gauge: Gauge) -> CoreFactors:
    """Zero the columns that an exact fit has no use for. Rounding alone would steer them."""
    used = factors.sizes() > FLOOR * gauge.unit_mode
    vectors = tuple(scale(side, used) for side in factors.vectors)
    return CoreFactors.of(vectors, factors.core * (used & used[:, None]))
