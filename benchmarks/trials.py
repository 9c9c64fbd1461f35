"""The memory that many trials take: `python -m benchmarks.trials`."""

import tempfile

import jax

import jaxhankel as jh
from benchmarks.common import peak_gigabytes, print_table

STOPPING = {"tol": 0.0, "residual_tol": 1e-4, "max_iter": 500, "dtype": "complex64"}


def memory() -> dict[str, object]:
    """100,000 easy trials at n = 127, kept in a folder."""
    with tempfile.TemporaryDirectory() as folder:
        table = jh.run_trials(
            jh.FIHT, 127, (1, 2), (102, 114), trials=25_000, folder=folder, **STOPPING
        )
    return {
        "measure": f"peak GB of {len(table)} trials",
        "value": peak_gigabytes(),
        "target": "≤ 2",
    }


if __name__ == "__main__":
    jax.config.update("jax_enable_compilation_cache", False)
    print_table([memory()])
