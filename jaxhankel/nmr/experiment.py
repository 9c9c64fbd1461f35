"""An NMR experiment on its full grid, and which of its points were acquired."""

import dataclasses
import math
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

Encoding = Literal["complex", "qf", "states", "states-tppi", "echo-antiecho", "tppi", "spectrum"]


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
    """

    nucleus: str
    sweep: float
    reference: float
    carrier: float
    encoding: Encoding

    @property
    def rows(self) -> int:
        """How many entries along this axis one point takes."""
        return 2 if self.encoding in ("states", "states-tppi", "echo-antiecho") else 1

    def ppm(self, size: int) -> np.ndarray:
        """The shifts of a spectrum of this size, rising."""
        first = -((size - 1) // 2) if self.encoding == "spectrum" else -(size // 2)
        return ((first + np.arange(size)) * self.sweep / size + self.carrier) / self.reference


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

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """One value a point of the grid, repeated so that it broadcasts to `data`."""
        for index, axis in enumerate(self.axes[:-1]):
            values = np.repeat(values, axis.rows, index)
        return values if len(self.axes) == 1 else values[..., None]

    def undersample(self, mask: np.ndarray) -> Self:
        """The experiment as if only the points of `mask` had been acquired."""
        if np.shape(mask) != self.counts.shape:
            raise ValueError(f"the mask has shape {np.shape(mask)}, the grid {self.counts.shape}")
        counts = np.where(mask, self.counts, 0)
        data = np.where(self.by_row(counts) > 0, self.data, 0)
        return dataclasses.replace(self, data=data, counts=counts)
