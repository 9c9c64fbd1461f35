"""The records of trials, and the table that they become."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxhankel.loops.solution import Status
from jaxhankel.trials.grid import Grid


def blank_records(count: int, metrics: int) -> np.ndarray:
    """One record a trial. `cell` and `trial` name it, and `fingerprint` is its problem's."""
    whole = [(name, "<i8") for name in ("cell", "trial", "iterations", "status")]
    real = [(name, "<f8") for name in ("error", "residual", "fingerprint")]
    return np.zeros(count, [*whole, *real, ("metrics", "<f8", (metrics,))])


class Ledger:
    """The finished trials, by cell, each held once."""

    def __init__(self, metrics: int) -> None:
        self._metrics, self._nothing = metrics, blank_records(0, metrics)
        self._cells: dict[int, np.ndarray] = {}

    def add(self, records: np.ndarray) -> None:
        records = records[np.argsort(records["cell"], kind="stable")]
        cells, starts = np.unique(records["cell"], return_index=True)
        for cell, new in zip(cells.tolist(), np.split(records, starts)[1:], strict=True):
            both = np.concatenate([self._cells.get(cell, self._nothing), new])
            self._cells[cell] = both[np.unique(both["trial"], return_index=True)[1]]

    def first(self, cell: int, count: int) -> np.ndarray:
        """The finished ones among a cell's first `count` trials, in order."""
        records = self._cells.get(cell, self._nothing)
        return records[records["trial"] < count]

    def missing(self, cell: int, count: int) -> np.ndarray:
        """Blank records for the rest of them."""
        indices = np.setdiff1d(np.arange(count), self.first(cell, count)["trial"])
        records = blank_records(len(indices), self._metrics)
        records["cell"], records["trial"] = cell, indices
        return records


def as_table(
    records: np.ndarray, grid: Grid, metrics: Sequence[str], threshold: float
) -> pd.DataFrame:
    """One row a trial, in the order given. Summaries take the axes to be those before `trial`."""
    axes = {"solver": pd.Series(grid.solvers, dtype=str)}
    axes |= {name: pd.Series(list(values)) for name, values in grid.axes.items()}
    places = np.unravel_index(records["cell"], np.maximum(grid.shape, 1).tolist())
    statuses = pd.Series(records["status"]).map({int(s): s.name.lower() for s in Status})
    columns = {
        name: values.take(place).reset_index(drop=True)
        for (name, values), place in zip(axes.items(), places, strict=True)
    }
    columns |= {"trial": records["trial"], "success": records["error"] <= threshold}
    columns |= {name: records[name] for name in ("error", "residual", "iterations")}
    columns |= {"status": statuses.astype(str)}
    return pd.DataFrame(columns | dict(zip(metrics, records["metrics"].T, strict=True)))
