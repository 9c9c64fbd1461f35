"""The paper's eight timing cases, against the NumPy baseline in the same run.

python -m benchmarks.speed.timing [--problems 10] [--iht] [--double]
"""

import argparse
import functools
import statistics

import jax
import numpy as np
from threadpoolctl import threadpool_limits

import jaxhankel as jh
from benchmarks import numpy_baseline
from benchmarks.common import FAST, SOLVERS, best_time, print_table
from benchmarks.paper import timing as paper

REPEATS = 2


def measure(case, seed, mixed_precision):
    """The steps, error and milliseconds of each of our solvers, and then of the baseline."""
    x, mask, _, _ = numpy_baseline.problem(*case, seed)
    y, rank, results = np.where(mask, x, 0), case[1], []
    for make in SOLVERS.values():
        run = functools.partial(jh.solve, make(rank), y, mask, mixed_precision=mixed_precision)
        solution = jax.block_until_ready(run())
        results.append((solution.iterations, solution.signal, best_time(run, REPEATS)))
    with threadpool_limits(1):  # the baseline's best case: with more threads it is slower still
        answers = []
        seconds = best_time(lambda: answers.extend(numpy_baseline.fiht(y, mask, rank)), REPEATS)
    results.append((answers[1], answers[0], seconds))
    return [(steps, numpy_baseline.relative_error(z, x), 1e3 * s) for steps, z, s in results]


def first_call():
    """Seconds for each solver's first solve of the largest case, compilation included."""
    x, mask, _, _ = numpy_baseline.problem(7999, 30, 800, 0)
    runs = {name: functools.partial(jh.solve, make(30)) for name, make in SOLVERS.items()}
    return {
        f"first call of {name}, s": best_time(functools.partial(run, x * mask, mask), 1)
        for name, run in runs.items()
    }


def speed_table(problems, mixed_precision=True):
    rows, speed_ups = [], []
    for case, (*_, (paper_steps, _)) in paper.PAPER.items():
        results = [measure(case, seed, mixed_precision) for seed in range(problems)]
        steps, errors, times = np.mean(results, axis=0).T
        speed_ups.append(times[-1] / times[:-1])
        rows.append(
            {"n, r, m": case, "paper's steps": paper_steps, "steps": _each(steps, ".1f")}
            | {"error": _each(errors, ".1e"), "ms": _each(times, ".0f")}
            | {"speed-up": _each(speed_ups[-1], ".1f")}
        )
    means = _each(map(statistics.geometric_mean, np.transpose(speed_ups)), ".1f")
    label = f"geometric mean (FIHT / {FAST} / NumPy)"
    return [*rows, dict.fromkeys(rows[0], "") | {"n, r, m": label, "speed-up": means}]


def _each(values, style):
    return " / ".join(format(value, style) for value in values)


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
    print_table([first_call()])
    print_table(speed_table(arguments.problems, not arguments.double))


if __name__ == "__main__":
    main()
