"""Schedules as text: one point a line, one column an indirect axis, the fastest axis first."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.support.storage import atomic_path

# A spreadsheet's error, such as #N/A or #DIV/0!, is no comment: it stands where a point was.
_COMMENT = re.compile(r"#(?!N/A\b|[A-Z/0]+[!?]).*")
_QUOTED = 40  # characters of a bad line: a file that is no schedule may have huge ones
_LARGEST_INDEX = 1e15  # A float holds every whole number up to here.


def write_nuslist(
    mask: ArrayLike, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write the points of a mask, counted from 0. Its last axis becomes the first column."""
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it")
    with atomic_path(path) as temporary:
        np.savetxt(temporary, np.argwhere(np.asarray(mask))[:, ::-1], fmt="%d")


def read_nuslist(
    path: str | os.PathLike[str], shape: int | Sequence[int], *, count_from: int | None = None
) -> np.ndarray:
    """Return how often a schedule names each point of a grid: the inverse of `write_nuslist`."""
    grid = tuple(np.atleast_1d(shape).tolist())
    points, _ = place_on_grid(read_points(Path(path), len(grid)), grid, count_from, Path(path))
    counts = np.zeros(grid, int)
    np.add.at(counts, tuple(points.T), 1)
    return counts


def read_points(path: Path, dimensions: int | None = None) -> np.ndarray:
    """The indices as written, one row a point, with the columns in the order of array axes."""
    raw = path.read_bytes()
    if raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        text = raw.decode("utf-16", "replace")
    else:
        text = raw.replace(b"\0", b"").decode("utf-8-sig", "replace")
    rows: list[list[int]] = []
    for number, line in enumerate(text.splitlines(), 1):
        cells = [
            re.sub(r'^"(.+)"$', r"\1", c) for c in re.findall(r"[^\s,;]+", _COMMENT.sub("", line))
        ]
        if not cells:
            continue
        indices = _indices(cells, f"{path}, line {number}")
        if rows and len(indices) != len(rows[0]):
            raise ValueError(
                f"{path}, line {number}: {len(indices)} columns, where the lines above have "
                f"{len(rows[0])}"
            )
        rows.append(indices)
    if not rows:
        raise ValueError(f"{path} lists no points")
    if dimensions is not None and len(rows[0]) != dimensions:
        raise ValueError(
            f"{path} has {len(rows[0])} column(s), but the data have {dimensions} sampled "
            "dimension(s): a schedule has one point a line and one column a dimension"
        )
    return np.array(rows)[:, ::-1]


def listed_length(path: Path, dimensions: int) -> int | None:
    """How many points a file that may be a leftover lists, if it is a schedule for so many axes."""
    try:
        return len(read_points(path, dimensions))
    except (OSError, ValueError):
        return None


def unannounced(path: Path) -> list[str]:
    """The warning for a schedule that was used although the header does not ask for one."""
    return [
        f"The header says that the sampling was uniform, but the data have exactly the rows of "
        f"{path.name}, so it was used; if it is left over from another run, move it away, and if "
        "not, --schedule confirms it."
    ]


def unused(path: Path, counts: np.ndarray) -> list[str]:
    """The warning for a schedule that lies beside data which were read as having no gaps."""
    if not (path.is_file() and counts.all()):
        return []
    return [
        f"The data were read as uniformly sampled, and {path.name} beside them as left over from "
        "another run; if it is this run's, name it with --schedule."
    ]


def place_on_grid(
    points: np.ndarray, grid: tuple[int, ...] | None, count_from: int | None, path: Path
) -> tuple[np.ndarray, list[str]]:
    """The points counted from 0 and checked against the grid, and a note if that took a guess."""
    notes = []
    if count_from is None:
        # Schedules all but always hold the first point, so a lowest point of 1 is that one.
        reaches_end = grid is not None and (points.max(0) == grid).any()
        count_from = int(points.min() > 0 and (reaches_end or (points == 1).all(1).any()))
        if count_from and not reaches_end:
            notes.append(
                f"{path.name} has no index 0, so it was taken to count from 1; "
                "give --count-from 0 if it does not."
            )
    elif count_from not in (0, 1):
        raise ValueError(f"a schedule counts from 0 or 1, not {count_from}")
    outside = (points < count_from) | (points - count_from >= (grid or np.inf))
    if outside.any():
        point = " ".join(map(str, points[outside.any(1)][0][::-1]))
        size = f" of {' × '.join(map(str, grid[::-1]))} points" if grid else ""
        raise ValueError(
            f"{path}: the point {point} is outside a grid{size} counted from {count_from}"
        )
    return points - count_from, notes


def _indices(cells: list[str], where: str) -> list[int]:
    """Whole numbers, which `numpy.savetxt` by default spells as floats."""
    try:
        values = [float(cell) for cell in cells]
    except ValueError:
        values = [-1.0]
    if not all(0 <= value < _LARGEST_INDEX and value.is_integer() for value in values):
        raise ValueError(f"{where}: {' '.join(cells)[:_QUOTED]!r} is not whole numbers from 0 up")
    return [int(value) for value in values]
