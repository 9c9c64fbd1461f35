"""`reconstruct` and `ModeSampler` where noise hides modes, and bands where the samples mislead."""

import argparse
import time

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import print_table
from benchmarks.reconstruct.synthetic import white

# n, samples, lines, signal over noise in dB, and whether the lines come in pairs
CELLS = [
    (64, 64, 6, -5, False),
    (64, 64, 6, 0, False),
    (64, 64, 6, 0, True),
    (127, 51, 8, 5, False),
    (64, 64, 6, 10, False),
]


def noisy_lines(n, samples, rank, snr, seed, pairs=False):
    """Signal, samples and mask. Lines are 2/n apart or more, or in pairs 0.5/n apart."""
    rng, members = np.random.default_rng([seed, 3]), np.array([0, 0.5] if pairs else [0])
    count, least = rank // len(members), 2 + members[-1]
    steps = least + (n - count * least) * rng.dirichlet(np.ones(count))
    bins = np.add.outer(steps.cumsum() + rng.uniform(0, n), members).ravel()
    amplitudes = rng.normal(1, np.sqrt(0.1), rank) * np.exp(1j * rng.uniform(0, 2 * np.pi, rank))
    x = amplitudes @ np.exp(2j * np.pi * np.outer(bins, np.arange(n) / n))
    mask = np.concatenate([[True], rng.permutation(n - 2) < samples - 2, [True]])
    level = np.linalg.norm(x) / np.sqrt(n) * 10 ** (-snr / 20)
    return x, mask * (x + level * white(seed, n)), mask


def decibels(found, truth):
    """The mean over problems of the squared relative error."""
    return 10 * np.log10(np.mean(np.sum(abs(found - truth) ** 2, 1) / np.sum(abs(truth) ** 2, 1)))


def denoising(seeds):
    sample = jax.jit(jax.vmap(lambda y, w: jh.unroll(jh.ModeSampler(16), y, w, layers=300).signal))
    for n, samples, rank, snr, pairs in CELLS:
        problems = [noisy_lines(n, samples, rank, snr, seed, pairs) for seed in seeds]
        xs, ys, masks = map(np.array, zip(*problems, strict=True))
        start = time.perf_counter()
        fills = [jh.reconstruct(y, mask, denoise=True, progress=False) for _, y, mask in problems]
        seconds = (time.perf_counter() - start) / len(seeds)
        yield {
            "n, m, r, SNR": f"{n}, {samples}, {rank}, {snr} dB" + ", in pairs" * pairs,
            "reconstruct, dB": decibels(np.array([fill.signal for fill in fills]), xs),
            "its seconds": seconds,
            "ModeSampler(16), dB": float(decibels(sample(ys, masks), xs)),
        }


def slow_cycle(rng, t):
    """Three tones on an offset. Of one, the first half of `t` holds only 0.2 to 0.5 cycles."""
    rates = [*rng.uniform(0.2, 1.5, 2), 4 * np.pi * rng.uniform(0.2, 0.5) / len(t)]
    tones = np.sin(np.outer(rates, t) + rng.uniform(0, 2 * np.pi, (3, 1)))
    return 70 + [4, 3, 2] @ tones + 10 ** rng.uniform(-2.5, -1) * rng.normal(size=len(t))


def rounded_tone(rng, t):
    return np.round(rng.uniform(1, 3) * np.sin(rng.uniform(0.1, 1) * t + rng.uniform(0, 2 * np.pi)))


def bands(seeds):
    """The share of a forecast of the second half that lies within 1.96 standard errors."""
    for record, t in ((slow_cycle, np.arange(120)), (rounded_tone, np.arange(300))):
        held, later = [], t >= len(t) / 2
        for seed in seeds:
            y = record(np.random.default_rng([seed, 4]), t)
            result = jh.reconstruct(y, ~later, progress=False)
            held.append(np.mean((abs(result.signal - y) <= 1.96 * result.standard_error)[later]))
        yield {"record": record.__name__, "in the band": np.mean(held), "least": min(held)}


def main():
    tables = {table.__name__: table for table in (denoising, bands)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    for name in [options.only] if options.only else tables:
        print_table(list(tables[name](range(options.seed, options.seed + options.trials))))


if __name__ == "__main__":
    main()
