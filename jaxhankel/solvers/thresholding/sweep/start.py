"""The first factors, from sweeps of random columns."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import in_turn, resize
from jaxhankel.linalg.tall import scale
from jaxhankel.linalg.whitening import whiten
from jaxhankel.operators.hankel import Pencil
from jaxhankel.operators.probes import random_probes, sharpened
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.starts import first_matrix
from jaxhankel.solvers.thresholding.sweep.factors import CoreFactors
from jaxhankel.solvers.thresholding.sweep.kernel import sweep
from jaxhankel.support import control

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
    core = jnp.zeros_like(probes[0], shape=(rank, rank))
    images = CoreFactors.of(probes, core).images(matrix.replace(signal=sharpened(matrix.signal)))
    # One sweep is enough: more fit the noise of this matrix better, and save no steps.
    factors = sweep(matrix, CoreFactors.of(in_turn(whiten, images), core))
    if samples.guess is None:
        return factors
    known = resize(jnp.ones(samples.shape, bool), matrix.signal.shape)

    def fill(_: Array, factors: CoreFactors) -> CoreFactors:
        filled = jnp.where(known, matrix.signal, factors.average())
        return sweep(matrix.replace(signal=filled), factors)

    padded = matrix.signal.shape != samples.shape
    return control.fori_loop(0, _FILLING_SWEEPS if padded else 1, fill, factors)
