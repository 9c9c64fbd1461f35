"""Simulated 3-D NMR and relaxation series: `python -m benchmarks.nmr.simulated [PART ...]`.

The parts are `cube`, `wide` (four times the columns) and `series`; by default all run.
"""

import sys
import time

import jax
import numpy as np
from scipy import fft, ndimage, optimize

import jaxhankel as jh
from benchmarks.common import apart, peak_gigabytes, print_table
from jaxhankel.io import nmr
from jaxhankel.nmr.spectrum import indirect_window

WEAKEST, RANGE = 30, 30
DELAYS = np.linspace(0, 1, 8)
SERIES = nmr.Axis("plane", 1.0, 1.0, 0.0, "series")


def axes_of(*nuclei: str) -> tuple[nmr.Axis, ...]:
    indirect = (nmr.Axis(nucleus, 2000.0, 100.0, 0.0, "states") for nucleus in nuclei)
    return (*indirect, nmr.Axis("1H", 4000.0, 600.0, 0.0, "complex"))


def draw_lines(random: np.random.Generator, size: int, count: int, most: float) -> np.ndarray:
    """Times by lines, each of which decays by `most` e-folds or down to a third of that."""
    frequencies, decays = random.uniform(-0.45, 0.45, count), random.uniform(most / 3, most, count)
    return np.exp(np.outer(np.arange(size), 2j * np.pi * frequencies - decays / size))


def as_rows(lines: np.ndarray) -> np.ndarray:
    return np.stack([lines.real, lines.imag], 1).reshape(-1, lines.shape[1])


def transform(rows: np.ndarray) -> np.ndarray:
    """The absorption along every axis of States rows, with no zero-filling."""
    rows = np.stack([fft.fft(own * indirect_window(own.shape[-1])).real for own in rows])
    for axis in range(rows.ndim - 1):
        rows = np.moveaxis(rows, axis, -1)
        signal = (rows[..., ::2] + 1j * rows[..., 1::2]) * indirect_window(rows.shape[-1] // 2)
        rows = np.moveaxis(fft.fft(signal).real, -1, axis)
    return rows


def simulate(grid: tuple[int, ...], peaks: int, seed: int) -> tuple[list, np.ndarray, tuple, float]:
    """Each axis's lines, their amplitudes and places, and the weakest height, for unit noise."""
    random = np.random.default_rng(seed)
    lines = [draw_lines(random, n, peaks, 3) for n in grid[:-1]]
    lines.append(draw_lines(random, grid[-1], peaks, 6))
    shapes = [fft.fft(own.T * indirect_window(len(own))).real for own in lines]
    weakest = WEAKEST * np.prod([np.linalg.norm(indirect_window(n)) for n in grid])
    amplitudes = np.geomspace(1, RANGE, peaks) * weakest / np.prod([s.max(1) for s in shapes], 0)
    factors = [*map(as_rows, lines[:-1]), lines[-1]]
    return factors, amplitudes, tuple(s.argmax(1) for s in shapes), weakest


def record(factors: list, amplitudes: np.ndarray, seed: int) -> np.ndarray:
    """Planes with these amplitudes, and noise. It is made a plane at a time, to spare memory."""
    random, (rows, direct) = np.random.default_rng([seed, 1]), factors
    data = np.empty((len(amplitudes), len(rows), len(direct)), complex)
    for plane, own in zip(data, amplitudes, strict=True):
        plane[:] = rows * own @ direct.T + random.normal(size=(*plane.shape, 2)) @ [1, 1j]
    return data


def cube(columns: int, seed: int = 0, size: int = 64) -> dict[str, object]:
    """The peaks keep their density: 150 in 512 columns."""
    grid, peaks = (size, size), 150 * columns // 512
    (slow, *factors), amplitudes, places, weakest = simulate((*grid, columns), peaks, seed)
    mask = np.asarray(jh.sampling_schedule(jax.random.key(seed), grid, round(size**2 / 10)))
    data = record(factors, slow * amplitudes, seed)
    acquired = nmr.Experiment(data, mask.astype(int), axes_of("13C", "15N"))
    data *= acquired.by_row(mask)
    start = time.perf_counter()
    result = nmr.complete(acquired)
    seconds, memory = time.perf_counter() - start, peak_gigabytes()
    held = (data.nbytes + result.signal.data.nbytes + result.standard_error.nbytes) / 1e9

    found, full = transform(result.signal.data), transform(record(factors, slow * amplitudes, seed))
    ratios = found[places] / full[places]
    empty = ndimage.maximum_filter(np.abs(full), 3, mode="wrap") < weakest / 4
    return {
        "columns": columns,
        "seconds": seconds,
        "peak GB": memory,
        "data GB": held,
        "height error": np.median(np.abs(ratios - 1)),
        "its estimate": result.height_error,
        "lowest height": ratios.min(),
        "tallest false peak": np.abs(found[empty]).max() / weakest,
    }


def rates(heights: np.ndarray) -> np.ndarray:
    """The rate of an exponential fitted to each column of planes by peaks."""

    def decay(delay: np.ndarray, height: float, rate: float) -> np.ndarray:
        return height * np.exp(-rate * delay)

    return np.array([optimize.curve_fit(decay, DELAYS, h / h[0], (1, 1))[0][1] for h in heights.T])


def series(seed: int, peaks: int = 80, size: int = 128, columns: int = 256) -> dict[str, object]:
    factors, amplitudes, places, _ = simulate((size, columns), peaks, seed)
    decays = np.exp(-np.outer(DELAYS, np.random.default_rng(seed).uniform(1, 3, peaks)))
    data, counts = record(factors, decays * amplitudes, seed), np.ones((len(DELAYS), size), int)
    full = nmr.Experiment(data, counts, (SERIES, *axes_of("15N")))
    mask = jh.sampling_schedule(jax.random.key(seed), size, size // 4)
    start = time.perf_counter()
    rebuilt = nmr.complete(full.undersample(mask)).signal.data
    seconds = time.perf_counter() - start
    ours, theirs = (np.stack([transform(plane)[places] for plane in x]) for x in (rebuilt, data))
    errors = np.abs(rates(ours) / rates(theirs) - 1)
    return {
        "seed": seed,
        "seconds": seconds,
        "rate error": np.median(errors),
        "its 90th percentile": np.quantile(errors, 0.9),
        "height error": np.median(np.abs(ours / theirs - 1)),
    }


if __name__ == "__main__":
    parts = {
        "cube": lambda: apart(cube, [(512,)]),
        "wide": lambda: apart(cube, [(2048,)]),
        "series": lambda: [series(seed) for seed in range(3)],
    }
    for part in sys.argv[1:] or parts:
        print_table(parts[part]())
