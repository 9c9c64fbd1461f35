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
    """A small sweep over 50 ranks, after one of no steps has compiled all that it needs."""
    seconds = []
    for trials, stopping in ((1, STOPPING | {"max_iter": 0}), (10, STOPPING)):
        began = time.process_time()
        jh.run_trials(jh.FIHT, 127, range(1, 51), 102, trials=trials, **stopping)
        seconds.append(time.process_time() - began)
    print("CPU-seconds: {:.0f} to compile and {:.0f} to solve 500 trials.".format(*seconds))
    share = seconds[0] / sum(seconds)
    return {"measure": "share of compilation", "value": share, "target": "< 0.5"}


def main() -> None:
    parts = {"memory": memory, "compilation": compilation}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.trials", description=__doc__)
    parser.add_argument("part", choices=parts, help="each needs a process of its own")
    jax.config.update("jax_enable_compilation_cache", False)
    print_table([parts[parser.parse_args().part]()])


if __name__ == "__main__":
    main()
