"""Where a step's time goes on a CPU, from XLA's own trace of its operations.

python -m benchmarks.speed.step
"""

import collections
import gzip
import json
import re
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp

import jaxhankel as jh
from benchmarks.common import SOLVERS, best_time, print_table

N, RANK, SAMPLES, STEPS = 7999, 30, 800, 20
KINDS = {
    "FFT": "fft",
    "tall products": "dot|ynn",
    "small decomposition": "svd|geqrf|householder|cholesky|triangular",
    "elementwise": "",
}
# Five complex products of an n/2 × r matrix with r columns, at eight real operations a term.
TALL_OPERATIONS = 5 * 8 * (N + 1) // 2 * RANK**2


def operation_seconds(function):
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder, create_perfetto_trace=True):
            jax.block_until_ready(function())
        with gzip.open(next(Path(folder).rglob("perfetto_trace.json.gz"))) as file:
            events = json.load(file)["traceEvents"]
    seconds = collections.Counter()
    for event in events:
        if "hlo_op" in event.get("args", {}) and not event["name"].startswith(("while", "call")):
            kind = next(k for k, pattern in KINDS.items() if re.match(pattern, event["name"]))
            seconds[kind] += event["dur"] / 1e6
    return seconds


def matmul_peak(dtype, size=2048):
    """Operations a second in a large square product."""
    a, product = jnp.ones((size, size), dtype), jax.jit(jnp.matmul)
    product(a, a).block_until_ready()
    return 2 * size**3 / best_time(lambda: product(a, a), 5)


def split(name, dtype):
    problem = jh.random_problem(jax.random.key(0), N, RANK, SAMPLES)
    real, solver = jnp.finfo(dtype).dtype, SOLVERS[name](RANK)
    samples = jh.Samples(problem.y.astype(dtype), problem.mask.astype(real))
    state = jax.jit(solver.init)(samples, jax.random.key(0))
    steps = jax.jit(lambda s: jax.lax.fori_loop(0, STEPS, lambda _, s: solver.step(s, samples), s))
    jax.block_until_ready(steps(state))
    step = best_time(lambda: steps(state)) / STEPS
    seconds, peak = operation_seconds(lambda: steps(state)), matmul_peak(real)
    shares = {kind: seconds[kind] / seconds.total() for kind in KINDS}
    rate = TALL_OPERATIONS / step / peak
    return (
        {"solver": name, "precision": jnp.dtype(dtype).name, "ms a step": 1e3 * step}
        | {kind: f"{share:.0%}" for kind, share in shares.items()}
        | {"matmul peak, GFLOP/s": round(peak / 1e9)}
        | {"products' share of it": f"{rate / shares['tall products']:.0%}"}
        | {"whole step's": f"{rate:.0%}"}
    )


def main():
    jax.config.update("jax_enable_x64", True)
    print_table(
        [split(name, dtype) for name in SOLVERS for dtype in (jnp.complex64, jnp.complex128)]
    )


if __name__ == "__main__":
    main()
