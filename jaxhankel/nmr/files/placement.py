"""Put the rows of a file at their places on the full grid."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxhankel.nmr.experiment import Axis, by_point
from jaxhankel.nmr.files.nuslist import place_on_grid, read_points

MAX_VALUES = 2**27


class Sampling(NamedTuple):
    """What the user says of the sampling. `grid` is in the order of the schedule's columns.

    `points` are those of a schedule that is part of the data file, and so is read already.
    """

    schedule: Path | None
    grid: tuple[int, ...] | None
    count_from: int | None
    points: np.ndarray | None = None


class Placed(NamedTuple):
    data: np.ndarray
    counts: np.ndarray
    notes: list[str]


class RowLayout(NamedTuple):
    """What a header says of the rows.

    Attributes:
        axes: All the axes, the direct one last.
        stored: The grid that the file spans if it is laid out uniformly.
        full: The grid that a schedule draws from, if the header has it.
        may_stop_early: Whether the format can hold fewer rows than were planned.
    """

    axes: Sequence[Axis]
    stored: tuple[int, ...]
    full: tuple[int, ...] | None
    may_stop_early: bool

    @property
    def rows(self) -> list[int]:
        """The rows that a point takes along each axis of the grid."""
        return [axis.rows for axis in self.axes[:-1]] or [1]


def place(rows: np.ndarray, layout: RowLayout, sampling: Sampling, source: Path) -> Placed:
    """Place rows given in the order of the file. Each point of a 1-D FID counts as a row."""
    if not np.isfinite(rows).all():
        raise ValueError(f"{source} holds NaN or infinite values")
    if sampling.grid is not None:
        if len(sampling.grid) != len(layout.rows) or min(sampling.grid) < 1:
            raise ValueError(
                f"the grid needs {len(layout.rows)} positive size(s), not {sampling.grid}"
            )
        layout = layout._replace(full=sampling.grid[::-1])
    if len(layout.axes) == 1:
        rows = rows.reshape(-1, 1)
    if sampling.schedule is not None:
        listed = sampling.points
        if listed is None:
            listed = read_points(sampling.schedule, len(layout.rows))
        placed = _scheduled(rows, layout, listed, sampling.schedule, sampling.count_from)
    elif sampling.grid is not None and layout.full != layout.stored:
        raise ValueError(f"{source}: a grid other than the file's needs a schedule")
    else:
        placed = _uniform(rows, layout, source)
    return placed._replace(data=placed.data.ravel()) if len(layout.axes) == 1 else placed


def _uniform(rows: np.ndarray, layout: RowLayout, source: Path) -> Placed:
    """Rows that are already in place. A point with a row of zeros was not acquired."""
    shape = [n * k for n, k in zip(layout.stored, layout.rows, strict=True)]
    if len(rows) > math.prod(shape):
        raise ValueError(f"{source} holds {len(rows)} rows, but its header has {math.prod(shape)}")
    data = _zeros((*shape, rows.shape[1]), rows.dtype)
    data.reshape(-1, rows.shape[1])[: len(rows)] = rows
    if len(layout.axes) == 1:
        return Placed(data, np.ones(len(data), int), [])
    points = by_point(data, layout.rows)
    acquired = _recorded(points.reshape(math.prod(layout.stored), -1, rows.shape[1]))
    acquired &= _whole_points(len(rows), layout)
    counts = acquired.reshape(layout.stored).astype(int)
    points[counts == 0] = 0
    notes = [
        f"The run stopped early, after {acquired.sum()} of {acquired.size} points; "
        "the rest are extrapolated."
    ]
    stopped = not acquired[-1] and acquired[: acquired.sum()].all()
    return Placed(data, counts, notes if stopped or len(rows) < math.prod(shape) else [])


def _scheduled(
    rows: np.ndarray, layout: RowLayout, listed: np.ndarray, schedule: Path, count_from: int | None
) -> Placed:
    each = math.prod(layout.rows)
    if len(rows) > each * len(listed):
        return _expanded(rows, layout, listed, schedule, count_from)
    points, notes = place_on_grid(listed, layout.full, count_from, schedule)
    grid = layout.full or tuple((points.max(0) + 1).tolist())
    if layout.full is None:
        notes.append(
            f"The header has no size for the full grid, so it ends at the last point of "
            f"{schedule.name} ({' × '.join(map(str, grid[::-1]))}); give --grid to set it."
        )
    if len(rows) < each * len(points) and not layout.may_stop_early:
        raise _mismatch(rows, listed, each, schedule)
    blocks = rows[: len(rows) // each * each].reshape(-1, each, rows.shape[1])
    recorded = _recorded(blocks) if len(layout.axes) > 1 else np.ones(len(blocks), bool)
    if recorded.sum() < len(points):
        notes.append(
            f"Only {recorded.sum()} of the {len(points)} points in {schedule.name} were "
            "acquired: the run stopped early, or the schedule is not this run's."
        )
    shape = [n * k for n, k in zip(grid, layout.rows, strict=True)]
    data, counts = _zeros((*shape, rows.shape[1]), rows.dtype), np.zeros(grid, int)
    where, sums = tuple(points[: len(blocks)][recorded].T), by_point(data, layout.rows)
    np.add.at(counts, where, 1)
    np.add.at(sums, where, blocks[recorded].reshape(-1, *layout.rows, rows.shape[1]))
    sums[counts > 1] /= counts[counts > 1].reshape(-1, *[1] * (len(grid) + 1))
    return Placed(data, counts, notes)


def _expanded(
    rows: np.ndarray, layout: RowLayout, listed: np.ndarray, schedule: Path, count_from: int | None
) -> Placed:
    """A file that spans the grid already, with zeros at the points that the schedule skips."""
    each = math.prod(layout.rows)
    mismatch = _mismatch(rows, listed, each, schedule)
    if len(rows) != each * math.prod(layout.stored) or (listed > layout.stored).any():
        raise mismatch
    data, _, _ = _uniform(rows, layout, schedule)
    points, notes = place_on_grid(listed, layout.stored, count_from, schedule)
    counts = np.zeros(layout.stored, int)
    np.add.at(counts, tuple(points.T), 1)
    blocks = by_point(data, layout.rows)
    if len(layout.axes) > 1:
        if blocks[counts == 0].any():
            raise mismatch
        counts *= blocks.reshape(*layout.stored, -1).any(-1)
    elif ignored := np.count_nonzero(blocks[counts == 0]):
        blocks[counts == 0] = 0
        notes.append(f"{ignored} values that {schedule.name} does not list were taken as missing.")
    return Placed(data, counts, notes)


def _mismatch(rows: np.ndarray, listed: np.ndarray, each: int, schedule: Path) -> ValueError:
    return ValueError(
        f"the schedule {schedule} does not match the data: its {len(listed)} points take "
        f"{each * len(listed)} rows, but there are {len(rows)}"
    )


def _recorded(blocks: np.ndarray) -> np.ndarray:
    """Which points were acquired. The last may have been cut short by the end of the run."""
    written = np.asarray(blocks.any(-1))
    recorded = np.asarray(written.any(-1))
    # At the first point a sine row may be zero, but not at a later one.
    last = np.flatnonzero(recorded)[1:][-1:]
    recorded[last] = written[last].all(-1)
    return recorded


def _whole_points(rows: int, layout: RowLayout) -> np.ndarray:
    """For each point of a uniform grid, whether all its rows are among the file's first `rows`."""
    shape = [n * k for n, k in zip(layout.stored, layout.rows, strict=True)]
    present = (np.arange(math.prod(shape)) < rows).reshape(*shape, 1)
    return np.asarray(by_point(present, layout.rows).reshape(math.prod(layout.stored), -1).all(-1))


def check_values(shape: tuple[int, ...]) -> None:
    """Refuse data past the limit, before any memory is spent on it."""
    if math.prod(shape) > MAX_VALUES:
        raise ValueError(
            f"the full grid would hold {' × '.join(map(str, shape))} values, past the limit of "
            f"{MAX_VALUES}; check the schedule, or cut the direct axis down to the region you need"
        )


def _zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    check_values(shape)
    return np.zeros(shape, np.result_type(dtype, float))
