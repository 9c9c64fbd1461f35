"""The timing table: PWGD, IHT and FIHT on long signals, to a relative change of 1e-5."""

import functools
import time

import jax
import pandas as pd

import jaxhankel as jh
from benchmarks.paper.study import NotRunError, Study, show

PROBLEMS = {"PWGD": 5, "IHT": 5, "FIHT": 10}  # the paper has 10 for each
# (n, r, m): the paper's steps and seconds for each method, in MATLAB on a dual-core laptop.
PAPER = {
    (3999, 15, 800): ((55, 6.28), (12, 1.18), (12, 0.70)),
    (3999, 15, 1200): ((35, 3.92), (9, 0.89), (9, 0.53)),
    (3999, 30, 800): ((71, 16.88), (19, 3.71), (19, 1.98)),
    (3999, 30, 1200): ((42, 9.99), (13, 2.54), (12, 1.41)),
    (7999, 15, 800): ((98, 27.69), (13, 3.49), (12, 2.31)),
    (7999, 15, 1200): ((61, 17.49), (10, 2.81), (10, 1.94)),
    (7999, 30, 800): ((150, 97.36), (24, 14.03), (23, 8.34)),
    (7999, 30, 1200): ((75, 48.95), (15, 8.86), (14, 5.36)),
}


def measure(name: str, n: int, rank: int, samples: int, count: int) -> pd.DataFrame:
    """Time each problem once, after a solve of no steps has compiled the loop."""
    solver, rows = getattr(jh, name)(rank), []
    for seed in range(count):
        problem = jax.block_until_ready(jh.random_problem(jax.random.key(seed), n, rank, samples))
        if seed == 0:
            jax.block_until_ready(jh.solve(solver, problem.y, problem.mask, max_iter=0))
        began = time.perf_counter()
        solution = jax.block_until_ready(jh.solve(solver, problem.y, problem.mask, tol=1e-5))
        seconds = time.perf_counter() - began
        error = float(jh.relative_error(solution.signal, problem.signal))
        rows.append({"steps": int(solution.iterations), "seconds": seconds, "error": error})
    return pd.DataFrame(rows)


def run(study: Study) -> None:
    rows, errors = [], []
    for case in study.size(list(PAPER)[:1], PAPER):
        row = dict(zip("nrm", case, strict=True))
        for name, (steps, seconds) in zip(PROBLEMS, PAPER[case], strict=True):
            try:
                results = study.kept(
                    f"timing-{name.lower()}-{'-'.join(map(str, case))}",
                    functools.partial(measure, name, *case, study.size(2, PROBLEMS[name])),
                )
            except NotRunError:
                continue
            mean = results.mean()
            row[f"{name} steps"] = f"{mean['steps']:.0f} ({steps})"
            row[f"{name} s"] = f"{mean['seconds']:.2g} ({seconds})"
            errors.append({"method": name, "error": mean["error"]})
        rows.append(row)
    if not errors:
        raise NotRunError("timings")
    show("Mean steps and seconds, with the paper's in brackets", pd.DataFrame(rows).fillna(""))
    spread = pd.DataFrame(errors).groupby("method", sort=False)["error"].agg(["min", "max"])
    show("Mean errors over those rows; the paper's are 5e-6 to 1e-5", spread.reset_index())
