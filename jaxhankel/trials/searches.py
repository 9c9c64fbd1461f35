"""Which cells of a grid get run: all of them, or only those that locate the transition."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence

import numpy as np

from jaxhankel.trials.records import Cell
from jaxhankel.trials.settings import Grid

# The search of one column of the grid, whose cells differ only in rank. It yields a cell and a
# number of trials, and is sent how many of them succeeded.
Search = Generator[tuple[Cell, int], int, None]
Errors = Callable[[Mapping[Cell, int]], Mapping[Cell, np.ndarray]]

# An undecided cell gains at least this share of its trials a round, to keep the rounds few.
_SMALLEST_ROUND = 1 / 8


def explore(
    solvers: Sequence[str], grid: Grid, errors: Errors, threshold: float, level: float
) -> None:
    """Ask for the trials that the grid's search needs. The columns advance side by side."""
    columns = list(_columns(solvers, grid))
    if grid.search == "grid":
        errors({cell: grid.trials for column in columns for cell in column})
        return
    searches = [
        _climb(column, grid.trials)
        if grid.search == "climb"
        else _bisect(column, grid.trials, level)
        for column in columns
    ]
    questions = {search: next(search) for search in searches}
    while questions:
        answers = errors(dict(questions.values()))
        for search, (cell, _) in list(questions.items()):
            try:
                questions[search] = search.send(int(np.sum(answers[cell] <= threshold)))
            except StopIteration:
                del questions[search]


def _columns(solvers: Sequence[str], grid: Grid) -> Iterator[list[Cell]]:
    for solver, *rest in itertools.product(solvers, grid.samples, grid.noise, grid.separation):
        yield [Cell(solver, rank, *rest) for rank in grid.ranks]  # type: ignore[arg-type]


def _climb(column: list[Cell], trials: int) -> Search:
    """The paper's search: up from the lowest rank until every trial fails."""
    for cell in column:
        if (yield cell, trials) == 0:
            return


def _bisect(column: list[Cell], trials: int, level: float) -> Search:
    """Find neighbouring ranks whose success rates lie either side of `level`."""
    # A mode has three real unknowns or more, and a sample two real values, so the ranks from
    # `hopeless` on are tried only if the one before them passes.
    hopeless = sum(3 * cell.rank <= 2 * cell.samples for cell in column)
    passed, failed = -1, len(column)
    while failed - passed > 1:
        middle = max((passed + min(failed, hopeless)) // 2, passed + 1)
        if (yield from _reaches(column[middle], trials, level)):
            passed = middle
        else:
            failed = middle


def _reaches(cell: Cell, trials: int, level: float) -> Generator[tuple[Cell, int], int, bool]:
    """Whether the cell's success rate reaches `level`, from no more trials than settle it."""
    needed = math.ceil(level * trials - 1e-9)
    count = successes = 0
    while (undecided := min(needed - successes, trials - needed + 1 - (count - successes))) > 0:
        count = min(count + max(undecided, math.ceil(_SMALLEST_ROUND * trials)), trials)
        successes = yield cell, count
    return successes >= needed
