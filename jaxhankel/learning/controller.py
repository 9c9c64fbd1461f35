"""A small network that steers `SoftFIHT`."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxhankel.linalg.tall import matmul
from jaxhankel.solvers.protocol import shared
from jaxhankel.solvers.thresholding.soft_fiht import COEFFICIENTS, EXTENDED_COEFFICIENTS
from jaxhankel.solvers.thresholding.steering.features import EXTENDED_FEATURES, FEATURES
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.pytree import Pytree
from jaxhankel.support.settings import own_settings


class Controller(Pytree):
    """One hidden layer, from the features of a `SoftFIHT` iterate to changes in its coefficients.

    Attributes:
        hidden: The hidden layer's weights; the last column is its bias.
        readout: The weights of its outputs.
    """

    hidden: Array = shared()
    readout: Array = shared()

    @classmethod
    def untrained(
        cls, width: int = 32, key: Array | None = None, *, extended: bool = False
    ) -> "Controller":
        """A network of `width` hidden units that changes nothing yet; `extended` as the solver."""
        inputs = EXTENDED_FEATURES if extended else FEATURES
        outputs = len(COEFFICIENTS) + extended * len(EXTENDED_COEFFICIENTS)
        shape = (whole_number("width", width, least=1), inputs + 1)
        hidden = jax.random.normal(jax.random.key(0) if key is None else key, shape)
        return cls(hidden / inputs**0.5, jnp.zeros((outputs, width)))

    @own_settings()
    def __call__(self, features: Array) -> Array:
        units = jnp.tanh(matmul(self.hidden[:, :-1], features) + self.hidden[:, -1])
        # Scaled so that one rate of Adam suits both these weights and the schedules.
        return matmul(self.readout, units) * 4 / len(units)
