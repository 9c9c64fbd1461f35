"""A fine grid of damped modes, seen at the sampled points.

The dictionary is never formed. Modes of one damping differ by a Fourier factor, so every product
with it is an FFT, and the covariance of two samples depends only on their lag and their envelope.
"""

import itertools
import math
from typing import Any

import numpy as np
from scipy import fft, sparse

OVERSAMPLING = 3


class Dictionary:
    """Modes `a[l, f] = envelope[l] * exp(2πi f t)`, each sample scaled by its weight's root."""

    def __init__(self, weights: np.ndarray) -> None:
        self.shape = weights.shape
        self.points = np.nonzero(weights)
        self.count = len(self.points[0])
        observed = weights[self.points].astype(float)
        self.root_weights = np.sqrt(observed / observed.mean())
        self.grid = tuple(fft.next_fast_len(OVERSAMPLING * n) if n > 1 else 1 for n in self.shape)
        self.envelopes = _envelopes(self.shape)
        self._at_points: tuple[Any, ...] = (slice(None), *self.points)
        self._sampled = self.envelopes[self._at_points] * self.root_weights
        # A decay that is over before the first sample could be given any height at all.
        unseen = np.mean(self._sampled**2, 1) < 0.01
        self.envelopes[unseen] = self._sampled[unseen] = 0
        self._axes = tuple(range(-len(self.shape), 0))
        self._pairs = np.tril_indices(self.count)
        self._from_lags = self._lag_map()

    @property
    def size(self) -> tuple[int, ...]:
        """The number of dampings, then of frequencies along each axis."""
        return (len(self.envelopes), *self.grid)

    def covariance(self, powers: np.ndarray, real: bool) -> np.ndarray:
        """The lower triangle of `Σ power · a a*`."""
        lags = fft.ifftn(powers, axes=self._axes, norm="forward").ravel()
        entries = _multiply(self._from_lags, lags.real if real else lags)
        matrix = np.zeros((self.count, self.count), entries.dtype)
        matrix[self._pairs] = entries
        return matrix

    def quadratic_forms(self, matrix: np.ndarray) -> np.ndarray:
        """`a* M a` for every mode, from the lower triangle of a Hermitian M."""
        rows, columns = self._pairs
        entries = matrix[rows, columns] * np.where(rows == columns, 1, 2)
        lags = _multiply(self._from_lags.T, entries).reshape(self.size)
        return fft.fftn(lags, axes=self._axes).real

    def correlate(self, values: np.ndarray) -> np.ndarray:
        """`a* v` for every mode, from one value a sample."""
        spectra = np.zeros((len(self.envelopes), *self.shape), values.dtype)
        spectra[self._at_points] = self._sampled * values
        for axis, length in zip(self._axes, self.grid, strict=True):
            spectra = fft.fft(spectra, length, axis)
        return spectra

    def synthesize(self, amplitudes: np.ndarray) -> np.ndarray:
        """The sum of the modes on the whole grid."""
        waves = fft.ifftn(amplitudes, axes=self._axes, norm="forward")
        return (self.envelopes * waves[(slice(None), *map(slice, self.shape))]).sum(0)

    def _lag_map(self) -> sparse.csr_array:
        """The matrix from each damping's autocovariance to the covariance of pairs of samples."""
        rows, columns = self._pairs
        levels, frequencies = len(self.envelopes), math.prod(self.grid)
        lags = np.ravel_multi_index([t[rows] - t[columns] for t in self.points], self.grid, "wrap")
        index: Any = np.int32 if levels * max(frequencies, len(rows)) < 2**31 else np.int64
        positions = lags.astype(index)[:, None] + frequencies * np.arange(levels, dtype=index)
        products = self._sampled.T[rows] * self._sampled.T[columns]
        starts = levels * np.arange(len(rows) + 1, dtype=index)
        return sparse.csr_array(
            (products.ravel(), positions.ravel(), starts), (len(rows), levels * frequencies)
        )


def _multiply(matrix: sparse.sparray, vector: np.ndarray) -> np.ndarray:
    """A real matrix times a vector, without the complex copy of it that SciPy would make."""
    if np.iscomplexobj(vector):
        return matrix @ vector.real + 1j * (matrix @ vector.imag)
    return matrix @ vector


def _envelopes(shape: tuple[int, ...]) -> np.ndarray:
    """Decays of unit RMS, from none to one that is over within a few samples."""
    # A decay is the number of e-folds over an axis's whole length.
    ladder = [0.0] + [3.0**k for k in range(int(math.log(max(shape), 3)) + 1)]
    decays: list[tuple[float, ...]]
    if len(shape) == 1:
        decays = [(decay,) for decay in ladder]
    else:
        mixed = itertools.product((0, 1.5, 6) if len(shape) == 2 else (0, 2), repeat=len(shape))
        decays = [*mixed, (18,) * len(shape)]
    times = np.stack(np.meshgrid(*(np.arange(n) / n for n in shape), indexing="ij"))
    envelopes = np.exp(-np.minimum(np.tensordot(decays, times, 1), 40))
    axes = tuple(range(1, envelopes.ndim))
    return envelopes / np.sqrt(np.mean(envelopes**2, axes, keepdims=True))
