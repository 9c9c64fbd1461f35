"""A shorter step where the samples lie denser than on average, and 1/p would overshoot them."""

import functools
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhankel.linalg.fourier.padded import invert, transform
from jaxhankel.linalg.numerics import Shape, power, resize
from jaxhankel.operators.factors import overlap_shape
from jaxhankel.operators.hankel import Pencil, pencil_grids
from jaxhankel.operators.measurements import MeasuredSamples
from jaxhankel.operators.sampling import Samples
from jaxhankel.support.settings import own_settings

# A neighbourhood reaches as far as the window, or this share of an axis if that is less...
_REACH = 1 / 8
# ...but holds about this many points at least, so that its density means something.
_FEWEST_POINTS = 10
# An excess counts not at all under the first number of standard deviations, so that a uniform
# draw keeps 1/p, and in full over the second.
_CHANCE, _CERTAIN = 3.5, 4.5


@own_settings()
def step_shares(samples: Samples, pencil: Pencil) -> Array:
    """At each point of the grid, p over the density nearby where that is clearly higher, or 1."""
    if isinstance(samples, MeasuredSamples):
        return jnp.ones(samples.shape, samples.weights.dtype)
    grid = overlap_shape(*pencil_grids(samples.shape, pencil))
    weights = (samples.weights / samples.rate).reshape(-1, *grid).mean(0)
    excess, points = local_means(weights - 1, neighborhood(samples.shape, pencil))
    deviation = jnp.sqrt((power(weights - 1).mean() + 1e-6) / points)
    certainty = jnp.clip((excess / deviation - _CHANCE) / (_CERTAIN - _CHANCE), 0, 1)
    return jnp.broadcast_to(1 / (1 + certainty * excess), samples.shape)


def evened(samples: Samples, shares: Array) -> Samples:
    """Samples whose first guess is that of a step with these shares."""
    if isinstance(samples, MeasuredSamples):
        return samples
    withheld = None if samples.withheld is None else samples.withheld * shares
    return samples.replace(values=samples.values * shares, withheld=withheld)


def neighborhood(shape: Shape, pencil: Pencil) -> Shape:
    """How far "nearby" reaches along each axis but those of channels."""
    rows, columns = pencil_grids(shape, pencil)
    grid = overlap_shape(rows, columns)
    fewest = math.ceil(_FEWEST_POINTS ** (1 / len(grid)))
    sides = zip(grid, rows[-len(grid) :], columns[-len(grid) :], strict=True)
    return tuple(min(n, max(fewest, min(n1, n2, round(_REACH * n)))) for n, n1, n2 in sides)


def local_means(values: Array, reaches: Shape) -> tuple[Array, Array]:
    """Means under a tent of these half-widths, and how many equal points each is worth."""
    padded = tuple(n + 2 * (k - 1) for n, k in zip(values.shape, reaches, strict=True))
    tents = [np.convolve(np.ones(k), np.ones(k)) for k in reaches]

    def outer(factors: list[np.ndarray]) -> Array:
        return functools.reduce(
            lambda a, b: a[..., None] * b, [jnp.asarray(f, values.dtype) for f in factors]
        )

    def within(exponent: int) -> Array:
        sums = zip(values.shape, reaches, tents, strict=True)
        return outer([np.convolve(np.ones(n), t**exponent)[k - 1 :][:n] for n, k, t in sums])

    spectra = [transform(array + 0j, padded) for array in (values, outer(tents))]
    sums = invert(spectra[0] * spectra[1], padded).real[tuple(slice(k - 1, None) for k in reaches)]
    return resize(sums, values.shape) / within(1), within(1) ** 2 / within(2)
