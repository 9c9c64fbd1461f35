"""What a solver knows of the signal: its samples, and the sampling operator P_Ω."""

import dataclasses
import math

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import Shape, divide, power, relative_norm, resize
from jaxhankel.support.pytree import Pytree
from jaxhankel.support.settings import own_settings


class Samples(Pytree):
    """Data on a grid. Methods accept a signal on a longer grid, whose extra points are unobserved.

    Attributes:
        values: The complex data, zero off the mask. The loops scale them to unit RMS.
        weights: How many times each point was drawn, or any non-negative weight.
        guess: A signal to start from, if the caller gave one.
        withheld: The data where the weight is zero, if any: it gives that weight its derivative.
    """

    values: Array
    weights: Array
    guess: Array | None = None
    withheld: Array | None = dataclasses.field(default=None, repr=False, kw_only=True)

    @property
    def recorded(self) -> Array:
        """The data, to be multiplied by the weights: off the mask it need not be zero."""
        return self.values if self.withheld is None else self.values + self.withheld

    @property
    def shape(self) -> Shape:
        """The signal's shape."""
        return self.values.shape

    @property
    def rate(self) -> Array:
        """p, the mean weight."""
        return self.weights.mean()

    @property
    def safe_step(self) -> Array:
        """The step, in units of 1/p, that cannot overshoot the data."""
        return divide(self.rate, self.weights.max())

    def measure(self, signal: Array) -> Array:
        """What the signal predicts for `values`."""
        return resize(signal, self.shape)

    @own_settings()
    def spread(self, values: Array) -> Array:
        """The adjoint of `measure`, weighted: P_Ω."""
        return self.weights * values

    @own_settings()
    def correction(self, signal: Array) -> Array:
        """P_Ω(y − x) / p, on the grid of x."""
        misfit = self.spread(self.recorded - self.measure(signal))
        return resize(misfit, signal.shape) * divide(1, self.rate)

    @own_settings()
    def residual(self, signal: Array) -> Array:
        """‖y − x‖ / ‖y‖ on the samples."""
        misfit = self.weights * power(self.recorded - self.measure(signal))
        return relative_norm(misfit.sum(), (self.weights * power(self.recorded)).sum())

    @own_settings()
    def mean_power(self) -> Array:
        """An estimate of the mean of |x|² over the grid."""
        return divide(
            (self.weights * power(self.recorded)).sum(), self.rate * math.prod(self.shape)
        )

    def first_guess(self) -> Array:
        """The caller's guess, or else P_Ω y / p, whose mean over masks is the signal."""
        if self.guess is not None:
            return self.guess
        return self.correction(jnp.zeros(self.shape, self.values.dtype))
