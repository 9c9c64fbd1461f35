"""Projected gradient descent on the factored loss, after Cai, Wang and Wei."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import Shape, divide, power, root
from jaxhankel.linalg.tall import Columns
from jaxhankel.operators.factors import spans
from jaxhankel.operators.hankel import Pencil
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.gradient.factored import Factored, State, split
from jaxhankel.solvers.gradient.factored_loss import descent, loss_along
from jaxhankel.solvers.gradient.quartic import minimize_quartic
from jaxhankel.solvers.protocol import static
from jaxhankel.support.arguments import positive


class PGD(Factored):
    """Steepest descent on L and R with an exact line search, then a cap on the length of rows.

    It takes more steps than `FIHT`, and recovers higher ranks from few samples.

    Attributes:
        rank: The number of complex exponentials.
        step_size: A multiple of the exact step: a number or a schedule.
        row_limit: The cap, in units of sqrt(σ_1) times the longest row of the start's U and V.
            At 1 it often shuts out a damped signal, whose first rows the start underrates.
        pencil: The Hankel matrix's rows along each axis, as for `FIHT`.
        window: Its columns, in place of `pencil`.
    """

    step_size: ArrayLike = 1.0
    row_limit: float = static(default=2.0, kw_only=True)
    pencil: Pencil = static(default=None, kw_only=True)
    window: int | Shape | None = static(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        positive("row_limit", self.row_limit)

    def init(self, samples: Samples, key: Array) -> State:
        factors = self.first_factors(samples, key)
        longest = jnp.stack([power(side.vectors).sum(0).max() for side in spans(factors)]).max()
        return split(factors)._replace(extra=root(factors.values[0] * longest))

    def step(self, state: State, samples: Samples) -> State:
        x, matrix, largest, row_unit = state
        direction = tuple(divide(d, largest) for d in descent(matrix, x, samples))
        t = self.step_size * minimize_quartic(loss_along(matrix, x, direction, samples))
        moved = (side + t * d for side, d in zip(matrix.vectors, direction, strict=True))
        return state.moved_to(tuple(clip_rows(side, row_unit, self.row_limit) for side in moved))


def clip_rows(side: Columns, unit: Array, limit: float) -> Columns:
    """Shorten each row that is longer than `limit` units to that length."""
    return side / jnp.maximum(divide(root(power(side).sum(0)), unit) / limit, 1)
