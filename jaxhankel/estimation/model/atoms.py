"""A mode is `a exp(s · t)`, with an exponent `s = 2πi f − τ` an axis. Its atom is that at a = 1."""

import math

import numpy as np

from jaxhankel.estimation.model.arrays import Array
from jaxhankel.estimation.model.observations import Observations
from jaxhankel.linalg.accelerators.platform import on_cpu

# Of a table of powers, by the bytes of a number: at the greatest damping a longer one overflows.
_LONGEST_BLOCK = {8: 16, 16: 128}
_STILL = 1e-14  # radians a sample, which only rounding gives a mode that does not turn
_SMALL = 2**13  # numbers, below which NumPy's calls cost more than their arithmetic


def anchors(exponents: Array, shape: tuple[int, ...]) -> Array:
    """Where on each axis a mode is largest. Measuring time from there, nothing overflows."""
    return (exponents.real > 0) * (np.asarray(shape, np.int32) - 1)


def atoms_at(exponents: Array, times: Array, shape: tuple[int, ...], senses: Array = None) -> Array:
    """Each mode at each time, (r, m) after any axis of groups, with a largest value of 1."""
    xp = exponents.__array_namespace__()
    origins = anchors(exponents, shape)
    atoms, by_tables = 1, times.ndim == 2 and times.dtype.kind in "iu" and (xp is np or on_cpu())
    for axis, length in enumerate(shape):
        s, origin, t = exponents[:, axis, None], origins[:, axis, None], times[axis]
        if senses is not None:
            s = s.real + 1j * s.imag * senses[:, axis, None, None]
        # exp(s (qB + j)) = exp(s qB) exp(s j): two short tables replace r·m exponentials.
        block = min(math.isqrt(length) + 1, _LONGEST_BLOCK[exponents.dtype.itemsize])
        if by_tables and length // block + block < len(t) // 2:
            coarse = xp.exp(s * (xp.arange(0, length, block) - origin))
            fine = xp.exp(s * xp.arange(block))
            atoms = atoms * (coarse.take(t // block, -1) * fine.take(t % block, -1))
        else:
            atoms = atoms * xp.exp(s * (t[..., None, :] - origin))
    return atoms


def slopes_of(atoms: Array, exponents: Array, data: Observations) -> Array:
    """The atoms' derivatives by each axis's exponents times its length, (g, d · r, m)."""
    xp, origins = atoms.__array_namespace__(), anchors(exponents, data.shape)
    slopes = []
    for axis, length in enumerate(data.shape):
        elapsed = data.times[axis][..., None, :] - origins[:, axis, None]
        slopes.append(atoms * (elapsed.astype(data.root_weights.dtype) / length))
    return xp.concatenate(slopes, 1)


def unpaired(exponents: Array, data: Observations) -> Array:
    """Which modes of a real signal are their own conjugates, as an offset is."""
    xp = exponents.__array_namespace__()
    if not data.real:
        return xp.zeros(len(exponents), bool)
    turning = xp.sin(exponents.imag) if data.on_grid else exponents.imag
    return (abs(turning) < _STILL).all(1)


def wrapped(angles: Array) -> Array:
    """The same angles, from −π to π."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def cycles(exponents: Array, data: Observations) -> Array:
    """How often each mode turns along the first axis."""
    turns = exponents[:, 0].imag
    return abs(wrapped(turns) if data.on_grid else turns) * data.shape[0] / (2 * np.pi)


def basis_of(rows: Array, real: bool) -> Array:
    """Rows B with `unknowns_of(a) @ B` equal to `a @ rows`, or if `real` to its real part."""
    return rows.__array_namespace__().concatenate([rows.real, -rows.imag], -2) if real else rows


def unknowns_of(amplitudes: Array, real: bool) -> Array:
    xp = amplitudes.__array_namespace__()
    return xp.concatenate([amplitudes.real, amplitudes.imag], -1) if real else amplitudes


def amplitudes_of(unknowns: Array, real: bool) -> Array:
    r = unknowns.shape[-1] // 2
    return unknowns[..., :r] + 1j * unknowns[..., r:] if real else unknowns


def gram(basis: Array, data: Observations) -> Array:
    """The whitened inner products of the rows, the first conjugated."""
    if basis.dtype.kind != "c" or (isinstance(basis, np.ndarray) and basis.size < _SMALL):
        return basis.conj() @ data.whitened(basis).mT
    # One symmetric real product is half the work of a complex one.
    k, products = basis.shape[-2], gram(basis_of(basis, True), data)
    even, odd = products[..., :k, :k] + products[..., k:, k:], products[..., k:, :k]
    return even + 1j * (odd - odd.mT)


def overlaps(basis: Array, signals: Array, data: Observations) -> Array:
    """The whitened inner product of each row with each signal, (g, c, rows)."""
    return (data.whitened(signals).conj() @ basis.mT).conj()
