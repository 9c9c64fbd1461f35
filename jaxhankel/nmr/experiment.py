"""An NMR experiment on its full grid, and which of its points were acquired."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

Encoding = Literal[
    "complex", "qf", "states", "states-tppi", "echo-antiecho", "tppi", "spectrum", "series"
]
Region = tuple[float, float]


@dataclasses.dataclass(frozen=True)
class Axis:
    """One dimension. A frequency f from the carrier lies at `(f + carrier) / reference` ppm.

    Attributes:
        nucleus: A label such as "13C".
        sweep: The spectral width in hertz.
        reference: The frequency of 0 ppm in megahertz.
        carrier: The middle of the spectrum, in hertz from 0 ppm.
        encoding: How an indirect axis tells a frequency's sign. The direct axis is "complex", or
            "spectrum" if it was transformed already and runs from high ppm to low. A "tppi"
            axis has one real row a point, and its points are half as far apart as complex ones.
            A "series" is a pseudo-dimension: its planes have the same lines at other heights.
        mirrored: Whether a "qf" axis is P-type: its rows turn with the lines, not against them.
    """

    nucleus: str
    sweep: float
    reference: float
    carrier: float
    encoding: Encoding
    mirrored: bool = False

    @property
    def rows(self) -> int:
        """How many entries along this axis one point takes."""
        return 2 if self.encoding in ("states", "states-tppi", "echo-antiecho") else 1

    def ppm(self, size: int) -> np.ndarray:
        """The shifts of a spectrum of this size, rising."""
        first = -((size - 1) // 2) if self.encoding == "spectrum" else -(size // 2)
        return ((first + np.arange(size)) * self.sweep / size + self.carrier) / self.reference

    def within(self, region: Region | None, size: int) -> np.ndarray:
        """Which of `ppm(size)` lie between two shifts, given in either order. None is all."""
        if region is None:
            return np.ones(size, bool)
        if np.shape(region) != (2,) or np.isnan(region).any():
            raise ValueError(f"a region is two shifts in ppm, such as (6, 11), not {region}")
        shifts, (low, high) = self.ppm(size), sorted(region)
        inside = (shifts >= low) & (shifts <= high)
        if inside.sum() < 2:
            raise ValueError(
                f"the region {low:g} to {high:g} ppm holds fewer than two points of the "
                f"{self.nucleus} axis, which runs from {shifts[0]:.2f} to {shifts[-1]:.2f} ppm"
            )
        return np.asarray(inside)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Experiment:
    """Data laid out as a uniformly sampled acquisition, with zeros where nothing was acquired.

    Attributes:
        data: The rows as recorded, the direct axis last. An indirect point may take two rows.
        counts: How often each point of the indirect grid was acquired, or in 1-D each point of
            the FID. Repeats are averaged in `data`.
        axes: One for each axis of `data`.
        delay: The digital filter's delay in points.
        header: What a writer needs from the file that was read.
        notes: What the reader had to assume or leave out, as sentences.
        sources: The files that were read, which `write` spares.
    """

    data: np.ndarray
    counts: np.ndarray
    axes: tuple[Axis, ...]
    delay: float = 0.0
    header: Any = None
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        nuclei = "-".join(axis.nucleus for axis in reversed(self.axes))
        grid = " × ".join(map(str, self.counts.shape))
        return f"Experiment({nuclei}, {np.count_nonzero(self.counts)} of {grid} points)"

    @property
    def ramp(self) -> int:
        """The number of points that the filter's rise takes; they are no sum of exponentials."""
        return math.ceil(self.delay)

    @property
    def series(self) -> int | None:
        """The position of the pseudo-dimension among the axes, if there is one."""
        found = [index for index, axis in enumerate(self.axes) if axis.encoding == "series"]
        if len(found) > 1:
            raise ValueError(f"{len(found)} axes are series; join them into one")
        return found[0] if found else None

    def plane(self, index: int) -> Self:
        """One plane of a series, as an experiment of its own."""
        if (at := self.series) is None:
            raise ValueError("the experiment is no series")
        where = (slice(None),) * at + (index,)
        axes = (*self.axes[:at], *self.axes[at + 1 :])
        data = self.data[where]
        counts = self.counts[where] if len(axes) > 1 else np.full(len(data), self.counts[index])
        return dataclasses.replace(self, data=data, counts=counts, axes=axes, header=None)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """One value a point of the grid, repeated so that it broadcasts to `data`."""
        for index, axis in enumerate(self.axes[:-1]):
            values = np.repeat(values, axis.rows, index)
        return values if len(self.axes) == 1 else values[..., None]

    def undersample(self, mask: np.ndarray) -> Self:
        """The experiment as if only the points of `mask` had been acquired.

        In a series, a mask of one plane applies to all.
        """
        if self.series is not None and np.shape(mask) == self.plane(0).counts.shape:
            mask = np.broadcast_to(np.expand_dims(mask, self.series), self.counts.shape)
        if np.shape(mask) != self.counts.shape:
            raise ValueError(f"the mask has shape {np.shape(mask)}, the grid {self.counts.shape}")
        counts = np.where(mask, self.counts, 0)
        data = np.where(self.by_row(counts) > 0, self.data, 0)
        return dataclasses.replace(self, data=data, counts=counts)


def by_point(data: np.ndarray, rows: Sequence[int]) -> np.ndarray:
    """A view with the grid's axes first, then each point's rows, then the direct axis."""
    split = [n for size, k in zip(data.shape, rows, strict=False) for n in (size // k, k)]
    order = [*range(0, len(split), 2), *range(1, len(split), 2), len(split)]
    return data.reshape(*split, data.shape[-1]).transpose(order)
