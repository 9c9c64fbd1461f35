"""Functions of a low-rank matrix's singular values."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.linalg.tall import combine, inner
from jaxhankel.operators.factors import Basis, Factors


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
    return Factors(_reweigh_mixing(factors.sides, gain.astype(values.dtype)), shrunk)


@jax.custom_jvp
def _reweigh_mixing(sides: tuple[Basis, ...], gain: Array) -> tuple[Basis, ...]:
    """The identity; in the derivative it scales the Hermitian part of U* dU by `gain`."""
    return sides


@_reweigh_mixing.defjvp
def _reweigh_mixing_jvp(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    sides, gain = primals
    changes = []
    for side, change in zip(sides, tangents[0], strict=True):
        mixing = inner(side.vectors, change.vectors)
        extra = (mixing + mixing.conj().T) / 2 * (gain - 1)
        changes.append(Basis(*(d + combine(x, extra) for x, d in zip(side, change, strict=True))))
    return sides, tuple(changes)
