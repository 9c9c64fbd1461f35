"""A signal with gaps, found among the arrays of a .npy, .npz or MATLAB .mat file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxhankel.io import codes
from jaxhankel.io.arrays.contents import Contents
from jaxhankel.io.arrays.formats import array_format, read_contents, write_contents
from jaxhankel.io.arrays.observed import keep_listed, read_mask
from jaxhankel.signals.time_grid import MOST_POINTS


@dataclass(frozen=True, repr=False, eq=False)
class ArrayFile:
    """A file of arrays, one of which is the signal.

    Attributes:
        signals: That array by its name, with NaN in its gaps.
        notes: How the file was read, in short phrases.
    """

    signals: dict[str, np.ndarray]
    notes: list[str]
    _variables: Contents
    _shape: tuple[int, ...]
    _format: str

    def __repr__(self) -> str:
        ((name, y),) = self.signals.items()
        return f"ArrayFile({name}: {np.isnan(y).sum()} gaps in {y.shape})"

    def write(
        self,
        path: str | Path,
        filled: Mapping[str, ArrayLike],
        errors: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        """Write the signal with its gaps taken from `filled`, in the format of the path's suffix.

        A .npz or .mat file also gets the other variables, and any `errors` as `NAME_error`.
        """
        check_target(self, Path(path), bool(errors))
        ((name, y),) = self.signals.items()
        changed = {name: np.where(np.isnan(y), filled.get(name, y), y).astype(y.dtype)}
        if errors:
            changed[f"{name}_error"] = np.asarray(errors[name], y.real.dtype)
        changed = {name: array.reshape(self._shape) for name, array in changed.items()}
        write_contents(
            Path(path), self._variables, changed, array_format(Path(path)) == self._format
        )


def check_target(file: ArrayFile, target: Path, errors: bool) -> None:
    """Raise if the target's format cannot take what would be written."""
    suffix, (name,), variables = array_format(target), file.signals, file._variables.variables
    if errors and suffix == ".npy":
        raise ValueError(f"{target} can hold only one array; --errors needs .npz or .mat")
    if errors and f"{name}_error" in (*variables, *file._variables.others):
        raise ValueError(f"the input has a variable {name}_error, which --errors would replace")
    is_converted = suffix != ".npy" and (suffix != file._format or not file._variables.rewrite)
    if is_converted and sum(v.size for own, v in variables.items() if own != name) > MOST_POINTS:
        raise ValueError(
            f"{target}: the input's other arrays have over {MOST_POINTS:,} points, too many to "
            "convert; write .npy" + f" or {file._format}" * bool(file._variables.rewrite)
        )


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
            as MATLAB counts, and otherwise from 0 and row by row. A matrix lists subscripts.
        shape: The grid's shape, if the signal holds only the points that `indices` lists.
        missing: Numbers that mark a gap, such as "0".
    """
    path = Path(path)
    contents = read_contents(path)
    from_matlab = array_format(path) == ".mat"
    has_mask = "mask" in (*contents.variables, *contents.others)
    if mask is None and indices is None and has_mask and variable != "mask":
        mask = "mask"
    try:
        name = variable or _signal_name(contents, {str(mask), indices})
        stored = contents.load(name)
        if stored.dtype.kind not in "iufc":
            raise ValueError(f"{name} is not an array of numbers")
        y = stored.astype(stored.dtype.newbyteorder("=") if stored.dtype.kind in "fc" else float)
        if indices is not None:
            y = keep_listed(y, contents.load(indices), shape, from_matlab)
        elif shape is not None:
            raise ValueError("--grid needs --indices to say where the samples lie")
        if mask is not None:
            y = np.where(read_mask(contents, mask, y.shape), y, np.nan)
        y = _without_codes(y, name, missing)
        if np.isinf(y).any():
            raise ValueError(f"{name} is infinite at index {np.argwhere(np.isinf(y))[0].tolist()}")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None

    notes = [f"{name}: {stored.dtype.name} of shape {y.shape}"]
    if mask is not None or indices is not None:
        notes.append(f"observed points from {mask or indices}")
    elif not np.isnan(y).any() and (y == 0).mean() > 0.05:
        notes.append("zeros are taken as measurements (--missing 0 makes them gaps)")
    if contents.others:
        fate = "not read, and copied only to .mat" if contents.keeps_all else "not read or copied"
        notes.append(f"not plain arrays, so {fate}: {', '.join(contents.others)}")
    is_vector = y.ndim == 2 and 1 in y.shape  # MATLAB has no 1-D arrays.
    signals = {name: y.ravel() if is_vector else y}
    return ArrayFile(signals, notes, contents, y.shape, array_format(path))


def _signal_name(contents: Contents, taken: set[Any]) -> str:
    """The only array of numbers, or the only one with NaN if that can be seen within the limit."""
    sizes = {
        name: variable.size
        for name, variable in contents.variables.items()
        if variable.kind in "iufc" and variable.size > 1 and name not in taken
    }
    found = list(sizes)
    loadable = [name for name in found if sizes[name] <= MOST_POINTS]
    if len(found) > 1 and sum(map(sizes.__getitem__, loadable)) <= 4 * MOST_POINTS:
        found = [name for name in loadable if np.isnan(contents.load(name)).any()] or found
    if len(found) == 1:
        return found[0]
    if found:
        raise ValueError(f"choose the signal with --variable, from {', '.join(sizes)}")
    reason = " (objects, structs and pickles are never loaded)" if contents.others else ""
    raise ValueError(f"the file holds no array of numbers{reason}")


def _without_codes(y: np.ndarray, name: str, missing: Sequence[str]) -> np.ndarray:
    """Make gaps of the codes that were named, and refuse any others."""
    try:
        named = np.array([float(text) for text in missing], y.dtype)
    except ValueError:
        raise ValueError(f"--missing must be a number for an array, not {missing}") from None
    y = np.where(codes.is_code(y, named), np.nan, y)
    if not np.isnan(named).any() and (found := codes.suspects(y)):
        place = np.argwhere(y.real == found[0])[0].tolist()
        texts = [str(code).removesuffix(".0") for code in found]
        raise codes.refuse(f"{texts[0]} in {name} at index {place}", texts)
    return y
