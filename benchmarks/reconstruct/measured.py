"""`reconstruct` on recordings: its error on hidden points, and how well it foretells that error."""

import argparse

import jax
import numpy as np

import jaxhankel as jh
from benchmarks import recordings
from benchmarks.common import DATA, print_table
from benchmarks.numpy_baseline import ist, relative_error, schedule


def row(case, measured, ratios):
    close = sum(0.5 <= ratio <= 2 for ratio in ratios)
    return {
        "case": case,
        "measured": float(np.mean(measured)),
        "range": f"{min(measured):.3g} to {max(measured):.3g}",
        "estimate within 2×": f"{close} of {len(ratios)}",
    }


def against_soft_thresholding(name, fid, rank, seeds):
    gains, ratios = [], []
    for seed in seeds:
        mask = schedule(len(fid), round(0.3 * len(fid)), seed)
        result = jh.reconstruct(np.where(mask, fid, np.nan), rank=rank)
        fills = [result.signal, *(ist(fid, mask, floor=floor) for floor in (1e-3, 0.03))]
        ours, *theirs = (relative_error(fill[~mask], fid[~mask]) for fill in fills)
        gains.append(ours / min(theirs))
        ratios.append(result.estimated_error / ours)
    return row(f"{name}, rank {rank or 'not given'}: error over `ist`", gains, ratios)


def blanked_half_years(record, rank):
    errors, ratios = [], []
    for first in range(10, 200, 30):
        hidden = recordings.half_years(record, first)
        result = jh.reconstruct(np.where(hidden, np.nan, record), rank=rank)
        errors.append(np.sqrt(np.mean((result.signal - record)[hidden] ** 2)))
        ratios.append(
            result.estimated_error / relative_error(result.signal[hidden], record[hidden])
        )
    return row(f"CO2, rank {rank or 'not given'}: ppm", errors, ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--schedules", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    seeds = range(options.seed, options.seed + options.schedules)
    aspirin = recordings.aspirin(DATA / "aspirin-1h")
    phosphorus = recordings.phosphorus(DATA / "mrs-31p-brain")
    co2 = recordings.co2(DATA / "co2-mauna-loa")
    print_table(
        [
            against_soft_thresholding("aspirin", aspirin, None, seeds),
            against_soft_thresholding("aspirin", aspirin, 20, seeds),
            against_soft_thresholding("31P", phosphorus, None, seeds),
            blanked_half_years(co2, None),
            blanked_half_years(co2, 12),
        ]
    )


if __name__ == "__main__":
    main()
