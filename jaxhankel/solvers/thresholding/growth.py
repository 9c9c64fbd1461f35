"""Growing the rank: start from one mode, and add one whenever progress slows."""

import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.thresholding.safeguard import leaves_more
from jaxhankel.solvers.thresholding.state import State

# A mode is added when so many steps in a row each leave over this share of the residual. A new
# mode needs a few steps to find its place before the residual falls.
_SLOW_PROGRESS, _PATIENCE = 0.95, 6


def grow_if_slow(old: State, new: State, samples: Samples, most: ArrayLike) -> State:
    """Count a slow step, and allow one more mode, up to `most`, after enough of them in a row."""
    slow = leaves_more(old, new, samples, _SLOW_PROGRESS) & (new.rank < most)
    add, waited = jnp.divmod((new.waited + 1) * slow, _PATIENCE)
    return new._replace(rank=new.rank + add, waited=waited, provisional=slow)
