"""What a batch's gradient costs beside its solve. `python -m benchmarks.transformations`."""

import jax
import jax.numpy as jnp
import numpy as np

import jaxhankel as jh
from benchmarks.common import best_time, print_table
from benchmarks.numpy_baseline import problem

LANES, CASE, STEPS = 256, (127, 6, 64), 60


def cost(solver: jh.Solver) -> dict[str, object]:
    def energy(y: jax.Array, mask: jax.Array) -> jax.Array:
        return jnp.sum(jnp.abs(jh.solve(solver, y, mask, max_iter=STEPS).signal) ** 2)

    draws = (problem(*CASE, seed)[:2] for seed in range(LANES))
    signals, masks = map(np.stack, zip(*draws, strict=True))
    batch, seconds = (signals * masks, masks), []
    for function in (energy, jax.grad(energy)):
        compiled = jax.jit(jax.vmap(function)).lower(*batch).compile()
        seconds.append(best_time(lambda run=compiled: run(*batch), repeats=2))
    return {
        "solver": type(solver).__name__,
        "vmap(solve), s": seconds[0],
        "vmap(grad(solve)), s": seconds[1],
        "ratio": seconds[1] / seconds[0],
        "lanes with no derivative": int(np.isnan(compiled(*batch)).any(1).sum()),
    }


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print_table([cost(method(CASE[1])) for method in (jh.FIHT, jh.PowerFIHT)])
