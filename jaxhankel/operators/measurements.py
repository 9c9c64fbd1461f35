"""General linear measurements y = A x, in place of a mask."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape, power, resize
from jaxhankel.linalg.tall import matmul
from jaxhankel.operators.sampling import Samples
from jaxhankel.support.pytree import Pytree, static
from jaxhankel.support.settings import own_settings

_PROBES = 32


class Measurements(Pytree):
    """A linear map from signals to data, given where a solver's loop takes `mask`.

    A may have any scale: steps are divided by the mean gain tr(A* A) / n, as they are by p.

    Attributes:
        forward: x ↦ A x, for complex x.
        adjoint: y ↦ A* y.
        shape: The signal's shape.
        gain: tr(A* A) / n; by default estimated from a few fixed random signals.
    """

    forward: Callable[[Array], Array]
    adjoint: Callable[[Array], Array]
    shape: Shape = static()
    gain: Any = None

    @own_settings()
    def __post_init__(self) -> None:
        shape = (self.shape,) if isinstance(self.shape, int) else tuple(self.shape)
        vars(self).update(shape=shape, forward=_traced(self.forward), adjoint=_traced(self.adjoint))
        if self.gain is None:
            probes = jax.random.rademacher(jax.random.key(0), (_PROBES, *shape)) * (1 + 0j)
            energies = jax.lax.map(lambda x: power(self.forward(x)).sum(), probes)
            vars(self).update(gain=energies.mean() / math.prod(shape))

    @classmethod
    @own_settings()
    def from_matrix(cls, matrix: ArrayLike, shape: Shape | None = None) -> "Measurements":
        """The measurements `matrix @ x.ravel()`. Give `shape` for a signal of several axes."""
        matrix = jnp.asarray(matrix)
        grid = matrix.shape[-1:] if shape is None else shape
        if matrix.ndim != 2 or matrix.shape[1] != math.prod(grid):
            raise ValueError(f"a matrix of shape {matrix.shape} cannot measure shape {grid}")
        gain = power(matrix).sum() / matrix.shape[1]
        return cls(Partial(_apply, matrix), Partial(_apply_adjoint, matrix), grid, gain)


def _traced(function: Callable[[Array], Array]) -> Partial:
    return function if isinstance(function, Partial) else Partial(function)


def _apply(matrix: Array, signal: Array) -> Array:
    return matmul(matrix, signal.ravel())


def _apply_adjoint(matrix: Array, data: Array) -> Array:
    return matmul(data.conj(), matrix).conj()


class MeasuredSamples(Samples):
    """`Samples` whose values are general measurements."""

    operator: Measurements = dataclasses.field(kw_only=True)

    @property
    def shape(self) -> Shape:
        return self.operator.shape

    @property
    def rate(self) -> Array:
        return jnp.asarray(self.operator.gain, self.weights.dtype)

    @property
    def safe_step(self) -> Array:
        # 1 / ‖A‖² for a Gaussian matrix of unit gain.
        norm = 1 + math.sqrt(math.prod(self.shape) / self.values.size)
        return jnp.asarray(norm**-2, self.weights.dtype)

    def measure(self, signal: Array) -> Array:
        return self.operator.forward(resize(signal, self.shape)).astype(self.values.dtype)

    def spread(self, values: Array) -> Array:
        return self.operator.adjoint(values).reshape(self.shape).astype(self.values.dtype)
