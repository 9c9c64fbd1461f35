"""What was measured, as one object that is made and checked once."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Measured:
    """A stack of signals on their grid. The leading axes count signals, and the last are the grid.

    Attributes:
        values: Floating point, and 0 where nothing was measured.
        weights: In the same shape, in inverse proportion to the noise variance; 0 marks a gap.
        axes: Where the grid's axes lay in the array that was given.
    """

    values: np.ndarray
    weights: np.ndarray
    axes: tuple[int, ...]

    @classmethod
    def checked(
        cls, y: ArrayLike, mask: ArrayLike | None = None, axes: int | Sequence[int] | None = None
    ) -> Self:
        """From a user's arrays, refusing what is wrong. Without a mask, NaN marks the gaps."""
        values = _numbers(y)
        weights = _weights(~np.isnan(values) if mask is None else mask, values.shape)
        values = np.where(weights > 0, values, 0)
        if len(bad := np.argwhere(~np.isfinite(values))):
            place = ", ".join(map(str, bad[0]))
            raise ValueError(
                f"{len(bad)} observed value(s) are NaN or infinite, the first at index {place}; "
                "mark a gap in the mask, or with NaN and no mask"
            )
        given = range(values.ndim) if axes is None else axes
        grid = tuple(sorted(normalize_axis_tuple(given, values.ndim, "axes")))
        if not grid:
            raise ValueError("`axes` must name at least one axis")
        last = range(-len(grid), 0)
        return cls(np.moveaxis(values, grid, last), np.moveaxis(weights, grid, last), grid)

    @property
    def shape(self) -> tuple[int, ...]:
        """The grid of one signal."""
        return self.values.shape[-len(self.axes) :]

    @property
    def stack(self) -> tuple[int, ...]:
        """The shape in which the signals are stacked; () for a lone one."""
        return self.values.shape[: -len(self.axes)]

    @property
    def grid_axes(self) -> tuple[int, ...]:
        return tuple(range(-len(self.axes), 0))

    @property
    def seen(self) -> np.ndarray:
        return self.weights > 0

    @property
    def counts(self) -> np.ndarray:
        """The number of samples of each signal."""
        return np.asarray(np.count_nonzero(self.weights, self.grid_axes))

    def __getitem__(self, index: Any) -> Self:
        """Some of the signals, or a box of their grid."""
        return replace(self, values=self.values[index], weights=self.weights[index])

    def flattened(self) -> Self:
        """With the signals along one axis."""
        shape = (-1, *self.shape)
        return replace(self, values=self.values.reshape(shape), weights=self.weights.reshape(shape))

    def scaled(self, unit: float) -> Self:
        """In double precision, and in this unit."""
        values = self.values.astype(np.result_type(self.values, float), copy=False)
        return replace(self, values=values / (unit or 1))

    def without(self, points: Any) -> Self:
        """With the points that this index picks made gaps."""
        values, weights = self.values.copy(), self.weights.copy()
        values[points] = weights[points] = 0
        return replace(self, values=values, weights=weights)

    def filled_from(self, model: np.ndarray) -> np.ndarray:
        """The measured values, and the model's in the gaps."""
        return np.where(self.seen, self.values, model)

    def as_given(self, array: np.ndarray) -> np.ndarray:
        """An array like `values`, with its axes back in the order that was given."""
        return np.moveaxis(array, self.grid_axes, self.axes)


def checked_rank(rank: object, samples: Measured) -> int:
    """The rank as an int, if every signal that has samples has enough to determine it."""
    if isinstance(rank, bool) or not (
        isinstance(rank, numbers.Integral)
        or (np.ndim(rank) == 0 and np.asarray(rank).dtype.kind in "iu")  # type: ignore[arg-type]
    ):
        raise TypeError(f"the rank must be a whole number or None, not {rank!r}")
    shape, fewest = samples.shape, samples.counts[samples.counts > 0].min()
    value, largest = int(rank), math.prod((n + 1) // 2 for n in shape)  # type: ignore[call-overload]
    if not 1 <= value <= largest:
        raise ValueError(
            f"the rank must be from 1 to {largest} for a signal of shape {shape}, not {value}"
        )
    if fewest < 2 * value:
        raise ValueError(f"rank {value} needs at least {2 * value} samples, but there are {fewest}")
    return value


def _numbers(y: ArrayLike) -> np.ndarray:
    values = np.asarray(y)
    if values.dtype.kind not in "biufc" and values.dtype.name != "bfloat16":
        raise TypeError(f"the data must be numbers, but its dtype is {values.dtype}")
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"the data must be an array of samples, but its shape is {values.shape}")
    return values if values.dtype.kind in "fc" else values.astype(np.float64)


def _weights(given: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    weights = np.asarray(given)
    if weights.dtype.kind not in "biuf":
        raise TypeError(f"the mask must be boolean, counts or weights, not {weights.dtype}")
    if not (np.isfinite(weights).all() and (weights >= 0).all()):
        raise ValueError("the mask's counts or weights must be finite and not negative")
    try:
        weights = np.broadcast_to(weights, shape)
    except ValueError:
        raise ValueError(
            f"a mask of shape {weights.shape} does not broadcast to the data's shape {shape}"
        ) from None
    if not weights.any():
        raise ValueError("there are no samples: the mask is empty, or every value is NaN")
    return weights
