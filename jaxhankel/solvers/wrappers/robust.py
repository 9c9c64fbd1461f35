"""Leaving corrupt samples out, around any solver of low rank (after H. Cai and others)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxhankel.linalg.numerics import power, select
from jaxhankel.operators.sampling import Samples
from jaxhankel.solvers.low_rank import LowRank
from jaxhankel.solvers.protocol import FixedPoint, static
from jaxhankel.solvers.wrappers.base import Wrapped, Wrapper
from jaxhankel.solvers.wrappers.screening import exceeded_by, usual_misfit, usual_size
from jaxhankel.support import control

# γ, the multiple of the stated share that may be left out, falls from this to 1 at this rate.
_FIRST_ALLOWANCE, _DECAY = 1.5, 0.8
# A sample is left out only if it misses by so many times the usual. That rises from the first
# number to the second as γ falls, so that in the end noise alone costs no sample.
_SUSPECT, _CORRUPT = 3.0, 5.0
# It is reported only if it also misses by this share of the data's usual size.
_MATTERS = 1e-3
# The fit to all samples is trusted if it leaves this share of the other's misfit on those that were
# left out, and on the rest no more than this multiple of its residual, plus this for rounding.
_EXPLAINED, _AS_GOOD, _EXACT = 0.1, 2.0, 1e-4
# It is given up after this many steps that have not cut its residual to this share.
_PATIENCE, _PROGRESS = 10, 0.98


class Screen(NamedTuple):
    suspects: Array  # the samples that the screened fit left out of its last step
    allowance: Array
    trusts: Array  # whether the fit to all samples leads
    other: Any  # the state of the fit that does not
    best: Array  # the residual of the fit to all samples, when it last made progress
    idle: Array  # its steps since then

    @property
    def left_out(self) -> Array:
        return self.suspects & ~self.trusts

    @property
    def undecided(self) -> Array:
        """Whether the fit to all samples may yet take the lead."""
        return ~self.trusts & self.suspects.any() & (self.idle < _PATIENCE)


class Robust(Wrapper):
    """Leave the samples that fit worst out of each step, up to a share of them.

    The solution's `rejected` marks the corrupt ones, and its `residual` is that of the rest.

    A fast decay looks like a run of outliers to a fit that has left it out. So while any sample is
    suspect a second fit keeps them all, and takes over if it explains them at no cost to the rest.

    Attributes:
        solver: `IHT`, `FIHT` or one of their kin, or a gradient solver.
        outliers: The largest share of the samples that may be corrupt, under one half.
    """

    outliers: float = static(default=0.2)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.outliers < 0.5:
            raise ValueError(f"outliers must be a share from 0 to under 0.5, not {self.outliers}")
        if not isinstance(held := _innermost(self.solver), LowRank) and not held.weighs_samples:
            raise TypeError(
                f"{type(held).__name__} fits every sample that it is given, so none stands out: "
                "give Robust IHT, FIHT, one of their kin or a gradient solver"
            )

    def init(self, samples: Samples, key: Array) -> Wrapped:
        squares, observed = self._channels(power(samples.values), samples.weights > 0)
        usual = usual_size(squares, observed, from_ends=self._is_square)
        suspects = _worst(_ratios(squares, usual), samples, self.outliers, _SUSPECT)
        screened, plain = _for_both(
            lambda left_out: self.solver.init(_without(left_out, samples), key),
            (suspects, jnp.zeros_like(suspects)),
        )
        allowance, best = (jnp.full_like(samples.rate, v) for v in (_FIRST_ALLOWANCE, jnp.inf))
        return Wrapped(
            screened, Screen(suspects, allowance, jnp.array(False), plain, best, jnp.int32(0))
        )

    def step(self, state: Wrapped, samples: Samples) -> Wrapped:
        own = state.own
        screened, plain = select(own.trusts, (own.other, state.inner), (state.inner, own.other))
        times = _CORRUPT - (_CORRUPT - _SUSPECT) * (own.allowance - 1) / (_FIRST_ALLOWANCE - 1)
        ratios = _ratios(*self._misfits(screened, samples))
        suspects = _worst(ratios, samples, own.allowance * self.outliers, times)

        def advance(fit: tuple[Any, Array, Array]) -> Any:
            inner, left_out, moves = fit
            return control.switch(
                moves.astype(jnp.int32),
                [lambda: inner, lambda: self.solver.step(inner, _without(left_out, samples))],
            )

        moves = own.trusts | own._replace(suspects=suspects).undecided
        fits = (screened, suspects, jnp.array(True)), (plain, jnp.zeros_like(suspects), moves)
        screened, plain = _for_both(advance, fits)

        trusts = _explains(_fit(plain, samples), _fit(screened, samples), suspects, samples)
        # With no suspect left there is nothing to choose, and a swap would only be a jolt.
        trusts = jnp.where(suspects.any(), trusts, own.trusts)
        residual = lax.stop_gradient(samples.residual(_fit(plain, samples)))
        gained = residual < _PROGRESS * own.best
        best, idle = jnp.where(gained, residual, own.best), jnp.where(gained, 0, own.idle + moves)
        leader, other = select(trusts, (plain, screened), (screened, plain))
        allowance = 1 + _DECAY * (own.allowance - 1)
        return Wrapped(leader, Screen(suspects, allowance, trusts, other, best, idle))

    def change(self, previous: Wrapped, state: Wrapped) -> Array:
        return jnp.where(state.own.undecided, jnp.inf, super().change(previous, state))

    def promote(self, state: Wrapped) -> Wrapped:
        other = self.solver.promote(state.own.other)
        return super().promote(state)._replace(own=state.own._replace(other=other))

    def residual(self, state: Wrapped, samples: Samples) -> Array:
        return super().residual(state, _without(state.own.left_out, samples))

    def undetermined(self, state: Wrapped, samples: Samples) -> ArrayLike:
        return super().undetermined(state, _without(state.own.left_out, samples))

    def rejected(self, state: Wrapped, samples: Samples) -> Array:
        misfit, usual = self._misfits(state.inner, samples)
        size = usual_size(
            *self._channels(power(samples.values), samples.weights > 0), from_ends=True
        )
        ratios = jnp.where(misfit > _MATTERS**2 * size, _ratios(misfit, usual), 0)
        return _worst(ratios, samples, self.outliers, _CORRUPT) & ~state.own.trusts

    def _misfits(self, inner: Any, samples: Samples) -> tuple[Array, Array]:
        """|y − x|², and what is usual for it there."""
        fit = _fit(inner, samples)
        arrays = self._channels(power(samples.values - fit), power(fit), samples.weights > 0)
        return arrays[0], usual_misfit(*arrays)

    @property
    def _is_square(self) -> bool:
        return getattr(self.layout, "each", self.layout) is None

    def _channels(self, *arrays: Array) -> list[Array]:
        return [lax.stop_gradient(a).reshape(-1, *a.shape[self.shared_axes :]) for a in arrays]

    def fixed_point(self, state: Wrapped) -> FixedPoint | None:
        if (held := super().fixed_point(state)) is None:
            return None
        variables, iterate = held
        left_out = state.own.left_out
        return variables, lambda solver, at, given: iterate(solver, at, _without(left_out, given))

    @property
    def takes_measurements(self) -> bool:  # type: ignore[override]
        return False


def _innermost(node: Any) -> Any:
    while isinstance(node, Wrapper | Wrapped):
        node = node.solver if isinstance(node, Wrapper) else node.inner
    return node


def _for_both(function: Callable[[Any], Any], pair: tuple[Any, Any]) -> tuple[Any, Any]:
    """The function of each, as a loop so that it is compiled once."""
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *pair)
    results = control.scan(lambda _, one: (None, function(one)), None, stacked)[1]
    return jax.tree.map(lambda leaf: leaf[0], results), jax.tree.map(lambda leaf: leaf[1], results)


def _fit(inner: Any, samples: Samples) -> Array:
    """A solver whose signal holds the samples keeps its fit to them as `model`."""
    return samples.measure(getattr(_innermost(inner), "model", inner.signal))


def _explains(plain: Array, screened: Array, suspects: Array, samples: Samples) -> Array:
    """Whether the first fit shows the suspects to be part of the signal."""
    theirs, rest = _without(~suspects, samples), _without(suspects, samples)
    misses = [(theirs.weights * power(samples.values - fit)).sum() for fit in (plain, screened)]
    as_good = rest.residual(plain) <= _AS_GOOD * rest.residual(screened) + _EXACT
    return (misses[0] < _EXPLAINED * misses[1]) & as_good


def _ratios(squares: Array, usual: Array) -> Array:
    limits = jnp.finfo(squares.dtype)
    return jnp.minimum(squares / (usual + limits.tiny / limits.eps), limits.max / 2)


def _worst(ratios: Array, samples: Samples, share: ArrayLike, times: ArrayLike) -> Array:
    """The samples among the worst `share` that also miss by so many times the usual."""
    ratios, observed = ratios.reshape(samples.shape), samples.weights > 0
    # Raised a little, lest rounding put the value at the cut above it.
    cut = 1.0001 * exceeded_by(ratios[None], observed[None], share)[0]
    return observed & (ratios > jnp.maximum(cut, jnp.square(times)))


def _without(left_out: Array, samples: Samples) -> Samples:
    values, weights = (jnp.where(left_out, 0, a) for a in (samples.values, samples.weights))
    return samples.replace(values=values, weights=weights)
