"""What the trials engine costs: `python -m benchmarks.trials memory|compilation`."""

import argparse
import tempfile
import time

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


def compilation() -> dict[str, object]:
    """A sweep over 50 ranks, run twice: only the first compiles."""
    seconds = []
    for _ in range(2):
        began = time.process_time()
        jh.run_trials(jh.FIHT, 127, range(1, 51), 114, trials=10, **STOPPING)
        seconds.append(time.process_time() - began)
    cold, warm = seconds
    print(f"50 ranks × 10 trials took {cold:.0f} CPU-seconds, and {warm:.0f} once compiled.")
    return {"measure": "share of compilation", "value": 1 - warm / cold, "target": "< 0.5"}


def main() -> None:
    parts = {"memory": memory, "compilation": compilation}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.trials", description=__doc__)
    parser.add_argument("part", choices=parts, help="each needs a process of its own")
    jax.config.update("jax_enable_compilation_cache", False)
    print_table([parts[parser.parse_args().part]()])


if __name__ == "__main__":
    main()
