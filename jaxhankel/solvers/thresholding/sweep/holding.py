"""Hold back the terms that the last move could explain.

Otherwise a column that has yet to find its mode takes up the error in a gap near an edge, where no
sample can correct it, and stays there.
"""

import math

from jax import Array, lax

from jaxhankel.linalg.numerics import epsilon, power, relative_norm
from jaxhankel.solvers.thresholding.sweep.factors import CoreFactors

# From 3.08 on, equal modes could be held back by their own coming and going, for ever.
_STRENGTH = 2.0
# λ² stays under this share of the mean σ², so that a long move spares the strong modes.
_CEILING = 0.1


def hold_back(factors: CoreFactors, move: Array, modes: Array) -> tuple[CoreFactors, Array]:
    """Scale each term by σ⁴ / (σ⁴ + λ⁴), and give the share of L that this removes.

    λ² is about twice the move's ‖H ·‖² a mode, so it is zero at a fixed point.
    """
    squares = power(factors.core).sum(1) + epsilon(move) ** 1.5
    unrest = _STRENGTH * math.prod(map(math.prod, factors.pencil)) * power(move).mean()
    level = unrest / (1 + unrest / (_CEILING * squares.sum())) / modes
    own = squares / (squares + level)
    gains = own * lax.rsqrt(own**2 + (1 - own) ** 2)  # a side each, safe from overflow
    core = factors.core * (gains * gains[:, None])
    share = relative_norm(power(factors.core - core).sum(), squares.sum())
    return factors._replace(core=core), share
