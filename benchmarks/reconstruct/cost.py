"""The time and memory of `reconstruct` with no rank, each case in a fresh process."""

import argparse
import json
import subprocess
import sys
import time

import numpy as np

from benchmarks.common import peak_gigabytes, print_table


def draw(shape, rank, samples, noise=0.0, decay=0.0, seed=0):
    """A signal and its noisy samples. Each mode decays by `decay` to twice that along each axis."""
    rng, signal = np.random.default_rng(seed), np.zeros(shape, complex)
    for _ in range(rank):
        rates = [2j * np.pi * rng.random() - decay * rng.uniform(1, 2) / n for n in shape]
        mode = np.exp(
            sum(s * t for s, t in zip(rates, np.indices(shape, sparse=True), strict=True))
        )
        signal += (1 + 10 ** (rng.random() / 2)) * np.exp(2j * np.pi * rng.random()) * mode
    y, seen = np.full(shape, np.nan, complex), rng.choice(signal.size, samples, replace=False)
    level = noise * np.sqrt(np.mean(abs(signal) ** 2) / 2)
    y.flat[seen] = signal.flat[seen] + level * rng.normal(size=2 * samples).view(complex)
    return signal, y


def many_series():
    pairs = [draw((480,), 3, 400, noise=0.05, seed=seed) for seed in range(550)]
    return np.stack(pairs, 1).real


# name: (the problem, `axes`)
CASES = {
    "127 points, r = 8, m = 64, 10% noise": (lambda: draw((127,), 8, 64, 0.1), None),
    "(7999, 30, 800)": (lambda: draw((7999,), 30, 800), None),
    "(7999, 30, 800), 10% noise": (lambda: draw((7999,), 30, 800, 0.1), None),
    "(1e6, 10, 1e5), 10% noise": (lambda: draw((10**6,), 10, 10**5, 0.1), None),
    "31 × 31 × 511, r = 10, 4%": (lambda: draw((31, 31, 511), 10, 19642, 0, 1), None),
    "550 real series of 480, 5% noise": (many_series, 1),
}


def measure(name):
    import jaxhankel as jh

    make, axes = CASES[name]
    signal, y = make()
    reconstruct = jh.reconstruct  # importing is not part of the call
    start = time.perf_counter()
    result = reconstruct(y, axes=axes, denoise=True, progress=False)
    return {
        "case": name,
        "first call, s": time.perf_counter() - start,
        "peak GB": peak_gigabytes(),
        "rank": result.rank,
        "error": float(np.linalg.norm(result.signal - signal) / np.linalg.norm(signal)),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, help="run this one here, and print it as JSON")
    if name := parser.parse_args().case:
        print(json.dumps(measure(name)))
        return
    command = [sys.executable, "-m", "benchmarks.reconstruct.cost", "--case"]
    print_table([json.loads(subprocess.check_output([*command, name])) for name in CASES])


if __name__ == "__main__":
    main()
