"""Where training's problems come from: a function of a key, or the caller's arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhankel.linalg.numerics import Shape
from jaxhankel.loops.inputs import check_shapes
from jaxhankel.operators.measurements import Measurements
from jaxhankel.solvers.protocol import Solver
from jaxhankel.support.pytree import Pytree, static
from jaxhankel.support.settings import own_settings


class Example(NamedTuple):
    """One problem, and its true signal if that is known."""

    y: Any
    mask: Any = None
    signal: Any = None


Kind = Callable[[Array], Any] | tuple[Any, ...]
Problems = Kind | list[Kind]


class Stream(Pytree):
    """Problems drawn afresh."""

    function: Callable[[Array], Any] = static()

    def example(self, choice: Array) -> Example:
        return _as_example(self.function(choice))

    def choose(self, key: Array, count: int) -> Array:
        return jax.random.split(key, count)

    def every(self, key: Array, count: int) -> Array:
        return self.choose(key, count)


class Stack(Pytree):
    """Problems along the leading axis of arrays. One mask or `Measurements` may serve them all."""

    arrays: Example

    def example(self, choice: Array) -> Example:
        y, mask, signal = self.arrays
        if mask is not None and not isinstance(mask, Measurements) and mask.ndim == y.ndim:
            mask = mask[choice % len(mask)]
        return Example(y[choice], mask, None if signal is None else signal[choice])

    def choose(self, key: Array, count: int) -> Array:
        size = len(self.arrays.y)
        return jax.random.choice(key, size, (count,), replace=count > size)

    def every(self, key: Array, count: int) -> Array:
        """All the problems, in order."""
        return jnp.arange(len(self.arrays.y))


Source = Stream | Stack


def as_sources(solver: Solver, problems: Problems) -> tuple[list[Source], list[Example]]:
    """A source for each kind of problem, and the shapes of one of each. Raise if one is unfit."""
    kinds = problems if isinstance(problems, list) else [problems]
    if not kinds:
        raise ValueError("the list of problems is empty")
    distinct = {id(kind): kind for kind in kinds}
    made = {name: _as_source(solver, kind) for name, kind in distinct.items()}
    return [made[id(kind)][0] for kind in kinds], [made[id(kind)][1] for kind in kinds]


def grid_of(example: Example) -> Shape:
    return example.mask.shape if isinstance(example.mask, Measurements) else example.y.shape


def _as_source(solver: Solver, problems: Kind) -> tuple[Source, Example]:
    source: Source
    if callable(problems):
        source = Stream(problems)
    else:
        y, mask, signal = _as_example(problems)
        y, mask, _ = check_shapes(solver, y, mask, batch=1)
        if not len(y):
            raise ValueError("there are no problems: the leading axis of y is empty")
        if signal is not None and np.shape(signal)[:1] != y.shape[:1]:
            raise ValueError(
                f"there are {len(y)} problems, but signals of shape {np.shape(signal)}"
            )
        signal = None if signal is None else jnp.asarray(signal)
        source = Stack(jax.tree.map(jnp.asarray, Example(y, mask, signal)))

    @own_settings()
    def first(source: Source) -> Example:
        example = source.example(source.choose(jax.random.key(0), 1)[0])
        check_shapes(solver, example.y, example.mask)
        return example

    try:
        shapes = jax.eval_shape(first, source)
    except jax.errors.JAXTypeError as error:
        raise TypeError(
            "the function that draws problems must be traceable by JAX; "
            "give problems made with NumPy as arrays (ys, masks, signals)"
        ) from error
    grid = grid_of(shapes)
    if shapes.signal is not None and shapes.signal.shape != grid:
        raise ValueError(f"a true signal has shape {shapes.signal.shape}, but the grid is {grid}")
    return source, shapes


def _as_example(given: Any) -> Example:
    if hasattr(given, "y") and hasattr(given, "mask"):
        return Example(given.y, given.mask, getattr(given, "signal", None))
    if isinstance(given, tuple) and len(given) in (2, 3):
        return Example(*given)
    raise TypeError(
        "problems must be a Problem, (y, mask) or (y, mask, signal), with a leading axis or "
        f"returned by a function of a key, or a list of such; not {type(given).__name__}"
    )
