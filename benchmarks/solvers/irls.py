"""The rank that IRLS reaches, and a long signal: python -m benchmarks.solvers.irls."""

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import peak_gigabytes, print_table
from benchmarks.numpy_baseline import problem, relative_error

TRIALS = 10


def recovered(n: int, rank: int, samples: int, trials: int) -> dict[str, object]:
    problems = [problem(n, rank, samples, seed)[:2] for seed in range(trials)]
    signals, masks = map(np.array, zip(*problems, strict=True))
    row: dict[str, object] = {"n": n, "samples": samples, "rank": rank}
    for solver in (jh.IRLS(rank), jh.FIHT(rank)):
        found = jh.solve_batch(solver, signals * masks, masks, max_iter=200).signal
        wins = sum(relative_error(a, b) < 1e-3 for a, b in zip(found, signals, strict=True))
        row[type(solver).__name__] = f"{wins} of {trials}"
    return row


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    rows = [
        recovered(127, rank, samples, TRIALS) for rank, samples in ((6, 25), (18, 51), (33, 76))
    ]
    print_table([*rows, recovered(7999, 10, 100, 2)])
    print_table([{"peak GB": peak_gigabytes()}])
