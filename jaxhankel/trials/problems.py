"""Where a sweep's problems come from."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxhankel.linalg.numerics import Shape
from jaxhankel.operators.measurements import Measurements
from jaxhankel.trials.grid import Point, axes_taken, parameters

# A function is mapped over at most this many keys at once, and this many points in all.
_CHUNK = (16, 2**17)


class Posed(NamedTuple):
    y: Any
    mask: Any
    signal: Any


class Layout(NamedTuple):
    """Problems with the same layout can be solved in one batch."""

    shape: Shape
    rest: Hashable


class Problems:
    """A source of problems. Each depends on nothing but the key, its point and its index."""

    takes: Collection[str]
    """The axes that it is given."""
    names: Collection[str]
    """Those of them that it asks for by name."""
    conditions: dict[str, Any]
    """What a folder must remember of it."""
    can_change = True
    """Whether the same conditions could give other problems, as an edited function would."""

    def layout(self, point: Point) -> Layout:
        """Raise if there can be no problem at this point."""
        raise NotImplementedError

    def draw(self, key: Array, points: Sequence[Point], trials: np.ndarray) -> list[Any]:
        """A problem for each point and index, with `y`, `mask` and `signal` on the host."""
        raise NotImplementedError


class FromFunction(Problems):
    """The problems `function(fold_in(key, trial), **cell)`.

    It is mapped over keys but not compiled, so the axes stay plain Python values: it may branch
    on them, and a new value compiles nothing unless it changes a shape.
    """

    def __init__(self, function: Callable[..., Any], axes: Collection[str], key: Array) -> None:
        if not callable(function):
            raise TypeError(f"problem must be a function of a key and the axes, not {function!r}")
        wanted = parameters(function)[1:]
        self.takes = axes_taken("the problem function", wanted, axes)
        self.names = {parameter.name for parameter in wanted}
        self.conditions = {"problem": "a function", "axes": sorted(axes)}
        self._function, self._key = function, key
        self._layouts: dict[tuple[Any, ...], Layout] = {}

    def layout(self, point: Point) -> Layout:
        values = self._values(point)
        if values not in self._layouts:
            pose = functools.partial(self._pose, values)
            try:
                problem = jax.eval_shape(pose, self._key)
            except Exception:  # It cannot be traced, or the plain call will say what is wrong.
                problem = pose(self._key)
            self._layouts[values] = _layout_of(problem)
        return self._layouts[values]

    def draw(self, key: Array, points: Sequence[Point], trials: np.ndarray) -> list[Any]:
        rows_at = defaultdict(list)
        for row, point in enumerate(points):
            rows_at[self._values(point)].append(row)
        problems: list[Any] = [None] * len(points)
        for values, rows in rows_at.items():
            size = math.prod(self.layout(points[rows[0]]).shape)
            chunk = int(np.clip(_CHUNK[1] // size, 1, _CHUNK[0]))
            for first in range(0, len(rows), chunk):
                some = rows[first : first + chunk]
                keys = _fold_in(key, np.resize(trials[some], chunk).astype(np.uint32))
                drawn = _at_each(functools.partial(self._pose, values), keys, len(some))
                for row, problem in zip(some, drawn, strict=True):
                    problems[row] = problem
        return problems

    def _values(self, point: Point) -> tuple[Any, ...]:
        return tuple(point[name] for name in self.takes)

    def _pose(self, values: tuple[Any, ...], key: Array) -> Any:
        problem = self._function(key, **dict(zip(self.takes, values, strict=True)))
        if all(hasattr(problem, field) for field in Posed._fields):
            return problem
        if isinstance(problem, tuple | list) and len(problem) == 3:
            return Posed(*problem)
        raise TypeError(
            "the problem function must return a Problem or (y, mask, signal), not "
            f"{jax.tree.map(np.shape, problem)} in shapes"
        )


_fold_in = jax.jit(jax.vmap(jax.random.fold_in, (None, 0)))


def _at_each(pose: Callable[[Array], Any], keys: Array, count: int) -> list[Any]:
    """The problems of the first `count` keys: at once if `vmap` can, or else one by one."""
    try:
        stack = jax.device_get(jax.vmap(pose)(keys))
    except Exception:  # It uses NumPy on the key, or the plain call will say what is wrong.
        stack = None
    # Measurements may close over what `vmap` traced. Equal rows mean that the key was not used.
    if stack is None or isinstance(stack.mask, Measurements) or _all_equal(stack.y[:count]):
        return [jax.device_get(pose(keys[row])) for row in range(count)]
    return unstack(stack, count)


def _all_equal(rows: np.ndarray) -> bool:
    return len(rows) > 1 and np.array_equal(rows[0], rows[1], equal_nan=True)


def unstack(stack: Any, count: int) -> list[Any]:
    """The first rows of a pytree of arrays, as a pytree each."""
    leaves, structure = jax.tree.flatten(stack)
    return [jax.tree.unflatten(structure, [leaf[row] for leaf in leaves]) for row in range(count)]


def _layout_of(problem: Any) -> Layout:
    y, mask = problem.y, problem.mask
    measured = isinstance(mask, Measurements)
    shape = mask.shape if measured else np.shape(y)
    if not shape or problem.signal is None or np.shape(problem.signal) != shape:
        raise ValueError(
            f"a problem's true signal must have the grid's shape {shape}, with at least one axis, "
            f"not {np.shape(problem.signal)}"
        )
    if not measured and mask is not None:
        pairs = zip(np.shape(mask)[::-1], shape[::-1], strict=False)
        if len(np.shape(mask)) > len(shape) or any(m not in (1, n) for m, n in pairs):
            raise ValueError(f"mask of shape {np.shape(mask)} does not broadcast to y's {shape}")
    return Layout(shape, (np.shape(y), str(getattr(y, "dtype", "")), measured, mask is None))


def fingerprint(problem: Any) -> float:
    """A number that rounding barely moves and nearly any other change in the problem does."""
    y, mask = np.asarray(problem.y), problem.mask
    weights = 1.0 if mask is None or isinstance(mask, Measurements) else np.asarray(mask)
    total = 0.0
    for array in (np.where(weights != 0, y, 0), np.asarray(problem.signal), weights):
        parts = np.array(array, complex).ravel().view(float)
        parts[~np.isfinite(parts)] = 0
        if size := np.linalg.norm(parts):
            total += _probe(len(parts)) @ parts / size + math.log(size)
    return total


@functools.lru_cache(maxsize=4)
def _probe(length: int) -> np.ndarray:
    """A chirp, which no one mode is orthogonal to."""
    return np.cos(np.arange(length, dtype=float) ** 2)
