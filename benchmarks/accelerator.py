"""Check a GPU's or TPU's answers against the CPU's, and find its best number of lanes.

python -m benchmarks.accelerator [--case 127 8 64] [--lanes 64 256 1024] [--output FILE]

With no accelerator it runs the same wide steps on the CPU. The exit status is 1 if answers differ.
"""

import argparse
import functools
import sys

import jax
import numpy as np

import jaxhankel as jh
from benchmarks.common import FAST, SOLVERS, best_time, peak_gigabytes, print_table
from benchmarks.speed.batch import STOPPING, draw
from jaxhankel.support.storage import atomic_path

CHECKED = 64
# Both sides stop near an error of 1e-4, perhaps a step apart. On the edge of recovery rounding
# can decide a problem, so a few may differ.
TOLERANCE, LEAST_AGREEING = 1e-3, 0.95
# Enough problems that the lanes are refilled, as they are in a long run.
PROBLEMS_A_LANE = 4


def agreement(solver, ys, masks, lanes):
    """Wide steps on the default device, against one problem at a time on the CPU."""
    run = functools.partial(jh.solve_batch, solver, ys, masks, **STOPPING)
    ours = run(strategy="lanes", chunk=lanes)
    cpu = run(strategy="threads", devices=jax.local_devices(backend="cpu"))
    gaps = np.linalg.norm(ours.signal - cpu.signal, axis=1) / np.linalg.norm(cpu.signal, axis=1)
    agree = (ours.converged & (gaps < TOLERANCE))[cpu.converged]
    return {
        "solved on the CPU": len(agree),
        "the same here": int(agree.sum()),
        "median difference": float(np.median(gaps)),
        "passed": bool(len(agree) and agree.mean() >= LEAST_AGREEING),
    }


def peak_memory():
    """The most that a device has held so far, or this process if the device does not say."""
    stats = [device.memory_stats() or {} for device in jax.local_devices()]
    return max(each.get("peak_bytes_in_use", 0) for each in stats) / 1e9 or peak_gigabytes()


def throughput(case, lanes, problems):
    """Trials a second of each solver, with this many lanes a device; None is the default."""
    ys, masks = draw(case, problems)
    row = {"lanes": lanes or "default", "problems": problems}
    for name, make in SOLVERS.items():
        options = STOPPING | {"strategy": "lanes", "chunk": lanes}
        run = functools.partial(jh.solve_batch, make(case[1]), ys, masks, **options)
        run()
        row[f"{name}, trials a second"] = round(problems / best_time(run, 2))
    return row | {"peak GB so far": peak_memory()}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", type=int, nargs=3, default=(127, 8, 64), metavar=("N", "R", "M"))
    parser.add_argument("--lanes", type=int, nargs="+", help="the lane counts to try")
    parser.add_argument("--output", help="a file for the tables")
    arguments = parser.parse_args(arguments)
    device, case = jax.devices()[0], tuple(arguments.case)
    widths = sorted(arguments.lanes or 4 ** np.arange(2, 5 if device.platform == "cpu" else 7))
    if not 1 <= 2 * case[1] <= case[2] <= case[0] or widths[0] < 1:
        parser.error("--case needs 2 ≤ 2R ≤ M ≤ N, and --lanes positive counts")

    count = jax.local_device_count()
    setting = {"device": f"{count} × {device.device_kind}", "JAX": jax.__version__, "n, r, m": case}
    tables = [print_table([setting])]
    checks = [
        {"solver": name} | agreement(make(case[1]), *draw(case, CHECKED), int(widths[0]))
        for name, make in SOLVERS.items()
    ]
    tables.append(print_table(checks))
    rows = [throughput(case, int(lanes), PROBLEMS_A_LANE * count * lanes) for lanes in widths]
    tables.append(print_table([*rows, throughput(case, None, rows[-1]["problems"])]))
    best = max(rows, key=lambda row: row[f"{FAST}, trials a second"])
    print(f"{FAST} was quickest with solve_batch(..., strategy='lanes', chunk={best['lanes']}).")
    if arguments.output:
        with atomic_path(arguments.output) as temporary:
            temporary.write_text("\n".join(tables), encoding="utf-8")
    return int(not all(check["passed"] for check in checks))


if __name__ == "__main__":
    sys.exit(main())
