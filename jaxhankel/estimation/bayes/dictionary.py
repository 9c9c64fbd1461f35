"""A fine grid of damped modes, seen at the sampled points.

The dictionary is never formed. Modes of one damping differ by a Fourier factor, so every product
with it is an FFT, and the covariance of two samples depends only on their lag and their envelope.
Powers and amplitudes have the axes: phase, damping, and then the frequencies.
"""

import itertools
import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.fft import next_fast_len

from jaxhankel.estimation.model.arrays import Array, fft, ifft, namespace, scatter

OVERSAMPLING = 3
_DECAY_RATIO = 3.0  # between neighbouring decays, which are e-folds over an axis's whole length
# In several dimensions the decays multiply: these along each of two axes, or of more, and one fast.
_PLANE_DECAYS, _VOLUME_DECAYS, _FAST_DECAY = (0, 1.5, 6), (0, 2), 18
_DEEPEST = 30  # e-folds, so that squares do not underflow in single precision
# A decay with less of its power at the samples could be given any height at all.
_VISIBLE = 0.01


def fine_grid(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The number of frequencies along each axis."""
    return tuple(next_fast_len(OVERSAMPLING * n) if n > 1 else 1 for n in shape)


class Dictionary:
    """Modes `a = envelope · exp(2πi f t)` of any phase, at (d, m) times with m weights' roots."""

    rows_a_sample = 1

    def __init__(self, times: Array, root_weights: Array, shape: tuple[int, ...]) -> None:
        self.xp = xp = namespace(times, root_weights)
        self.times, self.root_weights, self.shape = times, root_weights, shape
        self.grid = fine_grid(shape)
        self._envelopes = xp.asarray(_envelopes(shape), root_weights.dtype)
        sampled = self._envelopes[(slice(None), *times)] * root_weights
        power = (sampled**2).sum(1, keepdims=True) / (root_weights**2).sum()
        self._sampled = sampled * (power > _VISIBLE)
        self._lags = _Pairs(self._sampled, times, -1, self.grid)

    def first_powers(self) -> Array:
        """Equal powers, which give a sample a variance of 1."""
        size = (1, len(self._envelopes), *self.grid)
        return self.xp.full(size, 1 / math.prod(size), self.root_weights.dtype)

    def rows(self, values: Array) -> Array:
        """The samples along the last axis, as the other methods take them."""
        return values * self.root_weights

    def covariance(self, powers: Array, real: bool = False) -> Array:
        """`Σ power · a a*`."""
        return self._lags.matrix(powers[0], real)

    def quadratic_forms(self, matrix: Array) -> Array:
        """`a* M a` for every mode, from the lower triangle of a Hermitian M."""
        return self._lags.spectra(matrix).real[None]

    def correlate(self, rows: Array) -> Array:
        """`a* v` for every mode, after the leading axes of the v."""
        places = self.xp.ravel_multi_index(tuple(self.times), self.grid, mode="wrap")
        values = rows.reshape(-1, 1, rows.shape[-1]) * self._sampled
        spread = scatter(values, places, math.prod(self.grid))
        return fft(spread.reshape(*rows.shape[:-1], 1, -1, *self.grid), len(self.grid))

    def synthesize(self, amplitudes: Array) -> Array:
        """The sum of the modes on the whole grid."""
        d = len(self.grid)
        waves = ifft(amplitudes, d)[(..., *map(slice, self.shape))] * math.prod(self.grid)
        return (waves * self._envelopes).sum((-d - 2, -d - 1))


class PhasedDictionary(Dictionary):
    """Each mode twice with a real amplitude: in the phase `turn` of its frequency, and out of it.

    Where the lines are in phase the second kind dies out, which halves the unknowns. It starts at
    `out_of_phase` times the power of the first. A sample is two rows, its real and imaginary part.
    """

    rows_a_sample = 2

    def __init__(
        self,
        times: Array,
        root_weights: Array,
        shape: tuple[int, ...],
        turn: Array,
        out_of_phase: Array,
    ) -> None:
        super().__init__(times, root_weights, shape)
        self._turn, self._out_of_phase = turn, out_of_phase
        self._sums = _Pairs(self._sampled, times, 1, self.grid)

    def first_powers(self) -> Array:
        in_phase = 2 * super().first_powers() / (1 + self._out_of_phase)
        return self.xp.concatenate([in_phase, in_phase * self._out_of_phase])

    def rows(self, values: Array) -> Array:
        weighted = super().rows(values)
        return self.xp.concatenate([weighted.real, weighted.imag], -1)

    def covariance(self, powers: Array, real: bool = True) -> Array:
        plain = self._lags.matrix((powers[0] + powers[1]) / 2)
        pseudo = self._sums.matrix((powers[0] - powers[1]) / 2 * self._turn**2)
        more, less = pseudo + plain, pseudo - plain
        return self.xp.block([[more.real, less.imag], [more.imag, -less.real]])

    def quadratic_forms(self, matrix: Array) -> Array:
        m = len(matrix) // 2
        first, across, second = matrix[:m, :m], matrix[m:, :m], matrix[m:, m:]
        plain = self._lags.spectra(first + second + 1j * (across - across.T)).real
        pseudo = self._sums.spectra(first - second + 1j * (across + across.T))
        pseudo = (pseudo * self._turn.conj() ** 2).real
        return self.xp.stack([plain + pseudo, plain - pseudo]) / 2

    def correlate(self, rows: Array) -> Array:
        real, imaginary = self.xp.split(rows, 2, -1)
        spectra = super().correlate(real + 1j * imaginary) * self._turn.conj()
        return self.xp.concatenate([spectra.real, spectra.imag], -len(self.grid) - 2)

    def synthesize(self, amplitudes: Array) -> Array:
        in_phase, out_of_phase = self.xp.split(amplitudes, 2, -len(self.grid) - 2)
        return super().synthesize((in_phase + 1j * out_of_phase) * self._turn)


class _Pairs:
    """The linear map from each damping's spectrum to `Σ spectrum · e e' exp(2πi f (t ± t'))`.

    The matrix is Hermitian or symmetric, so only the pairs of its lower triangle are worked out.
    """

    def __init__(self, envelopes: Array, times: Array, sign: int, grid: tuple[int, ...]) -> None:
        xp, (levels, count), size = namespace(envelopes), envelopes.shape, math.prod(grid)
        self._xp, self._grid, self._hermitian = xp, grid, sign < 0
        self._lower = rows, columns = np.tril_indices(count)
        pairs = tuple(t[rows] + sign * t[columns] for t in times)
        self._places = xp.ravel_multi_index(pairs, grid, mode="wrap")
        self._products = envelopes.T[rows] * envelopes.T[columns]
        self._pair_at = np.zeros((count, count), np.int32)
        self._pair_at[rows, columns] = self._pair_at[columns, rows] = np.arange(len(rows))
        if xp is np:
            index: Any = np.int32 if levels * max(size, len(rows)) < 2**31 else np.int64
            positions = self._places.astype(index)[:, None] + size * np.arange(levels, dtype=index)
            starts = levels * np.arange(len(rows) + 1, dtype=index)
            entries = self._products.ravel(), positions.ravel(), starts
            self._sparse = sparse.csr_array(entries, (len(rows), levels * size))

    def matrix(self, spectra: Array, real: bool = False) -> Array:
        waves = ifft(spectra, len(self._grid)).reshape(len(spectra), -1) * math.prod(self._grid)
        waves = waves.real if real else waves
        if self._xp is np:
            matrix = _multiply(self._sparse, waves.ravel())[self._pair_at]
        else:
            matrix = (waves.T[self._places] * self._products).sum(1)[self._pair_at]
        upper = ~np.tri(len(matrix), dtype=bool)
        return self._xp.where(upper, matrix.conj(), matrix) if self._hermitian else matrix

    def spectra(self, matrix: Array) -> Array:
        """The adjoint map, but for the imaginary part where the matrix is Hermitian."""
        rows, columns = self._lower
        entries = matrix[rows, columns] * np.where(rows == columns, np.int8(1), np.int8(2))
        if self._xp is np:
            waves = _multiply(self._sparse.T, entries)
        else:
            empty = self._xp.zeros((math.prod(self._grid), self._products.shape[1]), entries.dtype)
            waves = empty.at[self._places].add(entries[:, None] * self._products).T
        return fft(waves.reshape(-1, *self._grid), len(self._grid))


def _multiply(matrix: sparse.sparray, vector: np.ndarray) -> np.ndarray:
    """A real matrix times a vector, without the complex copy of it that SciPy would make."""
    if np.iscomplexobj(vector):
        return matrix @ vector.real + 1j * (matrix @ vector.imag)
    return matrix @ vector


def _envelopes(shape: tuple[int, ...]) -> np.ndarray:
    """Decays of unit RMS, from none to one that is over within a few samples."""
    d, steps = len(shape), int(math.log(max(shape), _DECAY_RATIO)) + 1
    decays: list[tuple[float, ...]] = [(0,), *((_DECAY_RATIO**k,) for k in range(steps))]
    if d > 1:
        each = _PLANE_DECAYS if d == 2 else _VOLUME_DECAYS
        decays = [*itertools.product(each, repeat=d), (_FAST_DECAY,) * d]
    times = np.stack(np.meshgrid(*(np.arange(n) / n for n in shape), indexing="ij"))
    envelopes = np.exp(-np.minimum(np.tensordot(decays, times, 1), _DEEPEST))
    return envelopes / np.sqrt(np.mean(envelopes**2, tuple(range(1, d + 1)), keepdims=True))
