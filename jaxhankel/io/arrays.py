"""A signal with gaps, found among the arrays of a .npy, .npz or MATLAB .mat file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.io.variables import SUFFIXES, array_format, read_variables, write_variables
from jaxhankel.signals.time_grid import check_size


@dataclass(frozen=True, repr=False, eq=False)
class ArrayFile:
    """A file of arrays, one of which is the signal.

    Attributes:
        signals: That array by its name, with NaN in its gaps.
        notes: How the file was read, in short phrases.
    """

    signals: dict[str, np.ndarray]
    notes: list[str]
    _variables: dict[str, np.ndarray]
    _shape: tuple[int, ...]

    def __repr__(self) -> str:
        ((name, y),) = self.signals.items()
        return f"ArrayFile({name}: {np.isnan(y).sum()} gaps in {y.shape})"

    def write(self, path: str | Path, filled: Mapping[str, ArrayLike]) -> None:
        """Write the signal with its gaps taken from `filled`, in the format of the path's suffix.

        A .npz or .mat file also gets the other variables.
        """
        ((name, y),) = self.signals.items()
        signal = np.where(np.isnan(y), filled.get(name, y), y).astype(y.dtype).reshape(self._shape)
        write_variables(Path(path), self._variables | {name: signal}, name)


def read_array(
    path: str | Path,
    *,
    variable: str | None = None,
    mask: str | Path | None = None,
    indices: str | None = None,
    shape: Sequence[int] | None = None,
    missing: Sequence[str] = (),
) -> ArrayFile:
    """Read a signal from a .npy, .npz or .mat file. NaN marks a gap.

    Args:
        path: The file.
        variable: The signal's name, if the file holds several arrays.
        mask: A variable or a file that is zero in the gaps. By default, a variable called "mask".
        indices: A variable that lists the observed points: in .mat from 1 and column by column,
            as MATLAB counts, and otherwise from 0 and row by row.
        shape: The grid's shape, if the signal holds only the points that `indices` lists.
        missing: Numbers that mark a gap, such as "0".
    """
    path = Path(path)
    variables, left_out = read_variables(path)
    from_matlab = array_format(path) == ".mat"
    if mask is None and indices is None and "mask" in variables and variable != "mask":
        mask = "mask"
    try:
        name = _signal_name(variables, variable, {str(mask), indices}, left_out)
        stored = variables[name]
        y = stored.astype(stored.dtype.newbyteorder("=") if stored.dtype.kind in "fc" else float)
        if indices is not None:
            y = _keep_listed(y, _variable(variables, indices), shape, from_matlab)
        elif shape is not None:
            raise ValueError("--grid needs --indices to say where the samples lie")
        if mask is not None:
            y = np.where(_read_mask(variables, mask, y.shape), y, np.nan)
        y = np.where(np.isin(y, _sentinels(missing, y.dtype)), np.nan, y)
        if np.isinf(y).any():
            raise ValueError(f"{name} is infinite at index {np.argwhere(np.isinf(y))[0].tolist()}")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

    notes = [f"{name}: {stored.dtype.name} of shape {y.shape}"]
    if mask is not None or indices is not None:
        notes.append(f"observed points from {mask or indices}")
    elif not np.isnan(y).any() and (y == 0).mean() > 0.05:
        notes.append("zeros are taken as measurements (--missing 0 makes them gaps)")
    if left_out:
        notes.append(f"not plain arrays, so not read or copied: {', '.join(left_out)}")
    is_vector = y.ndim == 2 and 1 in y.shape  # MATLAB has no 1-D arrays.
    return ArrayFile({name: y.ravel() if is_vector else y}, notes, variables, y.shape)


def _signal_name(
    variables: dict[str, np.ndarray], choice: str | None, taken: set[Any], left_out: list[str]
) -> str:
    numeric = [name for name, x in variables.items() if x.dtype.kind in "iufc" and x.size > 1]
    if choice is not None:
        if _variable(variables, choice).dtype.kind not in "iufc":
            raise ValueError(f"{choice} is not an array of numbers")
        return choice
    candidates = [name for name in numeric if name not in taken]
    with_gaps = [name for name in candidates if np.isnan(variables[name]).any()]
    if len(with_gaps or candidates) == 1:
        return (with_gaps or candidates)[0]
    if candidates:
        raise ValueError(f"choose the signal with --variable, from {', '.join(candidates)}")
    reason = " (objects, structs and pickles are never loaded)" if left_out else ""
    raise ValueError(f"the file holds no array of numbers{reason}")


def _variable(variables: dict[str, np.ndarray], name: str) -> np.ndarray:
    if name not in variables:
        raise ValueError(f"there is no plain array called {name!r}, only {', '.join(variables)}")
    return variables[name]


def _sentinels(missing: Sequence[str], dtype: np.dtype) -> np.ndarray:
    try:
        return np.array([float(text) for text in missing], dtype)
    except ValueError:
        raise ValueError(f"--missing must be a number for an array, not {missing}") from None


def _read_mask(
    variables: dict[str, np.ndarray], source: str | Path, shape: tuple[int, ...]
) -> np.ndarray:
    if str(source) in variables or Path(source).suffix.lower() not in SUFFIXES:
        mask = _variable(variables, str(source))
    else:
        others, _ = read_variables(Path(source))
        mask = next(iter(others.values())) if len(others) == 1 else _variable(others, "mask")
    if mask.dtype.kind not in "biuf" or not np.isin(mask, (0, 1)).all():
        raise ValueError(f"the mask {source} must hold 0 and 1; for a list of points use --indices")
    if mask.size == max(mask.shape, default=1) == max(shape) == math.prod(shape):
        return mask.reshape(shape) != 0  # A row fits a column.
    try:
        return np.broadcast_to(mask != 0, shape)
    except ValueError:
        raise ValueError(f"a mask of shape {mask.shape} does not fit data of {shape}") from None


def _keep_listed(
    y: np.ndarray, listed: np.ndarray, shape: Sequence[int] | None, from_matlab: bool
) -> np.ndarray:
    """Put the listed points on a grid of NaN."""
    order: Any = "F" if from_matlab else "C"
    if shape is None and y.size == listed.size:
        raise ValueError("the signal holds only the listed points; give the full size with --grid")
    shape = tuple(shape or y.shape)
    size = math.prod(shape)
    check_size(size, "--grid asks for")
    places = listed.ravel(order).astype(float) - from_matlab
    if ((places % 1 != 0) | (places < 0) | (places >= size)).any():
        lowest = int(from_matlab)
        raise ValueError(f"the indices must be whole numbers from {lowest} to {size - 1 + lowest}")
    places = places.astype(int)
    if y.size not in (size, len(places)):
        raise ValueError(f"{y.size} values fit neither {len(places)} indices nor a grid of {shape}")
    values = y.ravel(order) if y.size == len(places) else y.ravel(order)[places]
    totals, counts = np.zeros(size, y.dtype), np.bincount(places, minlength=size)
    np.add.at(totals, places, values)  # A point drawn twice gets its mean.
    means = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
    return means.astype(y.dtype).reshape(shape, order=order)
