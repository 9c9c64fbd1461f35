"""Pseudo-dimensions: planes that repeat one schedule at other delays."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxhankel.nmr.experiment import Axis
from jaxhankel.nmr.files.nuslist import read_points
from jaxhankel.nmr.files.placement import Placed, RowLayout, Sampling, check_values, place

# A series has no frequencies, but a file's header needs some.
SERIES = Axis("plane", sweep=1.0, reference=1.0, carrier=0.0, encoding="series")


def mark_series(axes: Sequence[Axis], schedule: Path | None, known: bool = False) -> list[Axis]:
    """Headers call a series QF. It is one if that is `known`, or the schedule leaves it out."""
    marked, indirect = list(axes), len(axes) - 1
    single = [index for index, axis in enumerate(axes) if axis.encoding in ("qf", "series")]
    if indirect > 1 and len(single) == 1 and (known or _leaves_one_out(schedule, indirect)):
        marked[single[0]] = dataclasses.replace(axes[single[0]], encoding="series")
    return marked


def place_planes(rows: np.ndarray, layout: RowLayout, sampling: Sampling, source: Path) -> Placed:
    """`place`, for a file that may hold a series whose planes share a schedule."""
    at = next((i for i, axis in enumerate(layout.axes) if axis.encoding == "series"), None)
    if at is None or not _leaves_one_out(sampling.schedule, len(layout.stored)):
        return place(rows, layout, sampling, source)
    count = layout.stored[at]
    if at == len(layout.stored) - 1:
        planes = [rows[: len(rows) // count * count][index::count] for index in range(count)]
    elif at == 0 and len(rows) % count == 0:
        planes = np.split(rows, count)
    else:
        raise ValueError(
            f"{source}: its {len(rows)} rows must be {count} equal planes, "
            "either interleaved row by row or one after another"
        )

    def others(items: Sequence[Any]) -> tuple[Any, ...]:
        return (*items[:at], *items[at + 1 :])

    full = layout.full and others(layout.full)
    layout = RowLayout(others(layout.axes), others(layout.stored), full, layout.may_stop_early)
    return stack_planes(planes, layout, sampling, source, at)


def stack_planes(
    planes: Sequence[np.ndarray], layout: RowLayout, sampling: Sampling, source: Path, axis: int
) -> Placed:
    """Place each plane's rows by the layout of one plane, and join them along a new axis."""
    first = place(planes[0], layout, sampling, source)
    check_values((len(planes), *first.data.shape))
    placed = [first, *(place(rows, layout, sampling, source) for rows in planes[1:])]
    data, counts, notes = zip(*placed, strict=True)
    distinct = dict.fromkeys(note for own in notes for note in own)
    return Placed(np.stack(data, axis), np.stack(counts, axis), list(distinct))


def _leaves_one_out(schedule: Path | None, indirect: int) -> bool:
    return schedule is not None and read_points(schedule).shape[1] == indirect - 1
