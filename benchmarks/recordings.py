"""The measured signals that `reconstruct` is scored on."""

from pathlib import Path

import numpy as np

ASPIRIN_FILTER_DELAY = 62


def aspirin(folder: Path, length: int = 1023) -> np.ndarray:
    counts = np.fromfile(folder / "fid", ">i4").astype(float)
    return counts.view(complex)[ASPIRIN_FILTER_DELAY:][:length]


def phosphorus(folder: Path, length: int = 511) -> np.ndarray:
    return (np.loadtxt(folder / "fid.txt") @ [1, 1j])[:length]


def co2(folder: Path) -> np.ndarray:
    """Weekly values in ppm, with NaN where none was measured."""
    return np.genfromtxt(folder / "co2.csv", delimiter=",", skip_header=1, usecols=1)


def half_years(record: np.ndarray, first: int) -> np.ndarray:
    """The measured weeks among 26 in every 200, from this week on."""
    weeks = np.arange(len(record)) - first
    return (weeks >= 0) & (weeks % 200 < 26) & ~np.isnan(record)
