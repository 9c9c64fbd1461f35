"""The first factors, from sweeps of random columns."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import resize
from jaxhankel.linalg.tall import scale
from jaxhankel.operators.hankel import Pencil
from jaxhankel.operators.probes import random_probes, sharpened
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.starts import first_matrix
from jaxhankel.solvers.thresholding.sweep.factors import CoreFactors
from jaxhankel.solvers.thresholding.sweep.kernel import sweep

# More fit the noise of the first matrix better, and save no steps.
_FIRST_SWEEPS = 2
# A guess lacks the point that pads an even axis, and this many sweeps fill it.
_FILLING_SWEEPS = 8


def first_factors(
    samples: Samples, rank: int, key: Array, pencil: Pencil = None, keep: ArrayLike | None = None
) -> CoreFactors:
    """Near T_r(H P_Ω y) / p, or T_r(H x) for a guess x. Columns past `keep` are zero."""
    matrix = first_matrix(samples, pencil)
    kept = jnp.arange(rank) < (rank if keep is None else keep)
    turns = (matrix,) if matrix.symmetric else (matrix.T, matrix)
    probes = tuple(scale(random_probes(turn, rank, key, spare=0), kept) for turn in turns)
    factors = CoreFactors.of(probes, jnp.zeros_like(probes[0], shape=(rank, rank)))
    peaks = sharpened(matrix.signal)

    def seek(count: Array, factors: CoreFactors) -> CoreFactors:
        return sweep(matrix.replace(signal=jnp.where(count == 0, peaks, matrix.signal)), factors)

    factors = lax.fori_loop(0, _FIRST_SWEEPS, seek, factors)
    if samples.guess is None or matrix.signal.shape == samples.shape:
        return factors
    known = resize(jnp.ones(samples.shape, bool), matrix.signal.shape)

    def fill(_: Array, factors: CoreFactors) -> CoreFactors:
        filled = jnp.where(known, matrix.signal, factors.average())
        return sweep(matrix.replace(signal=filled), factors)

    return lax.fori_loop(0, _FILLING_SWEEPS, fill, factors)
