"""Signals with their masks and noise. Each kind is a function of a generator and a shape."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from jaxhankel.learning.shipped.simulations import signals
from jaxhankel.learning.shipped.simulations.signals import gaussian, log_uniform
from jaxhankel.linalg.numerics import Shape

# (y, mask, truth). The truth is zero at points that are not scored.
Problem = tuple[np.ndarray, np.ndarray, np.ndarray]
Kind = Callable[[Generator, Shape, int], Problem]

_LOUDEST = 2.0  # noise over signal, in RMS: −6 dB
_SAMPLES_A_MODE = 3
# Where signals are not ideal, the gaps matter most, and only this share of the samples is scored.
_SAMPLES_SCORED = 0.25


def draw(kind: Kind, rng: Generator, shape: Shape, bound: int, count: int) -> Problem:
    """Problems along a leading axis, for a solver whose rank is `bound`."""
    y, mask, truth = zip(*(kind(rng, shape, bound) for _ in range(count)), strict=True)
    return np.array(y, np.complex64), np.array(mask), np.array(truth, np.complex64)


def sparse(rng: Generator, shape: Shape, bound: int) -> Problem:
    """Ideal modes with few samples each, where there is most to learn."""
    mask = _uniform(rng, shape, rng.uniform(0.25, 0.5))
    return _ideal(rng, mask, 3 * bound // 4, 0.15, log_uniform(rng, 3e-3, 0.2))


def ideal(rng: Generator, shape: Shape, bound: int) -> Problem:
    """Ideal modes at any sampling, from nearly exact to noisy."""
    return _ideal(rng, _any_mask(rng, shape), bound, 0.5, log_uniform(rng, 2e-4, 0.3))


def noisy(rng: Generator, shape: Shape, bound: int) -> Problem:
    """Ideal modes in noise of about their own size."""
    mask = np.ones(shape, bool) if rng.random() < 0.4 else _any_mask(rng, shape)
    most = min(bound // 2, max(mask.sum() // 6, 1))
    return _ideal(rng, mask, most, 0.25, log_uniform(rng, 0.3, _LOUDEST))


def decaying(rng: Generator, shape: Shape, bound: int) -> Problem:
    """Rough modes that die away, as in magnetic resonance spectroscopy."""
    modes = signals.rough_modes(rng, shape, log_uniform(rng, 0.3, 12))
    return _rough(rng, modes, log_uniform(rng, 1e-3, 0.7))


def lasting(rng: Generator, shape: Shape, bound: int) -> Problem:
    """Rough modes that fill the grid, as in seismic data."""
    return _rough(rng, signals.rough_modes(rng, shape, 0), log_uniform(rng, 0.03, 0.8))


def any_channels(rng: Generator, shape: Shape, bound: int) -> Problem:
    """Channels of unequal gain, along the first axis, that share ideal or rough modes."""
    count, grid = shape[0], shape[1:]
    mask = np.stack([_any_mask(rng, grid)] * count)
    if rng.random() < 0.5:
        mask = np.stack([_uniform(rng, grid, mask.mean()) for _ in range(count)])
    decay = rng.uniform(0, 6) * (rng.random() < 0.5)
    if rng.random() < 0.6:
        rank = int(rng.integers(1, min(bound, mask[0].sum() // 2) + 1))
        modes = signals.ideal_modes(rng, grid, rank, decay)
    else:
        modes = signals.rough_modes(rng, grid, decay)
    amplitudes = gaussian(rng, (count, len(modes))) * rng.lognormal(0, 0.5, (count, 1))
    signal = np.tensordot(amplitudes, modes, 1)
    return _sampled(rng, signal, mask, log_uniform(rng, 1e-3, 1.5), False)


def imaging(rng: Generator, shape: Shape, bound: int) -> Problem:
    """Parallel MRI: a density that falls from the middle of k-space, with some points lost."""
    grid = shape[1:]
    u, v = np.meshgrid(*(abs(np.arange(n) - n // 2) * 2 / n for n in grid), indexing="ij")
    edge = rng.uniform(0.12, 0.45)
    density = edge + rng.uniform(0, 0.5) * np.exp(-(u**2 + v**2) / rng.uniform(0.15, 0.6))
    density[np.maximum(u, v) < rng.uniform(0.15, 0.45)] = 1
    lots = rng.random(grid) if rng.random() < 0.4 else _spread_lots(rng, grid)
    mask = (lots < density) & (rng.random(grid) > rng.uniform(0, 0.25))
    mask = np.broadcast_to(mask, shape)
    y, mask, truth = _sampled(rng, signals.coils(rng, shape), mask, log_uniform(rng, 0.005, 0.15))
    # The far corners cannot be filled, and would drown the errors that can be mended.
    return y, mask, truth * (rng.random(grid) < np.where(mask, _SAMPLES_SCORED / 2, density))


def _ideal(rng: Generator, mask: np.ndarray, most: int, damped: float, noise: float) -> Problem:
    rank = int(rng.integers(1, max(min(most, mask.sum() // _SAMPLES_A_MODE), 1) + 1))
    real = rng.random() < 0.12
    decay = rng.uniform(0, 8) * (rng.random() < damped)
    modes = signals.ideal_modes(rng, mask.shape, (rank + 1) // 2 if real else rank, decay)
    return _sampled(rng, _sum(rng, modes), mask, noise, real)


def _rough(rng: Generator, modes: np.ndarray, noise: float) -> Problem:
    signal = _sum(rng, modes)
    y, mask, truth = _sampled(rng, signal, _any_mask(rng, signal.shape), noise, rng.random() < 0.08)
    return y, mask, truth * (~mask | (rng.random(mask.shape) < _SAMPLES_SCORED))


def _sum(rng: Generator, modes: np.ndarray) -> np.ndarray:
    return np.tensordot(np.exp(2j * np.pi * rng.random(len(modes))), modes, 1)


def _sampled(
    rng: Generator, signal: np.ndarray, mask: np.ndarray, level: float, real: bool = False
) -> Problem:
    """With noise whose norm is `level` times that of the samples."""
    noise = gaussian(rng, signal.shape) * mask
    if real:
        signal, noise = signal.real, noise.real
    signal = signal / np.linalg.norm(signal * mask)
    return signal * mask + level * noise / np.linalg.norm(noise), mask, signal


def _uniform(rng: Generator, shape: Shape, rate: float) -> np.ndarray:
    size = math.prod(shape)
    return rng.permutation(size).reshape(shape) < rate * size


def _any_mask(rng: Generator, shape: Shape) -> np.ndarray:
    """Mostly uniform; otherwise dense at the start or in the middle."""
    size = math.prod(shape)
    rate = rng.uniform(0.3 if size < 100 else 0.22 if size < 500 else 0.12, 0.8)
    if rng.random() < 0.8:
        return _uniform(rng, shape, rate)
    center = 0.5 * (rng.random() < 0.3)
    places = np.meshgrid(*(abs(np.arange(n) / n - center) for n in shape), indexing="ij")
    lots = rng.gumbel(size=shape) - rng.uniform(1, 6) * sum(places)
    return lots >= np.quantile(lots, 1 - rate)


def _spread_lots(rng: Generator, shape: Shape) -> np.ndarray:
    """Uniform lots whose lowest keep apart, as the points of a Poisson-disc mask do."""
    lots = rng.normal(size=shape)
    for axis in range(len(shape)):
        lots = lots - 0.45 * (np.roll(lots, 1, axis) + np.roll(lots, -1, axis))
    return lots.ravel().argsort().argsort().reshape(shape) / lots.size
