"""The definitions, written out with dense NumPy matrices: the oracle for the core."""

import numpy as np


def complex_normal(generator, *shape):
    return generator.normal(size=shape) + 1j * generator.normal(size=shape)


def entries(shape, rows):
    """Yield (i, j, the point that entry holds)."""
    columns = tuple(n + 1 - n1 for n, n1 in zip(shape, rows, strict=True))
    for i, a in enumerate(np.ndindex(*rows)):
        for j, b in enumerate(np.ndindex(*columns)):
            yield i, j, tuple(np.add(a, b))


def hankel(x, rows):
    x = np.asarray(x)
    return np.array([x[t] for _, _, t in entries(x.shape, rows)]).reshape(np.prod(rows), -1)


def adjoint(matrix, shape, rows):
    sums = np.zeros(shape, complex)
    for i, j, t in entries(shape, rows):
        sums[t] += matrix[i, j]
    return sums


def average(matrix, shape, rows):
    matrix = np.asarray(matrix)
    return adjoint(matrix, shape, rows) / adjoint(np.ones(matrix.shape), shape, rows)


def truncate(matrix, rank, shrink=lambda values: values):
    u, values, vh = np.linalg.svd(matrix)
    return u[:, :rank] * shrink(values[:rank]) @ vh[:rank]


def project_to_tangent(matrix, point, rank):
    u, _, vh = np.linalg.svd(point)
    left, right = u[:, :rank] @ u[:, :rank].conj().T, vh[:rank].conj().T @ vh[:rank]
    return left @ matrix + matrix @ right - left @ matrix @ right


def distance(a, b):
    return np.linalg.norm(np.asarray(a) - b) / np.linalg.norm(b)


def tied_signal(n, bins, amplitudes=1.0):
    """Modes on the DFT grid of the square pencil: equal amplitudes give equal singular values."""
    modes = np.exp(2j * np.pi * np.outer(np.arange(n), bins) / ((n + 1) // 2))
    return (modes * amplitudes).sum(1)
