"""The solvers of a sweep: their names, and which one runs in each cell."""

import functools
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from jaxhankel.linalg.numerics import Shape
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.wrappers.base import Wrapper
from jaxhankel.trials.grid import Point, axes_taken, parameters
from jaxhankel.trials.storage.description import describe

Entry = Solver | Callable[..., Solver]
Solvers = Entry | Sequence[Entry] | Mapping[str, Entry]


class Contestant:
    """A solver as it is, or a function from some of the axes to one.

    A class is not given the axes in `hidden`: they state the truth about the problem, and its
    fields could share their names by chance.
    """

    def __init__(self, entry: Any, axes: Collection[str], hidden: Collection[str]) -> None:
        self._entry, self._rank_first = entry, False
        self.takes: list[str] = []
        if callable(entry) and not isinstance(entry, Solver):
            wanted = parameters(entry)
            self._rank_first = "rank" in axes and _wants_rank_first(wanted, axes)
            if _is_class(getattr(entry, "func", entry)):
                axes = [name for name in axes if name == "rank" or name not in hidden]
            who = f"the solver {getattr(entry, '__name__', 'function')}"
            self.takes = axes_taken(who, wanted[self._rank_first :], axes)
            if self._rank_first:
                self.takes = ["rank", *(name for name in self.takes if name != "rank")]
        self._build = functools.cache(self._make)
        self._describe = functools.cache(lambda values: describe(self._build(values)))

    def values(self, point: Point) -> tuple[Any, ...]:
        """All that the solver depends on."""
        return tuple(point[name] for name in self.takes)

    def at(self, point: Point) -> Solver:
        return self._build(self.values(point))

    def description(self, point: Point) -> str:
        return self._describe(self.values(point))

    def padded(self, point: Point, shape: Shape) -> Solver:
        """The solver to run, padded so that nearby ranks share one compilation."""
        solver = self.at(point)
        if "rank" not in self.takes or (rank := getattr(solver, "rank", None)) is None:
            return solver
        try:
            padded = solver.padded(_width(rank))
            padded.check(shape)
        except ValueError:  # the matrix has no room for the padding
            return solver
        return padded

    def _make(self, values: tuple[Any, ...]) -> Solver:
        solver = self._entry
        if callable(solver) and not isinstance(solver, Solver):
            named = dict(zip(self.takes, values, strict=True))
            first = [named.pop("rank")] if self._rank_first else []
            solver = solver(*first, **named)
        if not isinstance(solver, Solver):
            raise TypeError(
                f"solvers must be solvers, or functions that give one, such as FIHT, not {solver!r}"
            )
        return solver


def line_up(
    solvers: Any, axes: Mapping[str, Sequence[Any]], hidden: Collection[str]
) -> dict[str, Contestant]:
    """The contestants by name."""
    entered = _for_each(solvers, lambda entry: Contestant(entry, axes, hidden))
    if isinstance(entered, dict):
        pairs = [(str(name), contestant) for name, contestant in entered.items()]
    else:
        first = {name: values[0] for name, values in axes.items()}
        pairs = [(name_of(contestant.at(first)), contestant) for contestant in entered]
    if not pairs:
        raise ValueError("solvers is empty")
    if len(dict(pairs)) < len(pairs):
        names = [name for name, _ in pairs]
        raise ValueError(f"the solvers {names} share a name: pass a dict from names to solvers")
    return dict(pairs)


def warn_of_low_ranks(lineup: Mapping[str, Contestant], highest: Any) -> None:
    for name, contestant in lineup.items():
        own = None if contestant.takes else getattr(contestant.at({}), "rank", None)
        if own and isinstance(highest, int) and own < highest:
            warnings.warn(
                f"{name} keeps its own rank on problems of rank up to {highest}; to follow "
                "each problem's rank, pass a class such as FIHT or a function of the rank",
                stacklevel=3,
            )


def name_of(solver: Solver) -> str:
    inner = f"({name_of(solver.solver)})" if isinstance(solver, Wrapper) else ""
    return type(solver).__name__ + inner


def given_only_the_rank(solvers: Any) -> Any:
    """The same solvers, with each function called on the rank alone, whatever else it names."""

    def restrict(entry: Any) -> Any:
        if isinstance(entry, Solver) or _is_class(entry) or not callable(entry):
            return entry
        return lambda rank: entry(rank)

    return _for_each(solvers, restrict)


def _for_each(solvers: Any, change: Callable[[Any], Any]) -> Any:
    if isinstance(solvers, Mapping):
        return {name: change(entry) for name, entry in solvers.items()}
    several = isinstance(solvers, Iterable) and not isinstance(solvers, str)
    return [change(entry) for entry in (solvers if several else [solvers])]


def _is_class(entry: Any) -> bool:
    return isinstance(entry, type) and issubclass(entry, Solver)


def _wants_rank_first(wanted: Sequence[Any], axes: Collection[str]) -> bool:
    """Whether the first argument is required and is no other axis, as in `lambda r: FIHT(r)`."""
    if not wanted or any(p.name == "rank" for p in wanted[1:]):
        return False
    first = wanted[0]
    positional = first.kind not in (first.KEYWORD_ONLY, first.VAR_KEYWORD)
    return positional and first.default is first.empty and first.name not in {*axes} - {"rank"}


def _width(rank: int) -> int:
    """The next multiple of 4, or past 64 the next eighth of an octave.

    It depends on nothing but the rank, because padding changes the rounding of a solve.
    """
    step = max(4, 2 ** (rank - 1).bit_length() // 16)
    return -(-rank // step) * step
