"""`reconstruct` on the paper's random problems: few samples, noise, outliers, its own estimate."""

import argparse

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import print_table
from benchmarks.numpy_baseline import problem, relative_error


def white(seed, n):
    return np.random.default_rng([seed, 1]).normal(size=2 * n).view(complex) / np.sqrt(2)


def with_noise(x, mask, level, seed):
    """Noise on every point, scaled so that on the samples it is `level` times their norm."""
    noise = white(seed, len(x))
    return x + noise * level * np.linalg.norm(x[mask]) / np.linalg.norm(noise[mask])


def foretold(result, y, mask):
    """Whether the estimate is within 2× of the error on the points that were never seen."""
    error = relative_error(result.signal[~mask], y[~mask])
    return 0.5 <= max(result.estimated_error, 1e-6) / max(error, 1e-6) <= 2


def recovery(seeds):
    """The share of exact recoveries from few samples."""
    cells = [(127, r, m, True) for r, m in [(8, 25), (20, 51), (34, 76)]]
    cells += [(127, r, m, False) for r, m in [(6, 25), (17, 51), (30, 76)]]
    for n, r, m, given in [*cells, (7999, 30, 220, True)]:
        outcomes = []
        for seed in seeds:
            x, mask, *_ = problem(n, r, m, seed)
            result = jh.reconstruct(x * mask, mask, r if given else None)
            success = relative_error(result.signal, x) <= 1e-3
            outcomes.append([success, foretold(result, x, mask), not (success or result.warnings)])
        recovered, close, silent = np.mean(outcomes, 0)
        yield {
            "n, r, m": f"{n}, {r}, {m}",
            "rank given": "yes" if given else "no",
            "recovered": recovered,
            "estimate within 2×": close,
            "failed with no warning": silent,
        }


def noise(seeds, n=255, r=6, m=100):
    """The RMS error of the denoised signal over σ sqrt(1.5 r/m)."""
    for level in (0.01, 0.1, 0.5):
        outcomes = []
        for seed in seeds:
            x, mask, *_ = problem(n, r, m, seed, sep=1.5 / n)
            y = with_noise(x, mask, level, seed)
            result = jh.reconstruct(y * mask, mask, denoise=True)
            error = relative_error(result.signal, x)
            outcomes.append([error**2, result.rank == r, foretold(result, y, mask)])
        power, right, close = np.mean(outcomes, 0)
        yield {
            "σ": level,
            "error over the bound": np.sqrt(power / (1.5 * r / m)) / level,
            "rank right": right,
            "estimate within 2×": close,
        }


def robustness(seeds):
    """Spikes among the samples, and samples that are only noise."""
    mended, empty = [], []
    for seed in seeds:
        x, mask, *_ = problem(255, 6, 128, seed)
        rng, y = np.random.default_rng([seed, 2]), x * mask
        spikes = rng.choice(np.flatnonzero(mask), 13, replace=False)
        y[spikes] = 10 * np.sqrt(np.mean(abs(x) ** 2)) * np.exp(2j * np.pi * rng.random(13))
        mended.append(relative_error(jh.reconstruct(y, mask, outliers=0.2).signal, x) <= 1e-3)
        empty.append(jh.reconstruct(white(seed, 127), rng.random(127) < 0.4).rank == 0)
    yield {"case": "10% spikes, error ≤ 1e-3", "share": np.mean(mended)}
    yield {"case": "pure noise, rank 0", "share": np.mean(empty)}


def main():
    tables = {table.__name__: table for table in (recovery, noise, robustness)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    for name in [options.only] if options.only else tables:
        print_table(list(tables[name](range(options.seed, options.seed + options.trials))))


if __name__ == "__main__":
    main()
