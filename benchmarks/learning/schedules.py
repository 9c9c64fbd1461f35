"""Ten learned layers against constants: python -m benchmarks.learning.schedules [SETTING ...]."""

import argparse
import functools
import itertools
import time
from pathlib import Path

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import print_table
from jaxhankel.learning import adaptive, evaluate, load

LAYERS, STEPS = 10, 200
TRAINING_PROBLEMS, TEST_PROBLEMS, CHUNK = 4000, 1000, 100
SETTINGS = {  # points, rank, samples, noise
    "main": (127, 6, 64, 0.0),
    "noisy": (127, 6, 64, 0.01),
    "sparser": (95, 4, 38, 0.0),
}
GRID = 0.025


def errors(solver, problems, count=TEST_PROBLEMS):
    """In chunks of one size, so that the coarse search shares their compilation."""
    chunks = (
        jax.tree.map(lambda a, i=i: a[i : i + CHUNK], problems) for i in range(0, count, CHUNK)
    )
    return np.concatenate([evaluate(solver, chunk, layers=LAYERS) for chunk in chunks])


def best_constants(rank, problems):
    """A coarse grid, then downhill on the fine one, scored on the test problems themselves."""

    def solver(cell):
        return jh.FIHT(rank, *(round(GRID * k, 3) for k in cell))

    @functools.cache
    def score(cell, count=TEST_PROBLEMS):
        return np.median(errors(solver(cell), problems, count))

    best = min(itertools.product(range(32, 53, 4), range(0, 13, 4)), key=lambda c: score(c, CHUNK))
    while True:
        around = itertools.product(*((k - 1, k, k + 1) for k in best))
        if score(better := min(around, key=score)) >= score(best):
            return solver(best)
        best = better


def compare(name, seed, files):
    points, rank, samples, noise = SETTINGS[name]
    draw = functools.partial(
        jh.random_problem,
        shape=points,
        rank=rank,
        samples=samples,
        separation=1.5 / points,
        noise=noise,
    )
    keys = jax.random.split(jax.random.key(seed), TEST_PROBLEMS + TRAINING_PROBLEMS)
    drawn = jax.device_get(jax.vmap(draw)(keys))
    problems = jax.tree.map(lambda a: a[:TEST_PROBLEMS], drawn)
    examples = jax.tree.map(lambda a: a[TEST_PROBLEMS:], drawn)

    def train(solver, examples=examples):
        start = time.perf_counter()
        training = jh.learn(solver, examples, layers=LAYERS, steps=STEPS)
        return training.solver, f"{time.perf_counter() - start:.0f}"

    paper = jh.FIHT(rank)
    if files:
        trained = {file.name: (load(file).replace(rank=rank), "") for file in files}
    else:
        trained = {
            "learned schedule": train(paper),
            "self-supervised": train(paper, (examples.y, examples.mask)),
            "step network, untrained": (adaptive(paper), ""),
            "step network": train(adaptive(paper)),
        }
    constants = best_constants(rank, problems)
    label = f"constants ({constants.step_size}, {constants.momentum})"
    solvers = {"the paper's step": (paper, ""), label: (constants, "")} | trained

    failure = max(1e-3, 2 * noise)
    references = [np.median(errors(solver, problems)) for solver in (paper, constants)]
    for label, (solver, seconds) in solvers.items():
        found = errors(solver, problems)
        yield {
            name: label,
            "median error": np.median(found),
            f"share over {failure:g}": np.mean(found > failure),
            "× below the paper's": references[0] / np.median(found),
            "× below the constants": references[1] / np.median(found),
            "training, s": seconds,
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*", help=f"of {', '.join(SETTINGS)}; by default all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--load", type=Path, nargs="+", help="score these solvers; train none")
    arguments = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    for name in arguments.settings or SETTINGS:
        print_table(list(compare(name, arguments.seed, arguments.load)))


if __name__ == "__main__":
    main()
