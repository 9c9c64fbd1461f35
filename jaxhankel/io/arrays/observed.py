"""Which points of an array were observed, by a mask or by a list."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxhankel.io.arrays.contents import Contents
from jaxhankel.io.arrays.formats import SUFFIXES, read_contents
from jaxhankel.signals.time_grid import check_size


def read_mask(contents: Contents, source: str | Path, shape: tuple[int, ...]) -> np.ndarray:
    """A variable, or else a file, as a mask of this shape."""
    name = str(source)
    if name not in contents.variables and Path(source).suffix.lower() in SUFFIXES:
        contents = read_contents(Path(source))
        name = next(iter(contents.variables)) if len(contents.variables) == 1 else "mask"
    mask = contents.load(name)
    if mask.dtype.kind not in "biuf" or not np.isin(mask, (0, 1)).all():
        raise ValueError(f"the mask {source} must hold 0 and 1; for a list of points use --indices")
    if mask.size == max(mask.shape, default=1) == max(shape) == math.prod(shape):
        return mask.reshape(shape) != 0  # A row fits a column.
    try:
        return np.broadcast_to(mask != 0, shape)
    except ValueError:
        raise ValueError(f"a mask of shape {mask.shape} does not fit data of {shape}") from None


def keep_listed(
    y: np.ndarray, listed: np.ndarray, shape: Sequence[int] | None, from_matlab: bool
) -> np.ndarray:
    """Put the listed points on a grid of NaN."""
    order: Any = "F" if from_matlab else "C"
    if listed.dtype.kind not in "iuf" or (listed.size > 4 and np.isin(listed, (0, 1)).all()):
        raise ValueError("the indices must list points; for an array of 0 and 1 use --mask")
    grid = tuple(shape or y.shape)
    size = math.prod(grid)
    check_size(size, "--grid asks for")
    # Listed values may come as a matrix, with a matrix of indices to match.
    is_linear = (shape is not None and listed.shape == y.shape) or listed.size == max(
        listed.shape, default=1
    )
    if shape is None and (
        y.size == listed.size if is_linear else y.size == max(y.shape) in listed.shape
    ):
        raise ValueError("the signal holds only the listed points; give the full size with --grid")
    if is_linear:
        places = _counted_from_0(listed.ravel(order), size, from_matlab)
    else:
        places = np.ravel_multi_index(_subscripts(listed, grid, from_matlab), grid, order=order)
    if y.size not in (size, len(places)):
        raise ValueError(f"{y.size} values fit neither {len(places)} indices nor a grid of {grid}")
    values = y.ravel(order) if y.size == len(places) else y.ravel(order)[places]
    totals, counts = np.zeros(size, y.dtype), np.bincount(places, minlength=size)
    np.add.at(totals, places, values)  # A point drawn twice gets its mean.
    means = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
    return means.astype(y.dtype).reshape(grid, order=order)


def _subscripts(listed: np.ndarray, grid: tuple[int, ...], from_matlab: bool) -> list[np.ndarray]:
    """One array an axis, from one point a row, as `argwhere` gives, or a column, as `nonzero`."""
    if listed.ndim != 2 or len(grid) not in listed.shape:
        raise ValueError(
            f"indices of shape {listed.shape} are neither a list nor subscripts in a grid of {grid}"
        )
    by_axis = listed.T if listed.shape[1] == len(grid) else listed
    return [_counted_from_0(own, n, from_matlab) for own, n in zip(by_axis, grid, strict=True)]


def _counted_from_0(indices: np.ndarray, size: int, from_matlab: bool) -> np.ndarray:
    lowest = int(from_matlab)
    places = indices.astype(float) - lowest
    if ((places % 1 != 0) | (places < 0) | (places >= size)).any():
        raise ValueError(f"the indices must be whole numbers from {lowest} to {size - 1 + lowest}")
    return places.astype(int)
