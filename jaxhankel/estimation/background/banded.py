"""The band of a banded matrix's inverse. Bands are as in LAPACK: `band[d, i]` is `M[i + d, i]`."""

import numpy as np

_SMALLEST_BLOCK = 8  # below this, the loop's overhead outweighs the arithmetic


def inverse_band(factor: np.ndarray) -> np.ndarray:
    """The entries of `(L Lᵀ)⁻¹` within the band of its Cholesky factor L.

    This is Takahashi's recursion on blocks as wide as the band, which make L block bidiagonal.
    """
    width, length = factor.shape
    size = max(width - 1, _SMALLEST_BLOCK)
    count = -(-length // size)
    padded = np.zeros((width, count * size))
    padded[0] = 1
    padded[:, :length] = factor * (np.arange(width)[:, None] + np.arange(length) < length)

    lags, columns = np.indices((width, size))
    panels = np.zeros((count, 2 * size, size))  # a diagonal block above the one beneath it
    panels[:, lags + columns, columns] = padded.reshape(width, count, size).swapaxes(0, 1)
    inverses = np.linalg.inv(panels[:, :size])
    links, own = -panels[:, size:] @ inverses, inverses.mT @ inverses
    later = np.zeros((size, size))
    for block in reversed(range(count)):
        beneath = panels[block, size:] = later @ links[block]
        later = panels[block, :size] = own[block] + links[block].T @ beneath
    return panels[:, lags + columns, columns].swapaxes(0, 1).reshape(width, -1)[:, :length]
