"""The quantities in the paper's guarantees: μ0, c_s and κ."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.linalg.orthonormal import orthonormalize
from jaxhankel.linalg.small import singular_values
from jaxhankel.linalg.tall import inner, matmul
from jaxhankel.operators.hankel import Pencil, pencil_grids
from jaxhankel.signals.synthesis import as_shape, exponentials, per_axis
from jaxhankel.support.settings import own_settings


class Conditioning(NamedTuple):
    """How hard a signal is to recover."""

    incoherence: Array
    """μ0, the least number with σ_min(E* E) ≥ rows / μ0 for both Vandermonde factors E."""
    aspect: float
    """c_s = max(n / n1, n / n2)."""
    condition_number: Array
    """κ = σ_1 / σ_r of the Hankel matrix."""


@own_settings()
def conditioning(
    frequencies: ArrayLike,
    dampings: ArrayLike,
    amplitudes: ArrayLike,
    shape: int | Shape,
    pencil: Pencil = None,
) -> Conditioning:
    """μ0, c_s and κ of the signal with these modes, from its Vandermonde factors alone."""
    shape = as_shape(shape)
    f, tau = per_axis(frequencies, dampings, len(shape))
    grids = pencil_grids(shape, pencil)
    sizes = [math.prod(grid) for grid in grids]
    if len(f) > min(sizes):
        raise ValueError(f"{len(f)} modes are past the {sizes[0]} × {sizes[1]} Hankel matrix")
    sides = (exponentials(f, tau, grid) for grid in grids)
    left, right = (inner(orthonormalize(side), side) for side in sides)
    smallest = jnp.stack([singular_values(side)[-1] for side in (left, right)])
    values = singular_values(matmul(left * jnp.asarray(amplitudes), right.T))
    incoherence = (jnp.array(sizes) / smallest**2).max()
    return Conditioning(incoherence, math.prod(shape) / min(sizes), values[0] / values[-1])
