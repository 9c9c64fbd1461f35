"""Functions of a low-rank matrix's singular values."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.derivatives import mixed, stretch, true_vectors
from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.operators.factors import Basis, Factors
from jaxhankel.support.rules import with_rule
from jaxhankel.support.settings import own_settings


@own_settings()
def shrink(factors: Factors, function: Callable[[Array], Array]) -> Factors:
    """Replace the singular values σ by function(σ). The derivative holds at repeated ones."""
    values = factors.values
    shrunk = function(values).astype(values.dtype)
    # Where two values tie, the divided difference of the function becomes its slope.
    jacobian = jax.jacfwd(function)(jax.lax.stop_gradient(values))
    gaps = values[:, None] - values
    slopes = jnp.where(
        jnp.abs(gaps) > epsilon(values) ** 0.5 * values[0],
        divide(shrunk[:, None] - shrunk, gaps),
        jnp.diagonal(jacobian)[:, None] - jacobian,
    )
    gain = divide(slopes * (values[:, None] + values), shrunk[:, None] + shrunk)
    return Factors(_reweigh_mixing(factors, gain.astype(values.dtype)), shrunk)


@with_rule
def _reweigh_mixing(factors: Factors, gain: Array) -> tuple[Basis, ...]:
    """The sides; in the derivative it scales the Hermitian part of U* dU by `gain`."""
    return factors.sides


@_reweigh_mixing.defjvp
def _reweigh_mixing_jvp(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    sides, gain = true_vectors(*primals[0]), primals[1]
    pairs = zip(sides, tangents[0].sides, strict=True)
    return sides, tuple(mixed(d, side, stretch(side, d) * (gain - 1)) for side, d in pairs)
