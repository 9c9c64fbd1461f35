"""The projection onto the signals that hold the samples exactly."""

import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.numerics import resize
from jaxhankel.operators.sampling import Samples


def keep_samples(signal: Array, samples: Samples) -> Array:
    """The data on the mask and the signal off it, on the signal's grid."""
    observed = resize(samples.weights, signal.shape) > 0
    return jnp.where(observed, resize(samples.values, signal.shape), signal)
