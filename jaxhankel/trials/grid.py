"""The cells of a sweep: each solver at each combination of the axes' values."""

import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

# One value for each axis.
Point = Mapping[str, Any]

# What the tables, the summaries and a folder's settings already use.
OUTCOMES = ("success", "error", "residual", "iterations", "status")
RESERVED = {"solver", "trial", *OUTCOMES, "trials", "low", "high", "bracketed"}
_SETTINGS = {"solvers", "ranks", "search", "metrics"}
_MOST_CELLS = 10**6


class Grid:
    """Numbers the cells by solver, and then by each axis in turn."""

    def __init__(self, solvers: Sequence[str], axes: Mapping[str, Sequence[Any]]) -> None:
        self.solvers, self.axes = tuple(solvers), dict(axes)
        self.shape = (len(solvers), *map(len, axes.values()))
        self._places = {
            name: {value: place for place, value in enumerate(values)}
            for name, values in {"solver": solvers, **axes}.items()
        }

    def __len__(self) -> int:
        return math.prod(self.shape)

    def locate(self, cell: int) -> tuple[str, Point]:
        solver, *places = map(int, np.unravel_index(cell, self.shape))
        pairs = zip(self.axes.items(), places, strict=True)
        return self.solvers[solver], {name: values[place] for (name, values), place in pairs}

    def find(self, solver: str, point: Point) -> int:
        """The cell's number, or -1 if it is not in the grid."""
        given = {"solver": solver, **point}
        places = [known.get(given[name], -1) for name, known in self._places.items()]
        return -1 if -1 in places else int(np.ravel_multi_index(places, self.shape))


def checked_axes(grid: Any) -> dict[str, tuple[Any, ...]]:
    """Each axis's values, once each. Numbers are sorted, and all floats if any is."""
    if not isinstance(grid, Mapping):
        raise TypeError(f'grid must be a dict such as {{"rank": [4, 8]}}, not {grid!r}')
    for name in grid:
        if not isinstance(name, str) or name in RESERVED | _SETTINGS:
            raise ValueError(f"an axis cannot be named {name!r}")
    axes = {name: checked_axis(name, values) for name, values in grid.items()}
    if (cells := math.prod(map(len, axes.values()))) > _MOST_CELLS:
        raise ValueError(f"the grid has {cells:,} cells, and the limit is {_MOST_CELLS:,}")
    return axes


def checked_axis(name: str, given: Any) -> tuple[Any, ...]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, Mapping):
        raise TypeError(f"{name} must list its values, not be a dict")
    if isinstance(given, range) and len(given) > _MOST_CELLS:
        raise ValueError(f"{name} has {len(given):,} values, and the limit is {_MOST_CELLS:,}")
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = list(dict.fromkeys(plain(name, value) for value in (given if several else [given])))
    if not values:
        raise ValueError(f"{name} is empty")
    # 0 beside 0.01 would otherwise be traced as another type, and compiled for.
    if any(type(value) is float for value in values):
        values = [float(value) if type(value) is int else value for value in values]
    return tuple(sorted(values) if is_numeric(values) else values)


def is_numeric(values: Iterable[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def plain(name: str, value: Any) -> Any:
    """A value that can be hashed, and comes back from JSON as itself."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return tuple(plain(name, item) for item in value)
    if value is None or isinstance(value, bool | str):
        return value
    if not isinstance(value, numbers.Real):
        raise TypeError(
            f"{name} must hold real numbers, text, None or tuples of them, not {value!r}: "
            "put a name on the axis, and look the object up in the function"
        )
    if math.isnan(value):
        raise ValueError(f"{name} holds NaN")
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except ValueError:  # a built-in that does not say
        return [inspect.Parameter("arguments", inspect.Parameter.VAR_POSITIONAL)]


def axes_taken(who: str, wanted: Sequence[inspect.Parameter], axes: Iterable[str]) -> list[str]:
    """The axes that a function names, or all of them if it takes `**cell`."""
    axes = list(axes)
    named = [p for p in wanted if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if missing := [p.name for p in named if p.default is p.empty and p.name not in axes]:
        raise ValueError(f"{who} needs {missing[0]!r}, which is not among the grid's axes {axes}")
    if any(p.kind is p.VAR_KEYWORD for p in wanted):
        return axes
    return [name for name in axes if name in {p.name for p in named}]
