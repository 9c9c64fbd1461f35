"""FIHT on the paper's eight timing cases, against the NumPy baseline in the same run.

python -m benchmarks.timing [--problems 10] [--iht] [--double]
"""

import argparse
import functools
import statistics

import jax
import numpy as np
from threadpoolctl import threadpool_limits

import jaxhankel as jh
from benchmarks import numpy_baseline
from benchmarks.common import best_time, print_table

# (n, r, m): the paper's mean steps for IHT and FIHT.
CASES = {
    (3999, 15, 800): (12, 12),
    (3999, 15, 1200): (9, 9),
    (3999, 30, 800): (19, 19),
    (3999, 30, 1200): (13, 12),
    (7999, 15, 800): (13, 12),
    (7999, 15, 1200): (10, 10),
    (7999, 30, 800): (24, 23),
    (7999, 30, 1200): (15, 14),
}


def measure(case, problems, solver, mixed_precision=True, baseline=True):
    """Mean steps, error and seconds on one case, and the baseline's seconds on its problems."""
    rows = []
    for seed in range(problems):
        x, mask, _, _ = numpy_baseline.problem(*case, seed)
        y = np.where(mask, x, 0)
        ours = functools.partial(jh.solve, solver, y, mask, mixed_precision=mixed_precision)
        solution = jax.block_until_ready(ours())
        row = [int(solution.iterations), numpy_baseline.relative_error(solution.signal, x)]
        if baseline:
            row.append(best_time(ours, 2))
            # One BLAS thread is the baseline's best case: with more it is slower still.
            with threadpool_limits(1):
                theirs = functools.partial(numpy_baseline.fiht, y, mask, case[1])
                row.append(best_time(theirs, 1))
        rows.append(row)
    return np.mean(rows, axis=0)


def first_call():
    """Seconds for the first solve of the largest case, compilation included."""
    x, mask, _, _ = numpy_baseline.problem(7999, 30, 800, 0)
    solver, solve = jh.FIHT(30), jh.solve
    return best_time(lambda: solve(solver, x * mask, mask), 1)


def speed_table(problems, mixed_precision=True):
    rows = []
    for case, (_, paper) in CASES.items():
        steps, error, ours, theirs = measure(case, problems, jh.FIHT(case[1]), mixed_precision)
        rows.append(
            {"n, r, m": case, "steps": steps, "paper's": paper, "error": error}
            | {"ms": 1e3 * ours, "NumPy ms": round(1e3 * theirs), "speed-up": theirs / ours}
        )
    mean = statistics.geometric_mean(row["speed-up"] for row in rows)
    return [*rows, dict.fromkeys(rows[0], "") | {"n, r, m": "geometric mean", "speed-up": mean}]


def iht_table(problems):
    rows = []
    for case, (paper, _) in CASES.items():
        steps, error = measure(case, problems, jh.IHT(case[1]), baseline=False)
        rows.append({"n, r, m": case, "IHT steps": steps, "paper's": paper, "error": error})
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=10)
    parser.add_argument("--iht", action="store_true", help="count IHT's steps instead")
    parser.add_argument("--double", action="store_true", help="no single-precision early steps")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    if arguments.iht:
        print_table(iht_table(arguments.problems))
        return
    print(f"First call: {first_call():.1f} s\n")
    print_table(speed_table(arguments.problems, not arguments.double))


if __name__ == "__main__":
    main()
