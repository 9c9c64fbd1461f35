"""Between the recorded rows and pathways, each of which is a plain sum of exponentials.

A two-row axis has a pathway that turns with each line, exp(+iΩt), and one that turns against it.
An array of pathways has one axis for each indirect axis to pick among them, the turning one first,
then the indirect grid, then the direct axis.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from jaxhankel.nmr.experiment import Axis, Experiment

_FROM_COSINE_AND_SINE = np.array([[1, 1j], [1, -1j]])
MIXTURES = {
    "qf": np.eye(1),
    "series": np.eye(1),
    "tppi": np.eye(1),  # The one row holds both pathways, at opposite frequencies.
    "echo-antiecho": np.eye(2)[::-1],
    "states": _FROM_COSINE_AND_SINE,
    "states-tppi": _FROM_COSINE_AND_SINE,
}


def to_pathways(rows: np.ndarray, axes: Sequence[Axis]) -> np.ndarray:
    """Split rows into pathways; `axes` are the indirect ones."""
    for index, axis in enumerate(axes):
        at = 2 * index
        rows = rows.reshape(*rows.shape[:at], -1, axis.rows, *rows.shape[at + 1 :])
        rows = np.moveaxis(np.tensordot(MIXTURES[axis.encoding], rows, (1, at + 1)), 0, index)
        _undo_alternation(rows, axis, at + 1)
    return rows


def to_rows(pathways: np.ndarray, axes: Sequence[Axis]) -> np.ndarray:
    """The inverse of `to_pathways`."""
    for index, axis in reversed(list(enumerate(axes))):
        at = 2 * index
        mixed = np.tensordot(np.linalg.inv(MIXTURES[axis.encoding]), pathways, (1, index))
        mixed = np.moveaxis(mixed, 0, at + 1)
        _undo_alternation(mixed, axis, at)
        pathways = mixed.reshape(*mixed.shape[:at], -1, *mixed.shape[at + 2 :])
    return pathways


def transform_direct(
    experiment: Experiment, window: np.ndarray | float = 1.0, size: int | None = None
) -> np.ndarray:
    """The rows with the direct axis as a spectrum of rising frequency, free of the delay."""
    if experiment.axes[-1].encoding == "spectrum":
        return experiment.data[..., ::-1]
    spectra = fft.fft(experiment.data * window, size)
    spectra *= advance(experiment.delay, spectra.shape[-1])
    return fft.fftshift(spectra, -1)


def advance(delay: float, size: int) -> np.ndarray:
    """The factors of an unshifted spectrum that undo a delay."""
    return np.exp(2j * np.pi * delay * fft.fftfreq(size))


def _undo_alternation(array: np.ndarray, axis: Axis, time_axis: int) -> None:
    """States-TPPI inverts every second point."""
    if axis.encoding == "states-tppi":
        np.moveaxis(array, time_axis, 0)[1::2] *= -1
