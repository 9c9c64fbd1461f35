"""Iteratively reweighted least squares on a log-det penalty (Kümmerle and Verdun)."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.sparse.linalg import cg
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape, epsilon, power, relative_norm
from jaxhankel.operators.hankel import SideBySide, hankel, pencil_grids, reweight
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.protocol import Solver, static
from jaxhankel.solvers.reweighted.reweighting import Subspaces, Weight, follow_subspaces
from jaxhankel.support.arguments import whole_number

# Singular vectors followed beyond the rank: for σ_(r+1), and for values that rise above ε.
_SPARE = 6


class State(NamedTuple):
    signal: Array
    subspaces: Subspaces
    squared_level: Array


class IRLS(Solver):
    """Minimise a smoothed log-det of H x over the missing points, keeping the samples exactly.

    Each step lowers the smoothing ε to σ_(r+1), weights H x by its own singular values, and solves
    for the missing points by conjugate gradients. A step costs many of FIHT's, but about twice as
    many modes are recovered from few samples. No Hankel matrix is formed.

    Attributes:
        rank: The number of complex exponentials.
        noise: The RMS noise over the RMS of the samples, if known. ε stays above the singular
            values that it causes, so that a rank set too high does not fit it.
        shared_axes: This many leading axes count channels that share their modes.
        cg_steps: The most conjugate-gradient iterations in a step.
        cg_tol: The factor by which they must cut the gradient.
    """

    rank: int = static()
    noise: ArrayLike = 0.0
    shared_axes: int = static(default=0)
    cg_steps: int = static(default=100, kw_only=True)
    cg_tol: float = static(default=1e-3, kw_only=True)

    def init(self, samples: Samples, key: Array) -> State:
        signal = jnp.where(samples.weights > 0, samples.values, samples.first_guess())
        matrix = hankel(signal, self._pencil)
        width = min(self.rank + _SPARE, math.prod(matrix.rows), math.prod(matrix.columns))
        probes = jax.random.normal(key, (width, *matrix.columns), signal.dtype)
        subspaces = follow_subspaces(matrix, probes, rounds=4)
        return State(signal, subspaces, subspaces.squared_singular_value(0))

    def step(self, state: State, samples: Samples) -> State:
        level = jnp.minimum(state.squared_level, state.subspaces.squared_singular_value(self.rank))
        level = jnp.maximum(level, self._lowest_level(state, samples))
        signal = self._minimize(Weight.at(state.subspaces, level), state.signal, samples)
        matrix = hankel(signal, self._pencil)
        return State(signal, follow_subspaces(matrix, state.subspaces.right.vectors, 2), level)

    def residual(self, state: State, samples: Samples) -> Array:
        """How far the signal is from one whose Hankel matrix has the rank, on the samples."""
        beyond = Weight.beyond(state.subspaces, self.rank).normal(state.signal)
        misfit = reweight(beyond, self._pencil, -2)
        energies = (samples.spread(power(x)).sum() for x in (misfit, samples.values))
        return relative_norm(*energies)

    @property
    def weighs_samples(self) -> bool:
        return False

    def check(self, shape: Shape) -> None:
        whole_number("shared_axes", self.shared_axes, least=0)
        whole_number("cg_steps", self.cg_steps, least=1)
        n1, n2 = map(math.prod, pencil_grids(shape, self._pencil))
        if self.rank >= min(n1, n2):
            raise ValueError(
                f"rank {self.rank} must be below the size of the {n1} × {n2} Hankel matrix of a "
                f"signal of shape {shape}"
            )

    @property
    def _pencil(self) -> SideBySide:
        return SideBySide(self.shared_axes)

    def _lowest_level(self, state: State, samples: Samples) -> Array:
        """The square of the singular values that noise, or else rounding, would cause."""
        columns = state.subspaces.right.vectors[0].size
        rounding = 10 * epsilon(state.signal) * (power(state.subspaces.core).sum() + 1)
        return jnp.maximum(jnp.asarray(self.noise, rounding.dtype) ** 2 * columns, rounding)

    def _minimize(self, weight: Weight, signal: Array, samples: Samples) -> Array:
        """The least ⟨H x, W(H x)⟩ over the missing points."""
        missing = samples.weights == 0

        def balance(x: Array) -> Array:
            return missing * reweight(x, self._pencil, -1)

        pull = -balance(weight.normal(signal))
        # Inside `shard_map`, JAX 0.12's `cg` needs tolerances that vary as the data do.
        zero = jnp.zeros_like(pull.real, shape=())
        move, _ = cg(
            lambda x: balance(weight.normal(balance(x))),
            pull,
            tol=zero + self.cg_tol,
            atol=zero,
            maxiter=self.cg_steps,
        )
        return signal + balance(move)
