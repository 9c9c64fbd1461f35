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
from benchmarks.paper import timing as paper

REPEATS = 2


def measure(case, seed, mixed_precision):
    """Our steps, and then the errors and the milliseconds of ours and the baseline."""
    x, mask, _, _ = numpy_baseline.problem(*case, seed)
    y, rank = np.where(mask, x, 0), case[1]
    ours = functools.partial(jh.solve, jh.FIHT(rank), y, mask, mixed_precision=mixed_precision)
    theirs = functools.partial(numpy_baseline.fiht, y, mask, rank)
    solution = jax.block_until_ready(ours())
    seconds = [best_time(ours, REPEATS)]
    with threadpool_limits(1):  # the baseline's best case: with more threads it is slower still
        signals = solution.signal, theirs()[0]
        seconds.append(best_time(theirs, REPEATS))
    errors = [numpy_baseline.relative_error(signal, x) for signal in signals]
    return int(solution.iterations), *errors, *np.multiply(seconds, 1e3)


def first_call():
    """Seconds for the first solve of the largest case, compilation included."""
    x, mask, _, _ = numpy_baseline.problem(7999, 30, 800, 0)
    solver, solve = jh.FIHT(30), jh.solve
    return best_time(lambda: solve(solver, x * mask, mask), 1)


def speed_table(problems, mixed_precision=True):
    rows = []
    for case, (*_, (paper_steps, _)) in paper.PAPER.items():
        results = [measure(case, seed, mixed_precision) for seed in range(problems)]
        steps, error, their_error, ours, theirs = np.mean(results, axis=0)
        rows.append(
            {"n, r, m": case, "steps": steps, "paper's": paper_steps}
            | {"error": error, "NumPy's": their_error}
            | {"ms": ours, "NumPy ms": round(theirs), "speed-up": theirs / ours}
        )
    mean = statistics.geometric_mean(row["speed-up"] for row in rows)
    return [*rows, dict.fromkeys(rows[0], "") | {"n, r, m": "geometric mean", "speed-up": mean}]


def iht_table(problems):
    return [
        {"n, r, m": case, "paper's steps": steps, **paper.measure("IHT", *case, problems).mean()}
        for case, (_, (steps, _), _) in paper.PAPER.items()
    ]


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
