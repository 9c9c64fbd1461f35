"""Least-squares fits of exponentials to scattered samples, by variable projection.

A mode is `a exp(s · t)` with one complex exponent `s = 2πi f − τ` an axis. Every function takes
NumPy or JAX arrays and answers in kind: `ModePursuit` traces them at a fixed rank, while the
search for an unknown rank changes shape at every move and so runs them on the host.
"""

import math
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxhankel.linalg import lapack
from jaxhankel.linalg.numerics import power

Array = Any  # of NumPy or of JAX

# What a mode must gain in log-likelihood beyond the price of its parameters and of the search over
# frequencies. At this value about one draw of pure noise in a hundred is granted a mode.
_SURCHARGE = 2.0
_LARGEST_DAMPING = 5.0


class Observations(NamedTuple):
    """Samples as a list. `values` has unit RMS, and is already multiplied by `root_weights`."""

    times: Array  # (d, m) integers
    values: Array  # (m,); with a real dtype, a mode stands for its real part
    root_weights: Array  # (m,)
    count: Array  # how many of the weights are positive; their mean is 1
    shape: tuple[int, ...]
    tolerance: float  # a relative residual this small is rounding

    @property
    def real(self) -> bool:
        return self.values.dtype.kind != "c"

    @property
    def freedom(self) -> Array:
        """How many real numbers were measured."""
        return self.count * (1 if self.real else 2)


class Fit(NamedTuple):
    """Modes with the best amplitudes for their exponents."""

    exponents: Array  # (r, d)
    active: Array  # (r,); a traced fit keeps spare rows, which are switched off
    damped: Array  # whether the real parts of the exponents may move
    amplitudes: Array  # (r,), at the corner of the grid where the mode is largest
    atoms: Array  # (r, m), weighted
    residual: Array  # (m,), weighted
    misfit: Array  # the mean square of the residual


def anchors(exponents: Array, shape: tuple[int, ...]) -> Array:
    """Where on each axis a mode is largest. Measuring time from there, nothing overflows."""
    return (exponents.real > 0) * (np.asarray(shape, np.int32) - 1)


def atoms_at(exponents: Array, times: Array, shape: tuple[int, ...]) -> Array:
    """Each mode at each time, scaled so that its largest value on the grid is 1."""
    xp = exponents.__array_namespace__()
    origins = anchors(exponents, shape)
    atoms = 1
    for axis, length in enumerate(shape):
        s, origin, t = exponents[:, axis, None], origins[:, axis, None], times[axis]
        # exp(s (qB + j)) = exp(s qB) exp(s j): two short tables replace r·m exponentials.
        block = min(math.isqrt(length) + 1, 16)
        if length // block + block < len(t) // 2:
            coarse = xp.exp(s * (xp.arange(0, length, block) - origin))
            fine = xp.exp(s * xp.arange(block))
            atoms = atoms * (xp.take(coarse, t // block, 1) * xp.take(fine, t % block, 1))
        else:
            atoms = atoms * xp.exp(s * (t - origin))
    return atoms


def unpaired(exponents: Array, data: Observations) -> Array:
    """Which modes of a real signal are their own conjugates, as an offset is."""
    xp = exponents.__array_namespace__()
    return (abs(xp.sin(exponents.imag)) < 1e-14).all(1) & data.real


def gram(rows: Array, real: bool) -> Array:
    """The normal matrix of `c -> c @ rows`, or of its real part, in the unknowns (Re c, Im c)."""
    xp, k = rows.__array_namespace__(), len(rows)
    parts = xp.concatenate([rows.real, -rows.imag])
    products = parts @ parts.T
    if real:
        return products
    even, odd = products[:k, :k] + products[k:, k:], products[:k, k:] - products[k:, :k]
    return xp.concatenate([xp.concatenate([even, odd], 1), xp.concatenate([-odd, even], 1)])


def jacobian(fit: Fit, data: Observations) -> tuple[Array, Array]:
    """Derivatives by the amplitudes and then by each axis's exponents times the axis's length.

    Also says which of their real and then imaginary parts are free to move.
    """
    xp = fit.atoms.__array_namespace__()
    modes, origins = fit.amplitudes[:, None] * fit.atoms, anchors(fit.exponents, data.shape)
    rows = [fit.atoms]
    for axis, length in enumerate(data.shape):
        elapsed = (data.times[axis] - origins[:, axis, None]).astype(data.root_weights.dtype)
        rows.append(modes * (elapsed / length))
    turning = fit.active & ~unpaired(fit.exponents, data)
    free = [fit.active, *(fit.active & fit.damped & (n > 1) for n in data.shape)]
    free += [turning, *(turning & (n > 1) for n in data.shape)]
    return xp.concatenate(rows), xp.concatenate(free)


def project(
    exponents: Array, guess: Array, active: Array, damped: Array, ridge: Array, data: Observations
) -> Fit:
    """Solve for the amplitudes, with the penalty `Σ ridge |a|²`.

    Solving for a correction to `guess` refines it past the accuracy of the normal equations.
    """
    xp, r = exponents.__array_namespace__(), len(exponents)
    atoms = atoms_at(exponents, data.times, data.shape) * (active[:, None] * data.root_weights)

    def residual_of(amplitudes: Array) -> Array:
        model = amplitudes @ atoms
        return data.values - (model.real if data.real else model)

    normal = gram(atoms, data.real) + xp.diag(xp.concatenate([ridge, ridge]) + jitter(data))
    pull = (atoms @ residual_of(guess).conj()).conj() - ridge * guess
    correction = _solve(normal, xp.concatenate([pull.real, pull.imag]))
    amplitudes = (guess + correction[:r] + 1j * correction[r:]) * active
    residual = residual_of(amplitudes)
    misfit = (residual @ residual.conj()).real / data.count
    return Fit(exponents, active, damped, amplitudes, atoms, residual, misfit)


def _solve(matrix: Array, right: Array) -> Array:
    if isinstance(matrix, np.ndarray):
        return np.linalg.solve(matrix, right)
    return (lapack.solve if matrix.ndim == 2 else jax.vmap(lapack.solve))(matrix, right)


def jitter(data: Observations) -> Array:
    """The rounding of a normal matrix. On its diagonal, it keeps coincident modes solvable."""
    return 8 * float(np.finfo(data.root_weights.dtype).eps) * data.count


def ridge_for(amplitudes: Array, misfit: Array) -> Array:
    """A heavy-tailed prior on the amplitudes, which fades as the fit becomes exact.

    It keeps two modes from meeting with huge opposite amplitudes just to fit noise.
    """
    return misfit / (1 + power(amplitudes))


def gauss_newton(fit: Fit, caution: Array, data: Observations) -> tuple[Fit, Array]:
    """One Levenberg-Marquardt trial, and the share of the penalised misfit that it removes."""
    xp, (r, d) = fit.atoms.__array_namespace__(), fit.exponents.shape
    ridge = ridge_for(fit.amplitudes, fit.misfit)
    rows, free = jacobian(fit, data)
    normal = gram(rows, data.real) * (free[:, None] & free)
    pull = (rows @ fit.residual.conj()).conj()
    pull = xp.concatenate([pull[:r] - ridge * fit.amplitudes, pull[r:]])

    curvature, eps = xp.diagonal(normal), np.finfo(ridge.dtype).eps
    brake = caution * curvature.reshape(2, -1)[:, r:] + 1e-2 * fit.misfit
    diagonal = xp.concatenate([ridge, brake[0], ridge, brake[1]]) + 8 * eps * (curvature + eps)
    step = _solve(
        normal + xp.diag(diagonal), xp.concatenate([pull.real, pull.imag]) * free
    ).reshape(2, d + 1, r)
    move = xp.stack([(step[0, a + 1] + 1j * step[1, a + 1]) / n for a, n in enumerate(data.shape)])
    moved = fit.exponents + move.T
    moved = xp.clip(moved.real, -_LARGEST_DAMPING, _LARGEST_DAMPING) + 1j * moved.imag
    guess = fit.amplitudes + step[0, 0] + 1j * step[1, 0]
    trial = project(moved, guess, fit.active, fit.damped, ridge, data)

    def cost(f: Fit) -> Array:
        return f.misfit * data.count + ridge @ power(f.amplitudes)

    return trial, 1 - cost(trial) / (cost(fit) + np.finfo(ridge.dtype).tiny)


def first_caution(fit: Fit) -> Array:
    """The Levenberg-Marquardt parameter to begin with: the closer the fit, the bolder."""
    return 1e-2 * fit.misfit + 1e-14


def next_caution(caution: Array, gain: Array) -> Array:
    xp = gain.__array_namespace__()
    return xp.where(gain > 0, caution / 10, 10 * caution + xp.sqrt(1e-4 * caution))


def usefulness(fit: Fit, data: Observations) -> Array:
    """The rise in the residual's energy without each mode, the other amplitudes refitted."""
    xp, r = fit.atoms.__array_namespace__(), len(fit.exponents)
    ridge = ridge_for(fit.amplitudes, fit.misfit) + jitter(data)
    normal = gram(fit.atoms, data.real) + xp.diag(xp.tile(ridge, 2))
    covariance = _solve(normal, xp.eye(2 * r, dtype=normal.dtype))
    blocks = xp.einsum("ikjk->kij", covariance.reshape(2, r, 2, r))
    parts = xp.stack([fit.amplitudes.real, fit.amplitudes.imag], 1)
    return (parts * _solve(blocks, parts[..., None])[..., 0]).sum(1)


def parameter_counts(fit: Fit, data: Observations) -> Array:
    """The number of free real parameters of each mode."""
    d = sum(n > 1 for n in data.shape)
    return fit.active * (1 + d * fit.damped + (1 + d) * ~unpaired(fit.exponents, data))


def noise_variance(fit: Fit, data: Observations) -> Array:
    """The variance of a sample's noise, allowing for what the parameters have absorbed."""
    xp = fit.atoms.__array_namespace__()
    spare = xp.maximum(data.freedom - parameter_counts(fit, data).sum(), 1)
    return fit.misfit * data.freedom / spare


def description_length(fit: Fit, data: Observations) -> Array:
    """Minus the log evidence for a fit, up to a constant: the smaller, the more believable.

    Each mode pays for its place among the grid's frequencies, and for stating its parameters to
    the precision that the noise allows. So a close fit with few samples to spare earns little.
    """
    xp = fit.atoms.__array_namespace__()
    fit = fit._replace(misfit=xp.maximum(fit.misfit, data.tolerance**2))
    modes = fit.amplitudes[:, None] * fit.atoms
    energy = (modes.real**2).sum(1) + (0 if data.real else (modes.imag**2).sum(1))
    variance = noise_variance(fit, data)
    precision = xp.log1p((energy + power(fit.amplitudes)) / variance)
    places = xp.where(unpaired(fit.exponents, data), 10, math.prod(data.shape))
    place = _SURCHARGE + xp.log(places.astype(variance.dtype))
    price = fit.active * place + parameter_counts(fit, data) / 2 * (precision - 1)
    return data.freedom / 2 * xp.log(variance) + price.sum()
