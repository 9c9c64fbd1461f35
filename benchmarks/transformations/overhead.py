"""A batch's gradient beside its solve: python -m benchmarks.transformations.overhead."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxhankel as jh
from benchmarks.common import best_time, print_table
from benchmarks.numpy_baseline import problem

BATCHES, LANES, CASE, STEPS = 4, 256, (127, 6, 64), 60


def cost(solver: jh.Solver) -> dict[str, object]:
    def energy(y: jax.Array, mask: jax.Array) -> jax.Array:
        return jnp.sum(jnp.abs(jh.solve(solver, y, mask, max_iter=STEPS).signal) ** 2)

    draws = (problem(*CASE, seed)[:2] for seed in range(BATCHES * LANES))
    signals, masks = (np.reshape(a, (BATCHES, LANES, -1)) for a in zip(*draws, strict=True))
    batches = list(zip(signals * masks, masks, strict=True))
    programs = [
        jax.jit(jax.vmap(f)).lower(*batches[0]).compile() for f in (energy, jax.grad(energy))
    ]
    seconds = np.array(
        [[best_time(partial(run, *b), repeats=2) for run in programs] for b in batches]
    )
    ratios = seconds[:, 1] / seconds[:, 0]
    return {
        "solver": type(solver).__name__,
        "vmap(solve), s": seconds[:, 0].mean(),
        "vmap(grad(solve)), s": seconds[:, 1].mean(),
        "ratio": f"{ratios.min():.1f} to {ratios.max():.1f}",
        "with no derivative": sum(int(np.isnan(programs[1](*b)).any(1).sum()) for b in batches),
    }


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_table([cost(method(CASE[1])) for method in (jh.FIHT, jh.PowerFIHT)])
