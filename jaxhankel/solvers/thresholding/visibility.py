"""Whether the samples see all of a low-rank fit."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.accelerators.indexing import pick
from jaxhankel.linalg.fourier.padded import invert
from jaxhankel.linalg.numerics import Shape, power, resize
from jaxhankel.operators.factors import Factors, overlap_shape
from jaxhankel.operators.hankel import over_weights
from jaxhankel.operators.sampling import Samples
from jaxhankel.support import control

# A part is hidden if the samples hold under this much of their fair share of its energy...
_HIDDEN = 0.15
# ...and matters if its norm is over this share of the signal's.
_MATTERS = 1e-3
# Hidden parts are short-lived, so their singular values are well under the largest.
_WEAK = 0.25


def hides_a_part(factors: Factors, signal: Array, samples: Samples) -> Array:
    """Whether the weakest terms add up to a signal that lies almost wholly off the mask.

    Spare rank lets a fit hold a fast-dying mode in the gaps near an edge. The residual cannot
    show it, and the fit is wrong there by any amount.
    """

    def sums(k: Array) -> Array:
        left, right = (pick(factors.sides[side].spectra, k) for side in (0, -1))
        spectrum = pick(factors.values, k) * left * right
        return invert(spectrum, overlap_shape(*factors.pencil))

    return hides_a_term(factors.values, sums, factors.pencil[0], signal, samples)


def hides_a_term(
    sizes: Array, sums: Callable[[Array], Array], rows: Shape, signal: Array, samples: Samples
) -> Array:
    """The same for orthogonal terms of these norms, where `sums(k)` is H* of the k-th largest."""
    least = _MATTERS**2 * power(resize(signal, samples.shape)).sum()

    def add_term(count: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        tail, found = carry
        tail += over_weights(sums(len(sizes) - 1 - count), rows)
        energy = power(resize(tail, samples.shape)).sum()
        seen = (samples.weights * power(samples.measure(tail))).sum() / samples.rate
        return tail, found | (energy > least) & (seen < _HIDDEN * energy)

    start = jnp.zeros_like(signal), jnp.zeros_like(least, bool)
    return control.fori_loop(0, (sizes < _WEAK * sizes.max()).sum(), add_term, start)[1]
