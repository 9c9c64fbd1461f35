"""The solvers of a sweep: their names, and which one runs at each rank."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from jaxhankel.linalg.numerics import Shape
from jaxhankel.solvers.protocol import Solver
from jaxhankel.trials.description import describe

Entry = Solver | Callable[[int], Solver]
Solvers = Entry | Sequence[Entry] | Mapping[str, Entry]


class Lineup:
    """Named solvers, each given as it is or as a function of the rank."""

    def __init__(self, solvers: Solvers, ranks: Sequence[int], shape: Shape) -> None:
        self._shape = shape
        self._entries = _named(solvers, ranks[0])
        self.names = tuple(self._entries)
        self.description = functools.cache(lambda name, rank: describe(self._build(name, rank)))
        for name, entry in self._entries.items():
            for rank in ranks:
                self._build(name, rank).check(shape)
            if (getattr(entry, "rank", None) or ranks[-1]) < ranks[-1]:
                warnings.warn(
                    f"{name} keeps its own rank on problems of rank up to {ranks[-1]}; to follow "
                    "each problem's rank, pass a class such as FIHT or a function of the rank",
                    stacklevel=3,
                )

    def solver(self, name: str, rank: int) -> Solver:
        """The solver to run, padded so that nearby ranks share one compilation."""
        solver = self._build(name, rank)
        own_rank = getattr(solver, "rank", None)
        if isinstance(self._entries[name], Solver) or own_rank is None:
            return solver
        try:
            padded = solver.padded(_width(own_rank))
            padded.check(self._shape)
        except ValueError:  # the matrix has no room for the padding
            return solver
        return padded

    def _build(self, name: str, rank: int) -> Solver:
        return _at_rank(self._entries[name], rank)


def _width(rank: int) -> int:
    """The next multiple of 4, or past 64 the next eighth of an octave.

    It depends on nothing but the rank, because padding changes the rounding of a solve.
    """
    step = max(4, 2 ** (rank - 1).bit_length() // 16)
    return -(-rank // step) * step


def _at_rank(entry: Any, rank: int) -> Solver:
    solver = entry(rank) if callable(entry) and not isinstance(entry, Solver) else entry
    if not isinstance(solver, Solver):
        raise TypeError(
            f"solvers must be solvers, or functions from a rank to one such as FIHT, not {entry!r}"
        )
    return solver


def _named(solvers: Any, rank: int) -> dict[str, Entry]:
    if isinstance(solvers, Mapping):
        pairs = [(str(name), _made_if_rankless(entry)) for name, entry in solvers.items()]
    else:
        several = isinstance(solvers, Iterable) and not isinstance(solvers, str)
        entries = map(_made_if_rankless, solvers if several else [solvers])
        pairs = [(type(_at_rank(entry, rank)).__name__, entry) for entry in entries]
    if not pairs:
        raise ValueError("solvers is empty")
    if len(dict(pairs)) < len(pairs):
        names = [name for name, _ in pairs]
        raise ValueError(f"the solvers {names} share a name: pass a dict from names to solvers")
    return dict(pairs)


def _made_if_rankless(entry: Any) -> Any:
    """An instance in place of a class such as EMaC, whose first argument is not a rank."""
    if isinstance(entry, type) and issubclass(entry, Solver):
        fields = dataclasses.fields(entry)  # type: ignore[arg-type]
        return entry if any(field.name == "rank" for field in fields) else entry()
    return entry
