"""The quantities in the paper's guarantees: μ0, c_s and κ."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape
from jaxhankel.linalg.tall import matmul
from jaxhankel.operators.hankel import Pencil, pencil_grids
from jaxhankel.signals.synthesis import as_shape, exponentials, per_axis


class Conditioning(NamedTuple):
    """How hard a signal is to recover."""

    incoherence: Array
    """μ0, the least number with σ_min(E* E) ≥ rows / μ0 for both Vandermonde factors E."""
    aspect: float
    """c_s = max(n / n1, n / n2)."""
    condition_number: Array
    """κ = σ_1 / σ_r of the Hankel matrix."""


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
    left, right = (
        jnp.linalg.qr(exponentials(f, tau, grid).reshape(len(f), -1).T, mode="r") for grid in grids
    )
    smallest = jnp.stack([jnp.linalg.svdvals(side)[-1] for side in (left, right)])
    values = jnp.linalg.svdvals(matmul(left * jnp.asarray(amplitudes), right.T))
    incoherence = (jnp.array(sizes) / smallest**2).max()
    return Conditioning(incoherence, math.prod(shape) / min(sizes), values[0] / values[-1])
