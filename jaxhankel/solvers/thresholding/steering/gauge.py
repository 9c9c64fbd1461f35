"""The sizes against which `SoftFIHT` judges a singular value or a residual."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import Shape, divide, power, resize
from jaxhankel.operators.factors import overlap_shape
from jaxhankel.operators.hankel import Pencil, antidiagonal_weights, pencil_grids, working_shape
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.density import evened, local_means, neighborhood, step_shares

# Modes weaker than this share of the data's RMS count as noise, even if there is none. Without it
# the step would have no derivative at an exact solution.
FLOOR = 1e-5
# Parts of the signal with less than this share of its mean power count as equally quiet.
_QUIETEST = 0.005


class Gauge(NamedTuple):
    """One problem as a step sees it."""

    samples: Samples
    layout: Pencil
    shares: Array | None  # of the step 1/p, at each point

    @classmethod
    def of(cls, samples: Samples, layout: Pencil, local_step: bool) -> "Gauge":
        return cls(samples, layout, step_shares(samples, layout) if local_step else None)

    @property
    def pencil(self) -> tuple[Shape, Shape]:
        return pencil_grids(working_shape(self.samples.shape, self.layout), self.layout)

    @property
    def grid(self) -> Shape:
        """The axes that hold the sinusoids."""
        return overlap_shape(*self.pencil)

    @property
    def short_side(self) -> int:
        return min(map(math.prod, self.pencil))

    @property
    def unit_mode(self) -> float:
        """The singular value of a mode of unit RMS."""
        return math.sqrt(math.prod(map(math.prod, self.pencil)))

    @property
    def side(self) -> float:
        """The side of the square matrix in which noise has as large a norm as in this one."""
        return sum(map(math.prod, self.pencil)) / 4 + self.unit_mode / 2

    @property
    def even_samples(self) -> Samples:
        return self.samples if self.shares is None else evened(self.samples, self.shares)

    @property
    def data_power(self) -> Array | float:
        """The mean of |x|² that the samples suggest: 1, unless dense regions count for less."""
        if self.shares is None or self.even_samples is self.samples:
            return 1.0
        squares = self.samples.weights * power(self.samples.recorded)
        return 1 - divide((squares * (1 - self.shares)).sum(), squares.sum())

    def correction(self, x: Array) -> Array:
        """P_Ω(y − x) over the sampling rate."""
        correction = self.samples.correction(x)
        return correction if self.shares is None else correction * resize(self.shares, x.shape)

    @property
    def safe_steps(self) -> Array:
        """At each point, the multiple of the correction that cannot overshoot a sample."""
        return self.samples.safe_step / (1 if self.shares is None else self.shares)

    def energy(self, x: Array) -> Array:
        """The mean of |x|², and no less than that of noise which would hide a mode at the floor."""
        return power(x).mean() + (FLOOR * self.unit_mode) ** 2 / self.side

    @property
    def rate(self) -> Array:
        """The share of the grid that the samples are worth."""
        return jnp.minimum(self.sample_count / math.prod(self.samples.shape), 1)

    def unexplained(self, correction: Array) -> Array:
        """About the share of the samples' power that the residual holds."""
        return self.energy(correction) * self.rate / self.data_power

    def lengths(self, x: Array) -> Array:
        """The antidiagonals' lengths, over their mean."""
        w = antidiagonal_weights(x.shape, self.layout, x.real.dtype)
        return w / w.mean()

    def loudness(self, x: Array) -> Array:
        """From near 0 where the signal is quiet, through 1 at its mean power, up to 2."""
        squares = power(x).reshape(-1, *self.grid).mean(0) / self.energy(x)
        nearby = local_means(squares, neighborhood(x.shape, self.layout))[0] + _QUIETEST
        return 2 * nearby / (nearby + 1)

    @property
    def sample_count(self) -> Array:
        """How many samples of equal weight the samples are worth."""
        weights = self.samples.weights
        return jnp.square(weights.sum()) / power(weights).sum()
