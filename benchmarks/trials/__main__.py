"""The figures in docs/trials.md and docs/modes.md.

python -m benchmarks.trials [memory] [overhead] [modes]
"""

import functools
import sys
import tempfile

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import best_time, peak_gigabytes, print_table

N = 127
STOPPING = {"tol": 0.0, "residual_tol": 1e-4, "max_iter": 500, "dtype": "complex64"}


def memory():
    """100,000 easy trials, kept in a folder."""
    with tempfile.TemporaryDirectory() as folder:
        table = jh.run_trials(
            jh.FIHT, N, (1, 2), (102, 114), trials=25_000, folder=folder, **STOPPING
        )
    return [{"trials": len(table), "peak GB": peak_gigabytes()}]


def overhead(trials=1000):
    """What drawing and scoring add to the solves, for the paper's problems and a function's."""
    problem = functools.partial(jh.random_problem, shape=N, rank=8, samples=64)
    batch = jax.vmap(problem)(jax.random.split(jax.random.key(0), trials))
    solver, options = jh.FIHT(8), {"trials": trials, "progress": False}
    calls = {
        "solve_batch": lambda: jh.solve_batch(solver, batch.y, batch.mask),
        "run_trials": lambda: jh.run_trials(solver, N, 8, 64, **options),
        "sweep": lambda: jh.trials.sweep(solver, problem, **options),
    }
    seconds = {name: best_time(call) for name, call in calls.items()}
    return [
        {"call": name, "ms a trial": 1e3 * time / trials, "ratio": time / seconds["solve_batch"]}
        for name, time in seconds.items()
    ]


def modes(trials=1000):
    """The RMS frequency error of `fit_modes` over the Cramér-Rao bound, on four separated modes."""
    keys, rows = jax.random.split(jax.random.key(0), trials), []
    fit = jax.jit(jax.vmap(functools.partial(jh.fit_modes, rank=4)))
    for snr, damping in [(20, 0.0), (20, 0.02), (10, 0.0), (5, 0.0), (0, 0.0)]:
        noise = 10 ** (-snr / 20)
        options = {"separation": 1.5 / N, "noise": noise, "damping": damping}
        draw = functools.partial(jh.random_problem, shape=N, rank=4, samples=N, **options)
        problems = jax.device_get(jax.vmap(draw)(keys))
        found = jax.device_get(fit(problems.y))
        errors, bounds = [], []
        for problem, frequencies in zip(map(jh.Problem, *problems), found.frequencies, strict=True):
            level = noise * np.linalg.norm(problem.signal) / np.sqrt(N)
            errors.append(jh.trials.frequency_error(frequencies, problem) ** 2)
            bounds.append(jh.cramer_rao_bound(problem, problem.mask, level).frequencies ** 2)
        rows.append(
            {
                "SNR (dB)": snr,
                "greatest damping": damping,
                "RMS error over the bound": float(np.sqrt(np.mean(errors) / np.mean(bounds))),
                "converged": int(found.converged.sum()),
            }
        )
    return rows


if __name__ == "__main__":
    jax.config.update("jax_enable_compilation_cache", False)
    measures = {"memory": memory, "overhead": overhead, "modes": modes}
    for name in sys.argv[1:] or measures:
        with jax.enable_x64(name != "memory"):
            print_table(measures[name]())
