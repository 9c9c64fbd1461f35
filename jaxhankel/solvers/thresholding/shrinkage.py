"""Ready-made shrinkage functions for IHT and FIHT."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.support.pytree import Pytree


class Soft(Pytree):
    """Soft thresholding, σ ↦ max(σ − threshold, 0).

    Attributes:
        threshold: A mode's amplitude as a share of the data's RMS. Like any leaf it can be a
            schedule, and be trained. One that ends at zero leaves no bias.
    """

    threshold: ArrayLike

    def __post_init__(self) -> None:
        if isinstance(self.threshold, list | tuple):
            vars(self)["threshold"] = jnp.asarray(self.threshold)

    def __call__(self, values: Array) -> Array:
        return jnp.maximum(values - self.threshold, 0)
