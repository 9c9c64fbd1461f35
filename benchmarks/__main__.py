"""Measure long solves and batches on whichever device JAX finds, and write the tables to a file.

python -m benchmarks [--output benchmark.md] [--problems 10]
"""

import argparse

import jax

from benchmarks.common import print_table
from benchmarks.speed import batch, timing
from jaxhankel.support.storage import atomic_path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", default="benchmark.md")
    parser.add_argument("--problems", type=int, default=10, help="for each timing case")
    arguments = parser.parse_args()

    device = jax.devices()[0]
    x64 = device.platform != "tpu"  # which has no complex128
    jax.config.update("jax_enable_x64", x64)
    jax.config.update("jax_enable_compilation_cache", False)
    with atomic_path(arguments.output) as temporary:
        setting = {"device": device.device_kind, "JAX": jax.__version__, "x64": x64}
        tables = [
            print_table([setting | timing.first_call()]),
            print_table(timing.speed_table(arguments.problems)),
            print_table(batch.speed_table()),
        ]
        temporary.write_text("\n".join(tables), encoding="utf-8")
    print(f"wrote {arguments.output}")


if __name__ == "__main__":
    main()
