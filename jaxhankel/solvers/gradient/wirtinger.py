"""The factored loss, descended by any optax optimiser."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import divide, epsilon
from jaxhankel.linalg.tall import Columns, combine, inner
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.gradient.factored import Factored, State, split
from jaxhankel.solvers.gradient.factored_loss import factored_loss, product
from jaxhankel.solvers.protocol import static


class _Memory(NamedTuple):
    optimizer: Any
    idle: Array  # the last update was zero, though the gradient was not


class WirtingerGD(Factored):
    """Descend `PGD`'s loss in the factor Z of Z Zᵀ with an optax optimiser.

    The optimiser sees Z's real and imaginary parts, so nothing needs conjugating. They are of
    order one and the loss is divided by σ_1, so a learning rate suits any size and scale.

    Attributes:
        rank: The number of complex exponentials.
        optimizer: Such as `optax.adam(0.03)`; None is `optax.lbfgs()`. Each new optimiser object
            compiles anew. Optax's line searches have no reverse-mode derivative.
        step_size: A multiple of the optimiser's update: a number or a schedule.
    """

    optimizer: optax.GradientTransformation | None = static(default=None)
    step_size: ArrayLike = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.optimizer, optax.GradientTransformation | None):
            raise TypeError(
                f"optimizer must be one of optax's, such as optax.adam(0.03), not {self.optimizer}"
            )

    def init(self, samples: Samples, key: Array) -> State:
        factors = self.first_factors(samples, key)
        state = split(factors)
        factor = _held_orthogonal(state.matrix.vectors[0], factors.values)
        memory = _Memory(self._optimizer.init(_planes(factor)), jnp.array(False))
        return state.moved_to((factor,))._replace(extra=memory)

    def step(self, state: State, samples: Samples) -> State:
        def loss(planes: Array) -> Array:
            matrix = product((lax.complex(*planes),))
            return divide(factored_loss(matrix, samples), 4 * state.largest)

        planes = _planes(state.matrix.vectors[0])
        value, gradient = jax.value_and_grad(loss)(planes)
        old = state.extra.optimizer
        stepped = self._optimizer.update(
            gradient, old, planes, value=value, grad=gradient, value_fn=loss
        )
        # With x64 on, some optimisers widen single precision.
        update, new = jax.tree.map(_cast_like, stepped, (planes, old))
        idle = ~update.any() & (jnp.abs(gradient).max() > epsilon(value) ** 0.5)
        moved = lax.complex(*(planes + self.step_size * update))
        return state.moved_to((moved,))._replace(extra=_Memory(new, idle))

    def change(self, previous: State, state: State) -> Array:
        # A warm-up or an accumulating optimiser stands still at times, far from any solution.
        return jnp.where(state.extra.idle, jnp.inf, super().change(previous, state))

    def padded(self, width: int) -> Self:
        return self  # an optimiser may move columns that have no gradient

    @property
    def _optimizer(self) -> optax.GradientTransformationExtraArgs:
        return optax.with_extra_args_support(self.optimizer or optax.lbfgs())


def _planes(factor: Columns) -> Array:
    return jnp.stack([factor.real, factor.imag])


def _cast_like(new: Any, old: Any) -> Any:
    return jnp.asarray(new, jnp.result_type(old))


def _held_orthogonal(factor: Columns, values: Array) -> Columns:
    """The same Z, with the derivative that keeps its columns orthogonal.

    A truncation's derivative is right up to a rotation of the columns, which the loss cannot see
    but an optimiser that scales each entry, as Adam does, can.
    """
    gram = inner(factor, factor).real
    rotation = divide(gram - lax.stop_gradient(gram), values - values[:, None])
    return factor + combine(factor, rotation + 0j)
