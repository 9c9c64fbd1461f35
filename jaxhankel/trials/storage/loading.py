"""All that a folder of trials holds, as a table."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from jaxhankel.support.arguments import positive
from jaxhankel.trials.grid import Grid, checked_axis
from jaxhankel.trials.records import as_table, blank_records
from jaxhankel.trials.storage.parts import PARTS, Part, axes_in, read_parts, read_settings


def load_trials(folder: str | os.PathLike[str], *, threshold: float = 1e-3) -> pd.DataFrame:
    """Every trial finished so far in a folder, as its sweep tabulates them, solvers by name.

    It changes nothing in the folder, so it is safe while the sweep runs.
    """
    threshold, path = positive("threshold", threshold), Path(folder).expanduser()
    if not (path / PARTS).is_dir():
        raise FileNotFoundError(f"there is no folder of trials at {path}")
    settings, parts = read_settings(path), list(read_parts(path, set_aside=False))

    # The settings give the order of things, and the parts whatever earlier sweeps added.
    axes = axes_in(settings) if settings else {}
    for point in (point for part in parts for point in part.points):
        for name, value in point.items():
            axes.setdefault(name, []).append(value)
    solvers = sorted({part.solver for part in parts})
    grid = Grid(solvers, {name: checked_axis(name, values) for name, values in axes.items()})
    metrics = list(dict.fromkeys(name for part in parts for name in part.metrics))

    every = [blank_records(0, len(metrics)), *(renumbered(part, grid, metrics) for part in parts)]
    return as_table(_merged(np.concatenate(every)), grid, metrics, threshold)


def renumbered(part: Part, grid: Grid, metrics: list[str]) -> np.ndarray:
    """The part's records that lie in this grid, with these metrics; NaN for any that it lacks."""
    records = blank_records(len(part.records), len(metrics))
    for field in set(records.dtype.names or ()) - {"metrics"}:
        records[field] = part.records[field]
    cells = np.array([grid.find(part.solver, point) for point in part.points])
    records["cell"] = cells[part.records["cell"]]
    held = dict(zip(part.metrics, part.records["metrics"].T, strict=True))
    for column, name in enumerate(metrics):
        records["metrics"][:, column] = held.get(name, np.nan)
    return records[records["cell"] >= 0]


def _merged(records: np.ndarray) -> np.ndarray:
    """One record a trial, in order. A trial that was run again for a new metric has them all."""
    names = records["cell"] * (records["trial"].max(initial=0) + 1) + records["trial"]
    _, first, owner = np.unique(names, return_index=True, return_inverse=True)
    merged = records[first]
    rows, columns = np.nonzero(~np.isnan(records["metrics"]))
    merged["metrics"][owner[rows], columns] = records["metrics"][rows, columns]
    return merged
