"""A window's lines, found one peak of the residual at a time and refined off the grid.

A line has a frequency and a damping along each axis, which all planes, pathways and columns share,
and a free amplitude in each of them. The work grows only in proportion to the points.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhankel.linalg import lapack
from jaxhankel.linalg.fourier.dft import fft
from jaxhankel.linalg.numerics import power
from jaxhankel.nmr.completion.window import Fit, Window, detection_bar, smooth_columns
from jaxhankel.support.control import while_loop
from jaxhankel.support.settings import own_settings

MAX_ROUNDS = 60
# Rates are in e-folds and radians over an axis's whole length. The first guess at a damping, how
# far the prior lets it stray, and the most that one round may move a rate:
DECAY, DECAY_SPREAD, MAX_STEP = 1.5, 3.0, 1.5
# Peaks are taken together down to this share of the highest. Lower ones may be its artefacts.
TOGETHER = 0.4
# With few points even those may be, so a round takes one line for each this many points.
POINTS_A_NEW_LINE = 24
# A line that falls below this share of the bar for a new one is dropped.
KEEP = 0.7


class _Lines(NamedTuple):
    rates: Array  # dampings, then frequencies; by axes; by lines
    live: Array
    misfit: Array
    rounds: Array
    busy: Array


class _Solution(NamedTuple):
    """Each of these has the planes and the pathways first."""

    atoms: Array
    inverse: Array  # of the atoms' Gram matrix
    amplitudes: Array
    residual: Array


@own_settings()
def fit_lines(window: Window, senses: Array, grid: tuple[int, ...], capacity: int) -> Fit:
    """Fit at most `capacity` lines. `senses` is pathways by axes, as `Columns` has it."""
    roots = jnp.sqrt(window.weights)[:, None, :, None]
    values, real = window.values * roots, roots.dtype
    planes, pathways, _, width = values.shape
    times = window.times.astype(real) / np.asarray(grid, real)
    eps, count = jnp.finfo(real).eps, jnp.sum(window.weights > 0, dtype=real) / planes
    smoothing = smooth_columns(width).astype(real)
    # With few points no line can stand far above the others' artefacts.
    witnesses = planes * pathways
    bar = jnp.minimum(detection_bar(witnesses, math.prod(grid) * width), count / 4)

    def solve(lines: _Lines) -> _Solution:
        atoms = _atoms(lines.rates, times, senses) * lines.live * roots
        gram = _adjoint(atoms) @ atoms
        gram += jnp.eye(capacity, dtype=real) * jnp.where(lines.live, eps**0.6 * count, 1)
        inverse = jax.vmap(jax.vmap(_invert))(gram)
        amplitudes = inverse @ (_adjoint(atoms) @ values)
        return _Solution(atoms, inverse, amplitudes, values - atoms @ amplitudes)

    def unexplained(residual: Array, lines: _Lines) -> Array:
        spare = jnp.maximum(count - lines.live.sum() * (1 + len(grid) / witnesses / 2), count / 4)
        return power(residual).sum(2).mean((0, 1)) / spare + eps**1.2

    def improve(lines: _Lines) -> _Lines:
        fit = solve(lines)
        misfit, smooth = unexplained(fit.residual, lines).mean(), fit.residual @ smoothing
        level = unexplained(smooth, lines)
        # What a crowd of lines not yet found adds to the residual is no noise.
        level *= jnp.where(window.noise > 0, jnp.clip(2 * window.noise / misfit, 0.5, 1), 1)
        step = _step(fit, lines, times, senses, misfit)
        rates = (lines.rates + step).at[0].max(0)

        spread = jnp.diagonal(fit.inverse, axis1=2, axis2=3).real[..., None]
        worth = ((power(fit.amplitudes @ smoothing) / spread).mean((0, 1)) / level).max(1)
        worth = jnp.where(lines.live, worth, jnp.inf)
        # Twins each look needless beside the other, so only one line goes at a time.
        dropped = (jnp.arange(capacity) == worth.argmin()) & (worth < KEEP * bar)

        # Until the lines have come to rest, the residual has peaks beside them.
        resting = (misfit > 0.7 * lines.misfit) | (lines.rounds == 0)
        heights, places = _peaks(smooth * roots / jnp.sqrt(level), window, senses, grid, capacity)
        found = (
            (heights > bar) & (heights >= TOGETHER * heights[0]) & (lines.rounds < MAX_ROUNDS - 4)
        )
        found &= jnp.arange(capacity) < jnp.maximum(count // POINTS_A_NEW_LINE, 1)
        slot = jnp.cumsum(~lines.live) - 1
        added = ~lines.live & found[slot] & resting
        fresh = jnp.stack([jnp.full_like(places, DECAY), places])[..., slot]
        busy = added.any() | dropped.any() | ((misfit < 0.99 * lines.misfit) & lines.live.any())
        return _Lines(
            jnp.where(added, fresh, rates),
            (lines.live & ~dropped) | added,
            misfit,
            lines.rounds + 1,
            busy,
        )

    rates = jnp.zeros((2, len(grid), capacity), real)
    first: Any = (rates, jnp.zeros(capacity, bool), jnp.inf, 0, True)
    lines = while_loop(lambda s: s.busy & (s.rounds < MAX_ROUNDS), improve, _Lines(*first))
    fit = solve(lines)
    noise = unexplained(fit.residual, lines)
    # In the columns that a line does not reach, its amplitude is noise.
    energy = (power(fit.amplitudes) * power(fit.atoms).sum(2)[..., None]).mean((0, 1)) / noise
    energy = energy @ _nearby(width).astype(real)
    amplitudes = fit.amplitudes * jnp.maximum(1 - (1.5 / (energy + eps)) ** 2, 0)
    everywhere = jnp.asarray(np.indices(grid).reshape(len(grid), -1).T / grid, real)
    signal = _atoms(lines.rates, everywhere[None], senses) @ amplitudes
    return Fit(signal.reshape(planes, pathways, *grid, width), noise, lines.live.sum())


def _atoms(rates: Array, times: Array, senses: Array) -> Array:
    """Planes by pathways by points by lines."""
    angles = (times[:, None] * senses[:, None]) @ rates[1]
    return jnp.exp(-times @ rates[0])[:, None] * lax.complex(jnp.cos(angles), jnp.sin(angles))


def _step(fit: _Solution, lines: _Lines, times: Array, senses: Array, noise: Array) -> Array:
    """A Gauss-Newton step of the rates, with the amplitudes projected out."""
    planes, pathways, points, capacity = fit.atoms.shape
    axes = times.shape[-1]
    slopes = fit.atoms[..., None, :] * times[:, None, ..., None]
    slopes = slopes.reshape(planes, pathways, points, -1)
    overlap = _adjoint(fit.atoms) @ slopes
    gram = _adjoint(slopes) @ slopes - _adjoint(overlap) @ fit.inverse @ overlap
    amplitudes = jnp.tile(fit.amplitudes, (axes, 1))
    curvature = jnp.tile((gram * (amplitudes.conj() @ amplitudes.mT)).sum(0), (2, 2))
    pull = jnp.tile((_adjoint(slopes) @ fit.residual * amplitudes.conj()).sum((0, 3)), 2)
    # How each pathway's exponent changes with a damping, and with a frequency.
    chain = jnp.repeat(jnp.concatenate([-jnp.ones_like(senses), 1j * senses], 1), capacity, 1)
    curvature = (chain.conj()[..., None] * curvature * chain[:, None]).real.sum(0)
    prior = noise / DECAY_SPREAD**2
    stray = (lines.rates - DECAY).at[1].set(0).ravel()
    pull = (chain.conj() * pull).real.sum(0) - prior * stray
    # A damping of zero that is pulled lower stays out of the step.
    free = ~((lines.rates <= 0).at[1].set(False).ravel() & (pull < 0))
    damped = curvature * free * free[:, None] + jnp.diag(prior + 1e-3 * curvature.diagonal())
    step = lapack.solve(damped, pull * free).reshape(lines.rates.shape)
    return step / jnp.maximum(jnp.abs(step).max((0, 1)) / MAX_STEP, 1)


def _peaks(
    residual: Array, window: Window, senses: Array, grid: tuple[int, ...], count: int
) -> tuple[Array, Array]:
    """The heights of the residual's highest peaks, where noise has 1, and their frequencies."""
    fine, real = tuple(2 * size for size in grid), window.weights.dtype
    envelope = jnp.exp(-DECAY * (window.times / np.asarray(grid, real)).sum(-1)).astype(real)
    norms = jnp.sqrt(jnp.sum(envelope**2 * window.weights, 1, keepdims=True)) + 1e-9
    weighted = residual * (envelope / norms)[:, None, :, None]

    def periodogram(values: Array, times: Array) -> Array:
        """Time runs backwards where a pathway turns against the lines, which lines the peaks up."""
        spread = jnp.zeros((values.shape[1], *fine), values.dtype)
        return power(fft(spread.at[:, *times.T].add(values.T), len(grid)))

    times = window.times[:, None] * senses.astype(int)[:, None]
    heights = jax.vmap(jax.vmap(periodogram))(weighted, times).mean((0, 1)).max(0)
    nearby = heights
    for axis in range(len(grid)):
        nearby = jnp.maximum(nearby, jnp.maximum(*(jnp.roll(nearby, k, axis) for k in (1, -1))))
    tops = jnp.where(heights == nearby, heights, 0).ravel().astype(jnp.float32)
    heights, places = lax.top_k(tops, count)
    return heights, jnp.stack(jnp.unravel_index(places, fine)).astype(real) * math.pi


def _nearby(width: int) -> np.ndarray:
    """The matrix of a mean over each column and those next to it."""
    weights = np.exp(-(np.subtract.outer(*[np.arange(width)] * 2) ** 2) / 4)
    return weights / weights.sum(0)


def _invert(gram: Array) -> Array:
    inverse = lapack.cholesky_and_inverse(gram)[1]
    return _adjoint(inverse) @ inverse


def _adjoint(matrix: Array) -> Array:
    return matrix.conj().mT
