"""The modes of a complete signal, under `jit`, `vmap` and `grad`: ESPRIT, then least squares."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxhankel.estimation.model.arrays import solve_positive
from jaxhankel.estimation.model.atoms import anchors
from jaxhankel.estimation.newton import Frame, project, refine
from jaxhankel.linalg.accelerators.platform import on_cpu
from jaxhankel.linalg.numerics import Shape, epsilon, over_real, power, relative_norm
from jaxhankel.linalg.orthonormal import orthonormalize
from jaxhankel.linalg.schur import schur_basis
from jaxhankel.linalg.tall import inner, scale
from jaxhankel.linalg.whitening import resolution
from jaxhankel.operators.hankel import Hankel, hankel
from jaxhankel.operators.probes import random_probes
from jaxhankel.operators.truncation import truncate
from jaxhankel.support.arguments import whole_number
from jaxhankel.support.control import fori_loop
from jaxhankel.support.pytree import Pytree
from jaxhankel.support.settings import own_settings

_RANK_CUTOFF = 0.8  # singular values under this power of eps are the signal's rounding
_TURNS = 40  # of an iteration, which then parts singular values a tenth apart to under 1e-3
# Gives the axes weights with no simple ratio, so that modes that differ on any differ in their sum.
_MIXING = 1j - 0.3


class FittedModes(Pytree):
    """The signal `Σ amplitude · exp((2πi frequency − damping) · t)`, in order of frequency.

    Attributes:
        frequencies: In cycles a sample, in [0, 1). Shape (rank,) in 1-D and (rank, d) above.
        dampings: A sample, in the same shape. A negative one is growth.
        amplitudes: Complex, at t = 0. Shape (rank,), after any axes of channels.
        residual: The norm of what the modes leave, over the signal's.
        converged: Whether the fit reached a least residual. If not, its derivatives are NaN.
    """

    frequencies: Array
    dampings: Array
    amplitudes: Array
    residual: Array
    converged: Array


@own_settings()
def fit_modes(signal: ArrayLike, rank: int, *, shared_axes: int = 0) -> FittedModes:
    """Fit `rank` damped complex exponentials to a signal with no gaps, in any dimension.

    The fit is by least squares, which in white noise is maximum likelihood. It works under `jit`,
    `vmap` and `grad` on any device. For gaps, an unknown rank or standard errors, use
    `estimate_modes`.

    Args:
        signal: Real or complex, such as a solver's result.
        rank: The number of complex exponentials: a real tone takes two and an offset one. If the
            signal holds exactly fewer, the rest are zero and take no part in derivatives.
        shared_axes: This many leading axes count channels that share their modes.

    Raises:
        ValueError: For a rank that the signal is too short for, and for NaN or infinite values
            if they are concrete. Under a trace those give NaN, and `converged` is False.
    """
    if isinstance(signal, np.ma.MaskedArray):
        signal = np.where(np.ma.getmaskarray(signal), np.float32("nan"), signal.data)
    if isinstance(signal, np.ndarray) and signal.dtype.kind in "iu":
        signal = signal.astype(float)  # without x64, JAX would wrap 64-bit integers around
    signal = jnp.asarray(signal)
    rank = whole_number("rank", rank, least=1)
    if whole_number("shared_axes", shared_axes, least=0) >= signal.ndim or not signal.size:
        raise ValueError(
            f"a signal of shape {signal.shape} has no axis of samples (shared_axes={shared_axes})"
        )
    shape = signal.shape[shared_axes:]
    if rank > (most := _highest_rank(shape, math.prod(signal.shape[:shared_axes]))):
        raise ValueError(f"rank {rank} is past the {most} that shape {signal.shape} can resolve")
    if not isinstance(signal, jax.core.Tracer) and not np.isfinite(signal).all():
        raise ValueError("the signal holds NaN or infinite values; estimate_modes takes gaps")
    return _fit(signal, rank, shared_axes)


@functools.partial(jax.jit, static_argnums=(1, 2))
def _fit(signal: Array, rank: int, shared_axes: int) -> FittedModes:
    channels, shape = signal.shape[:shared_axes], signal.shape[shared_axes:]
    dtype = jnp.result_type(signal.dtype if signal.dtype.kind in "fcV" else float, jnp.complex64)
    valid = jnp.isfinite(signal).all()
    signals = jnp.where(valid, signal, 0).astype(dtype).reshape(-1, *shape)
    largest = lax.stop_gradient(jnp.maximum(abs(signals.real), abs(signals.imag)).max())
    unit = jnp.where(largest > 0, largest, 1)
    signals = over_real(signals, unit)

    start, active = _esprit(lax.stop_gradient(signals), rank)
    frame = Frame(anchors(start, shape).astype(unit.dtype), active)
    exponents, settled = refine(start, frame, signals)
    amplitudes, residual, _ = project(exponents, frame, signals)
    amplitudes *= unit * jnp.exp(-(exponents * frame.origins).sum(1))

    cycles = exponents.T.imag / (2 * math.pi)
    # What is zero but for rounding, such as a real signal's offset, must not come out near 1.
    cycles -= jnp.floor(cycles + 2 * epsilon(cycles))
    frequencies = cycles - lax.stop_gradient(jnp.minimum(cycles, 0))
    places = _places(frequencies)
    axes = 0 if len(shape) == 1 else slice(None)
    share_left = relative_norm(power(residual).sum(), power(signals).sum())
    poison = jnp.where(valid, 1, jnp.nan).astype(unit.dtype)
    return FittedModes(
        frequencies=poison * _in_order(frequencies, places).T[:, axes],
        dampings=poison * _in_order(0 - exponents.T.real, places).T[:, axes],
        amplitudes=poison * _in_order(amplitudes, places).reshape(*channels, rank),
        residual=poison * share_left,
        converged=valid & (settled > 0) & (share_left < 1),
    )


def _places(frequencies: Array) -> Array:
    """Each mode's place in order of frequency, the first axis leading.

    Neither a sort nor a gather can be mapped over an explicitly sharded axis.
    """
    index = jnp.arange(frequencies.shape[1])
    later = index[:, None] > index
    for row in reversed(list(frequencies)):
        later = jnp.where(row[:, None] == row, later, row[:, None] > row)
    return later.sum(1)


def _in_order(rows: Array, places: Array) -> Array:
    return jnp.where(jnp.arange(len(places))[:, None] == places, rows[:, None], 0).sum(-1)


def _rows(shape: Shape, rank: int) -> Shape:
    """The Hankel matrix's rows: about half of each axis, or along a lone axis all that it needs."""
    return tuple(max(n // 2, rank if n == math.prod(shape) > 1 else 0) + 1 for n in shape)


def _highest_rank(shape: Shape, channels: int) -> int:
    if (n := math.prod(shape)) == max(shape):
        return n * channels // (channels + 1)
    rows = _rows(shape, 0)
    columns = channels * math.prod(n + 1 - n1 for n, n1 in zip(shape, rows, strict=True))
    return min(columns, *(math.prod(rows) // n1 * (n1 - 1) for n1 in rows if n1 > 1))


def _leading_span(matrix: Hankel, rank: int) -> tuple[Array, Array]:
    """An orthonormal basis of the leading left singular space, and which of it is not zero."""
    cutoff = epsilon(matrix.signal) ** _RANK_CUTOFF
    if on_cpu():
        factors = truncate(matrix, rank, cutoff=cutoff)
        return factors.vectors[0], factors.values > 0

    # Orthogonal iteration needs only Cholesky factors, where an SVD is a large library call.
    def turn(_: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        left = orthonormalize(matrix.times_conjugate(orthonormalize(carry[1])))
        return left, matrix.T.times_conjugate(left)

    probes = random_probes(matrix, rank, jax.random.key(0), spare=0)
    blank = jnp.zeros((rank, *matrix.rows), probes.dtype)
    left, right = fori_loop(0, _TURNS, turn, (blank, probes))
    energies = power(right).reshape(rank, -1).sum(1)
    active = energies > cutoff**2 * energies.max()
    return scale(left, active), active


def _esprit(signals: Array, rank: int) -> tuple[Array, Array]:
    """Exponents of shape (r, d), and which of them the signal holds.

    A shift along an axis maps the span of the Hankel matrix's columns to itself, by a matrix
    whose eigenvalues are that axis's poles. One basis makes all those matrices triangular, which
    pairs the axes.
    """
    eps = epsilon(signals)
    basis, active = _leading_span(hankel(signals, (1, *_rows(signals.shape[1:], rank))), rank)
    basis, identity = basis[:, 0], jnp.eye(rank, dtype=signals.dtype)

    normals, images = [], []
    for axis, length in enumerate(basis.shape[1:], start=1):
        early, late = (
            lax.slice_in_dim(basis, first, first + max(length - 1, 1), axis=axis).reshape(rank, -1)
            for first in (0, min(length - 1, 1))
        )
        products = inner(early, jnp.concatenate([early, late]))
        normals.append(products[:, :rank] + resolution(identity) * identity)
        images.append(products[:, rank:])
    shifts = solve_positive(jnp.stack(normals), jnp.stack(images))

    weights = np.exp(_MIXING * np.arange(len(shifts))).astype(signals.dtype)
    turn = schur_basis((weights[:, None, None] * shifts).sum(0))
    poles = (turn.conj() * (shifts @ turn)).sum(1)
    moves = active & (np.array(signals.shape[1:])[:, None] > 1)
    exponents = lax.complex(jnp.log(jnp.clip(abs(poles), eps, 1 / eps)), jnp.angle(poles))
    return jnp.where(moves, exponents, 0).T, active
