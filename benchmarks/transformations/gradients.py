"""What a gradient through FIHT costs, in time and in memory.

python -m benchmarks.transformations.gradients
"""

import jax
import jax.numpy as jnp
import numpy as np

import jaxhankel as jh
from benchmarks.common import apart, best_time, peak_gigabytes, print_table


def cost(case, problems):
    """Ten layers, differentiated in each layer's step and momentum, and then in the samples too."""
    keys = jax.random.split(jax.random.key(0), problems)
    batch = jax.vmap(lambda key: jh.random_problem(key, *case))(keys)

    def loss(solver, ys):
        signals = jax.vmap(lambda y, m: jh.unroll(solver, y, m, layers=10).signal)(ys, batch.mask)
        return jh.relative_error(signals, batch.signal)

    solver = jh.FIHT(case[1], jnp.ones(10), jnp.zeros(10))
    seconds = []
    for function in map(jax.jit, (loss, jax.grad(loss), jax.grad(loss, (0, 1)))):
        jax.block_until_ready(function(solver, batch.y))
        seconds.append(best_time(lambda f=function: f(solver, batch.y), 5))
    return {
        "10 layers": f"{problems} × {case}",
        "forward ms": 1e3 * seconds[0],
        "gradient over forward": seconds[1] / seconds[0],
        "with the samples": seconds[2] / seconds[0],
    }


def gradient_case(name, layers, implicit):
    jax.config.update("jax_enable_x64", True)
    problem = jh.random_problem(jax.random.key(0), 7999, 30, 800)

    def loss(y, step_size):
        solver = jh.FIHT(30, step_size)
        if implicit:
            solution = jh.solve(solver, y, problem.mask, tol=0, max_iter=layers)
        else:
            solution = jh.unroll(solver, y, problem.mask, layers=layers, remat=True)
        return jnp.sum(jnp.abs(solution.signal) ** 2)

    gradient = jax.jit(jax.grad(loss, (0, 1)))(problem.y, 1.0)
    finite = all(np.isfinite(part).all() for part in gradient)
    return {"gradient at (7999, 30, 800)": name, "finite": finite, "GB": peak_gigabytes()}


def main():
    jax.config.update("jax_enable_x64", True)
    cases = [
        ("100 layers, rematerialised", 100, False),
        ("implicit, 30 steps", 30, True),
        ("implicit, 300 steps", 300, True),
    ]
    print_table(apart(gradient_case, cases))
    print_table([cost((127, 6, 64), 16), cost((3999, 15, 800), 1)])


if __name__ == "__main__":
    main()
