"""A learned schedule against the usual ones: python -m benchmarks.learning.sampling."""

import argparse

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import print_table
from jaxhankel.learning import Family, evaluate, learn_sampling, pretrained

POINTS, SAMPLES, LAYERS = 127, 32, 40
DECAYS = (0.75, 1.5, 3.0, 6.0)
SCHEDULES = 12  # drawn of each kind, for the best of them


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--problems", type=int, default=300)
    parser.add_argument("--decay", type=float, nargs=2, default=(4, 8), help="a range of e-folds")
    arguments = parser.parse_args()
    family = Family(POINTS, rank=(2, 6), rate=1, noise=0.02, decay=arguments.decay)
    train_key, tune_key, test_key, mask_key = jax.random.split(jax.random.key(arguments.seed), 4)
    solver, draw = pretrained(10, version=1), jax.jit(jax.vmap(family))

    def median(masks, key, count):
        p = draw(jax.random.split(key, count))
        masks = np.broadcast_to(masks, p.y.shape)
        return float(np.median(evaluate(solver, (p.y, masks, p.signal), layers=LAYERS)))

    def tuning(masks):
        return median(masks, tune_key, 64)

    def schedules(kind, count, decay=1.5):
        keys = jax.random.split(mask_key, count)
        return np.array([jh.sampling_schedule(k, POINTS, SAMPLES, kind, decay=decay) for k in keys])

    learned = learn_sampling(solver, family, SAMPLES, layers=LAYERS, key=train_key).mask
    errors = {"learned": ("", median(learned, test_key, arguments.problems))}
    decay = min(DECAYS, key=lambda decay: tuning(schedules("exponential", 64, decay)))
    for kind in ("uniform", "poisson-gap", "exponential"):
        masks = schedules(kind, arguments.problems, decay)
        best = min(masks[:SCHEDULES], key=tuning)
        errors[kind] = tuple(median(m, test_key, arguments.problems) for m in (masks, best))
    columns = ("a fresh draw for each problem", f"the best of {SCHEDULES}")
    print_table([{"schedule": k} | dict(zip(columns, e, strict=True)) for k, e in errors.items()])
    print(f"exponential: decay={decay}; learned: {np.flatnonzero(learned).tolist()}")


if __name__ == "__main__":
    main()
