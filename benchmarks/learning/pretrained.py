"""The shipped solver against constants: python -m benchmarks.learning.pretrained [PART ...]."""

import argparse
import functools
import itertools
import math

import jax
import numpy as np
import optax

import jaxhankel as jh
from benchmarks.common import best_time, peak_gigabytes, print_table
from jaxhankel.learning import Family, evaluate, load, pretrained
from jaxhankel.learning.shipped import first_recipe as recipe
from jaxhankel.solvers.thresholding.soft_fiht import COEFFICIENTS

POINTS, SAMPLES, RANKS = 127, 51, (4, 8, 12, 16)
# What `tune` found.
CONSTANTS = dict(zip(COEFFICIENTS, (0.68, 0.658, 0.517, 0.788, -0.084, -0.256, 0.89), strict=True))


def tied_adam(steps):
    """Adam that moves all of a schedule's values together, so that constants stay constants."""

    def tie(updates, _):
        return jax.tree.map(lambda leaf: 0 * leaf + leaf.mean(), updates)

    adam = optax.adam(optax.cosine_decay_schedule(0.03, steps))
    return optax.chain(optax.clip_by_global_norm(1.0), optax.stateless(tie), adam)


def tune(steps=240):
    """The best constants on the problems that version 1 of the weights was trained on."""
    solver = jh.learn(
        jh.SoftFIHT(recipe.RANK),
        recipe.PROBLEMS,
        layers=recipe.LAYERS,
        steps=steps,
        batch=recipe.BATCH,
        optimizer=tied_adam(steps),
        settle=False,
    ).solver
    print({name: round(float(getattr(solver, name)[0]), 3) for name in COEFFICIENTS})


def stack(draw, key, count):
    return jax.device_get(jax.jit(jax.vmap(draw))(jax.random.split(key, count)))


def paper_problems(rank, noise, key, count):
    draw = functools.partial(
        jh.random_problem, shape=POINTS, rank=rank, samples=SAMPLES, noise=noise
    )
    return stack(draw, key, count)


def accuracy(solvers, key, count):
    """Median errors over σ sqrt(1.5 r / m), and the share under 4 times that."""
    for i, noise in enumerate((0.01, 0.1)):
        cells = {r: paper_problems(r, noise, jax.random.fold_in(key, r + i), count) for r in RANKS}
        for name, solver in solvers.items():
            row = {"noise": f"{noise:.0%}", "solver": name}
            for rank, problems in cells.items():
                errors = evaluate(solver, problems, layers=recipe.LAYERS)
                ratios = errors / (noise * math.sqrt(1.5 * rank / SAMPLES))
                row[f"r = {rank}"] = f"{np.median(ratios):.2f} ({np.mean(ratios < 4):.0%})"
            yield row


def reach(solvers, key, count):
    """The shipped solver's median error over the others', at its best and worst for each shape."""
    for shape in (63, 127, 255, 1023, (31, 31)):
        points, ratios = np.prod(shape), []
        kinds = itertools.product((0.25, 0.8), (0, 4), (False, True))
        for i, (rate, decay, real) in enumerate(kinds):
            rank, noise = min(2 * round(rate * points / 16), 12), (0.01, 0.1, 0.001)[i % 3]
            family = Family(shape, rank, rate, noise=noise, decay=decay, real=real)
            p = stack(family, jax.random.fold_in(key, i), count // (4 if points < 200 else 10))
            problems = (p.y.real, p.mask, p.signal.real) if real else p
            ours, *others = (
                np.median(evaluate(solver, problems, layers=recipe.LAYERS))
                for solver in solvers.values()
            )
            ratios.append(ours / np.array(others))
        ends = zip(list(solvers)[1:], np.min(ratios, 0), np.max(ratios, 0), strict=True)
        yield {"shape": shape} | {f"over {name}": f"{a:.2f} to {b:.2f}" for name, a, b in ends}


def speed(solvers, key, count):
    """Time a problem: a batch of unrolled layers, and `reconstruct` on some of the same."""
    solver = solvers["pretrained"]
    batch = jax.jit(jax.vmap(lambda y, mask: jh.unroll(solver, y, mask, layers=recipe.LAYERS)))
    for rank in (4, 12):
        p = paper_problems(rank, 0.01, key, count)
        runs = (
            lambda p=p: batch(p.y, p.mask),
            lambda p=p: [jh.reconstruct(p.y[k], p.mask[k]).signal for k in range(8)],
        )
        jax.block_until_ready([run() for run in runs])
        ours, theirs = best_time(runs[0], 2) / count, best_time(runs[1], 1) / 8
        yield {
            "rank": rank,
            "pretrained, ms": 1e3 * ours,
            "reconstruct, ms": 1e3 * theirs,
            "ratio": theirs / ours,
        }


def memory(solvers, key, count):
    """The process's peak after one update of 200 layers at n = 1023, in double precision."""
    with jax.enable_x64():
        family = Family(1023, rank=6, rate=0.5, noise=0.01)
        training = jh.learn(solvers["untrained"], family, layers=200, steps=1, batch=2, key=key)
    yield {"error": float(training.history[0]), "peak, GB": peak_gigabytes()}


def main():
    tables = {"memory": memory, "accuracy": accuracy, "reach": reach, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(tables)} (the default), and tune")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--problems", type=int, default=200)
    parser.add_argument("--load", help="score this file in place of the shipped one")
    arguments = parser.parse_args()
    solvers = {
        "pretrained": load(arguments.load) if arguments.load else pretrained(recipe.RANK),
        "version 1": pretrained(recipe.RANK, version=1),
        "best constants": jh.SoftFIHT(recipe.RANK, **CONSTANTS),
        "untrained": jh.SoftFIHT(recipe.RANK),
    }
    for part in arguments.parts or tables:
        if part == "tune":
            tune()
        else:
            key = jax.random.key(arguments.seed)
            print_table(list(tables[part](solvers, key, arguments.problems)))


if __name__ == "__main__":
    main()
