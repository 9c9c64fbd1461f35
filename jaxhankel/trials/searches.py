"""Which cells of a grid get run: all of them, or only those that locate the transition."""

import math
from collections.abc import Callable, Generator, Mapping
from typing import NamedTuple

import numpy as np

from jaxhankel.trials.grid import Grid, is_numeric

# The search of one column of the grid, whose cells differ on one axis and grow harder. It yields
# a cell and a number of trials, and is sent how many of them succeeded.
Questions = Generator[tuple[int, int], int, None]
Errors = Callable[[Mapping[int, int]], Mapping[int, np.ndarray]]

# An undecided cell gains at least this share of its trials a round, to keep the rounds few.
_SMALLEST_ROUND = 1 / 8
# A table of this many rows takes about 10 GB.
_MOST_TRIALS = 10**8


class Search(NamedTuple):
    kind: str
    along: str
    rising: bool
    trials: int
    level: float
    threshold: float

    @property
    def name(self) -> str:
        """All that decides the order of the cells."""
        if self.kind == "grid" or (self.along, self.rising) == ("rank", False):
            return self.kind
        return f"{self.kind} {'down' if self.rising else 'up'} {self.along}"

    def check(self, grid: Grid) -> None:
        if self.kind not in ("grid", "climb", "bisect"):
            raise ValueError(f'search must be "grid", "climb" or "bisect", not {self.kind!r}')
        at_once = len(grid)
        if self.kind != "grid":
            if self.along not in grid.axes or not is_numeric(grid.axes[self.along]):
                raise ValueError(
                    f"along must name an axis of numbers among {list(grid.axes)} for the search "
                    f"to follow, not {self.along!r}"
                )
            at_once //= len(grid.axes[self.along])
        if at_once * self.trials > _MOST_TRIALS:
            raise ValueError(
                f"{self.trials:,} trials in each of {at_once:,} cells are past the limit of "
                f"{_MOST_TRIALS:,} in all"
            )

    def explore(self, grid: Grid, errors: Errors) -> None:
        """Ask for the trials that the search needs. The columns advance side by side."""
        if self.kind == "grid":
            errors(dict.fromkeys(range(len(grid)), self.trials))
            return
        axis = 1 + list(grid.axes).index(self.along)
        cells = np.moveaxis(np.arange(len(grid)).reshape(grid.shape), axis, -1)
        columns = cells.reshape(-1, cells.shape[-1])[:, :: -1 if self.rising else 1].tolist()
        searches = [
            self._climb(column) if self.kind == "climb" else self._bisect(column, grid)
            for column in columns
        ]
        questions = {search: next(search) for search in searches}
        while questions:
            answers = errors(dict(questions.values()))
            for search, (cell, _) in list(questions.items()):
                try:
                    questions[search] = search.send(int(np.sum(answers[cell] <= self.threshold)))
                except StopIteration:
                    del questions[search]

    def _climb(self, column: list[int]) -> Questions:
        """The paper's search: on from the easiest cell until every trial fails."""
        for cell in column:
            if (yield cell, self.trials) == 0:
                return

    def _bisect(self, column: list[int], grid: Grid) -> Questions:
        """Find neighbouring cells whose success rates lie either side of `level`."""
        # The cells from `hopeless` on are tried only if the one before them passes.
        hopeless = len(column)
        if self.along == "rank" and all(type(m) is int for m in grid.axes.get("samples", [None])):
            # A mode has three real unknowns or more, and a sample two real values.
            points = (grid.locate(cell)[1] for cell in column)
            hopeless = sum(3 * point["rank"] <= 2 * point["samples"] for point in points)
        passed, failed = -1, len(column)
        while failed - passed > 1:
            middle = max((passed + min(failed, hopeless)) // 2, passed + 1)
            if (yield from _reaches(column[middle], self.trials, self.level)):
                passed = middle
            else:
                failed = middle


def _reaches(cell: int, trials: int, level: float) -> Generator[tuple[int, int], int, bool]:
    """Whether the cell's success rate reaches `level`, from no more trials than settle it."""
    needed = math.ceil(level * trials - 1e-9)
    count = successes = 0
    while (undecided := min(needed - successes, trials - needed + 1 - (count - successes))) > 0:
        count = min(count + max(undecided, math.ceil(_SMALLEST_ROUND * trials)), trials)
        successes = yield cell, count
    return successes >= needed
