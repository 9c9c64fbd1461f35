"""Cells of the grid, the records of their trials, and the table that those become."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxhankel.loops.solution import Status


class Cell(NamedTuple):
    solver: str
    rank: int
    samples: int
    noise: float
    separation: float


# One trial of one solver. The first four fields name its cell, and with the fifth its problem.
RECORD = np.dtype(
    [
        ("rank", "<i8"),
        ("samples", "<i8"),
        ("noise", "<f8"),
        ("separation", "<f8"),
        ("trial", "<i8"),
        ("error", "<f8"),
        ("residual", "<f8"),
        ("iterations", "<i8"),
        ("status", "<i8"),
    ]
)
_NO_RECORDS = np.empty(0, RECORD)


class Ledger:
    """The finished trials, by cell, each held once."""

    def __init__(self) -> None:
        self.cells: dict[Cell, np.ndarray] = {}

    def add(self, solver: str, records: np.ndarray) -> None:
        places = pd.DataFrame(records).groupby(list(Cell._fields[1:])).indices
        for place, rows in places.items():
            cell = Cell(solver, *place)
            both = np.concatenate([self.cells.get(cell, _NO_RECORDS), records[rows]])
            self.cells[cell] = both[np.unique(both["trial"], return_index=True)[1]]

    def first(self, cell: Cell, count: int) -> np.ndarray:
        """The finished ones among a cell's first `count` trials, in order."""
        records = self.cells.get(cell, _NO_RECORDS)
        return records[records["trial"] < count]

    def missing(self, cell: Cell, count: int) -> np.ndarray:
        """Blank records for the rest of them."""
        indices = np.setdiff1d(np.arange(count), self.first(cell, count)["trial"])
        records = np.zeros(len(indices), RECORD)
        for field, value in zip((*Cell._fields[1:], "trial"), (*cell[1:], indices), strict=True):
            records[field] = value
        return records


def as_table(cells: Iterable[tuple[Cell, np.ndarray]], threshold: float) -> pd.DataFrame:
    """One row a trial, in the order given."""
    cells = list(cells)
    table = pd.DataFrame(np.concatenate([_NO_RECORDS, *(records for _, records in cells)]))
    names = [cell.solver for cell, records in cells for _ in range(len(records))]
    table.insert(0, "solver", pd.Series(names, dtype=str))
    table.insert(6, "success", table["error"] <= threshold)
    table["status"] = table["status"].map({int(s): s.name.lower() for s in Status}).astype(str)
    return table
