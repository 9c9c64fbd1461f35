"""The usual methods of seismic interpolation and of parallel MRI, in NumPy."""

import itertools

import numpy as np


def _shifts(shape, window):
    """For each point of the window, the slices that cut its column out of a plane."""
    (a, b), (rows, columns) = window, np.subtract(shape, window) + 1
    corners = itertools.product(range(a), range(b))
    return [np.s_[..., i : i + rows, j : j + columns] for i, j in corners]


def _averaged(blocks, shifts, like):
    total, count = np.zeros_like(like), np.zeros(like.shape[-2:], like.real.dtype)
    for block, shift in zip(blocks, shifts, strict=True):
        total[shift] += block
        count[shift] += 1
    return total / count


def damped_mssa(slices, mask, rank, exponent=3, passes=10):
    """Damped multichannel singular spectrum analysis (Huang and others, 2016), slice by slice."""
    shifts, x = _shifts(mask.shape, [(n + 1) // 2 for n in mask.shape]), slices * mask
    for _ in range(passes):
        blocks = np.stack([x[shift] for shift in shifts], axis=1)
        u, s, vh = np.linalg.svd(blocks.reshape(len(x), len(shifts), -1), full_matrices=False)
        kept = s[:, :rank] - s[:, :rank] * (s[:, rank, None] / s[:, :rank]) ** exponent
        low = (u[..., :rank] * kept[:, None] @ vh[:, :rank]).reshape(blocks.shape)
        x = np.where(mask, slices, _averaged(low.swapaxes(0, 1), shifts, x))
    return x


def sake(kspace, mask, rank, window=6, passes=100):
    """SAKE (Shin and others, 2014): cut the coils' matrix to a rank, and put the samples back."""
    shifts, x = _shifts(mask.shape, (window, window)), kspace * mask
    for _ in range(passes):
        blocks = np.stack([x[shift] for shift in shifts])
        matrix = blocks.reshape(len(shifts) * len(x), -1)
        leading = np.linalg.eigh(matrix @ matrix.T.conj()).eigenvectors[:, -rank:]
        low = leading @ (leading.T.conj() @ matrix)
        x = np.where(mask, kspace, _averaged(low.reshape(blocks.shape), shifts, x))
    return x
