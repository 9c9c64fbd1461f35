"""Measured NMR against iterative soft thresholding: `python -m benchmarks.nmr.measured [PART ...]`.

The parts are `errors`, `cosy` (on fewer schedules), `columns` and `time`; by default all run.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
from scipy import ndimage

import jaxhankel as jh
from benchmarks.common import DATA, print_table
from benchmarks.numpy_baseline import ist, relative_error, schedule
from jaxhankel.io import nmr
from jaxhankel.nmr.completion.choice import choose_fitter
from jaxhankel.nmr.completion.columns import Columns
from jaxhankel.nmr.quadrature import to_pathways, transform_direct
from jaxhankel.nmr.score import compare_peaks
from jaxhankel.nmr.spectrum import phased

FLOORS = (1e-3, 0.03)
SEEDS = range(5)
AMIDES = slice(875, 1260)
# The zero-order phase of the direct axis in degrees, and the columns that are compared.
SETS = {
    "nus-hsqc": (91.4, slice(0, 1024)),
    "nus-cosy": (0.0, slice(0, 1024)),
    "protein-15n-trosy": (-2.6, AMIDES),
    "varian-hsqc": (62.4, slice(0, 670)),
}
# A recording and the points kept; None leaves out a quarter of those acquired.
CASES = [
    ("protein-15n-trosy", 24),
    ("protein-15n-trosy", 38),
    ("varian-hsqc", 32),
    ("nus-hsqc", None),
]
COSY = ("nus-cosy", None)


def columns_of(experiment: nmr.Experiment, name: str) -> np.ndarray:
    """The complex t1 signal of each column, as usually processed."""
    points, (phase, region) = experiment.data.shape[-1], SETS[name]
    rows = transform_direct(experiment, np.cos(np.pi / 2 * np.arange(points) / points) ** 2)
    if experiment.axes[0].encoding == "qf":
        return rows[:, region]
    turning, opposite = to_pathways(rows * np.exp(1j * np.deg2rad(phase)), experiment.axes[:-1])
    return (turning + opposite.conj())[:, region] / 2


def strongest(columns: np.ndarray) -> np.ndarray:
    return np.argsort(-np.linalg.norm(columns, axis=0))[:48]


def errors(
    signal: np.ndarray, truth: np.ndarray, mask: np.ndarray, left_out: np.ndarray
) -> tuple[float, float]:
    """The error of `signal` on the points left out, and that of the better `ist`."""
    rivals = [ist(truth, mask, floor=floor) for floor in FLOORS]
    ours, *theirs = (relative_error(x[left_out], truth[left_out]) for x in (signal, *rivals))
    return ours, min(theirs)


def leave_out_a_quarter(acquired: np.ndarray, seed: int) -> np.ndarray:
    points = np.flatnonzero(acquired)
    dropped = np.random.default_rng(seed).choice(points[1:], len(points) // 4, replace=False)
    return acquired & ~np.isin(np.arange(len(acquired)), dropped)


def draw_mask(acquired: np.ndarray, count: int | None, seed: int) -> np.ndarray:
    return schedule(len(acquired), count, seed) if count else leave_out_a_quarter(acquired, seed)


def summary(name: str, count: int | None, results: list) -> dict[str, object]:
    ours, theirs = np.transpose(results)
    ratios = ours / theirs
    row = {"data": name, "points": count, "error": ours.mean(), "ist": theirs.mean()}
    return row | {"ratio": ratios.mean(), "range": f"{ratios.min():.2f} to {ratios.max():.2f}"}


def compare_errors(cases: list = CASES, seeds: range = SEEDS) -> None:
    """`complete` on the recorded rows; of full data, also the peaks and the report's estimate."""
    for name, count in cases:
        experiment, results, peaks, methods = nmr.read(DATA / name), [], [], set()
        columns, acquired = columns_of(experiment, name), experiment.counts > 0
        strong, (_, region) = strongest(columns), SETS[name]
        full, region = count and nmr.spectrum(experiment), slice(2 * region.start, 2 * region.stop)
        for seed in seeds:
            mask = draw_mask(acquired, count, seed)
            result = nmr.complete(experiment.undersample(mask))
            found = columns_of(result.signal, name)[:, strong]
            results.append(errors(found, columns[:, strong], mask, acquired & ~mask))
            methods.add(result.method)
            if full:
                heights = phased(result.signal, full.phases, None).heights
                pair = heights[:, region], full.heights[:, region]
                peaks.append((*compare_peaks(*pair, cut=True), shifted(*pair), result.height_error))
        names = ["peaks", "height error", "weakest third", "lost", "false", "moved", "estimate"]
        means = dict(zip(names, np.mean(peaks, 0), strict=True)) if peaks else {}
        print_table([summary(name, count, results) | {"method": "/".join(methods)} | means])


def shifted(heights: np.ndarray, truth: np.ndarray) -> int:
    """How many of the 20 tallest peaks have no maximum within a point of their own."""
    ours, theirs = (x == ndimage.maximum_filter(x, 3) for x in (abs(heights), abs(truth)))
    kept = ndimage.maximum_filter(ours, 3)[theirs]
    return int(np.count_nonzero(~kept[np.argsort(-abs(truth[theirs]))[:20]]))


def compare_columns() -> None:
    """`reconstruct` on columns that were phased and windowed beforehand."""
    rows = []
    for name, count in CASES:
        experiment, results = nmr.read(DATA / name), []
        columns, acquired = columns_of(experiment, name), experiment.counts > 0
        if not count:  # Far columns share nothing with the strongest, and would take minutes.
            near = np.unique(strongest(columns)[:, None] + np.arange(-4, 5))
            columns = columns[:, near[(near >= 0) & (near < columns.shape[1])]]
        strong = strongest(columns)
        for seed in SEEDS:
            mask = draw_mask(acquired, count, seed)
            filled = jh.reconstruct(columns * mask[:, None], mask[:, None], axes=0, neighbors=2)
            found, truth = filled.signal[:, strong], columns[:, strong]
            results.append(errors(found, truth, mask, acquired & ~mask))
        rows.append(summary(name, count, results))
    print_table(rows)


def compare_time(name: str) -> dict[str, object]:
    """The whole command with an empty compilation cache, and `ist` on each row of each column."""
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("jaxhankel"), "reconstruct", DATA / name]
        start = time.perf_counter()
        environment = os.environ | {"XDG_CACHE_HOME": folder}
        subprocess.run([*command, "-o", f"{folder}/out"], env=environment, check=True)
        ours = time.perf_counter() - start
    acquired = nmr.read(DATA / name)
    columns = Columns(acquired)
    start = time.perf_counter()
    choose_fitter(columns, 2)
    choosing, start = time.perf_counter() - start, time.perf_counter()
    # Each of ist's 400 iterations does the same work, so a twentieth of them are timed.
    rows = transform_direct(acquired).reshape(len(acquired.counts), -1)
    ist(rows, acquired.counts > 0, iterations=20)
    theirs = 20 * (time.perf_counter() - start)
    return {"data": name, "seconds": ours, "of it, choosing": choosing, "ist": theirs}


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    parts = {
        "errors": compare_errors,
        "cosy": lambda: compare_errors([COSY], range(2)),
        "columns": compare_columns,
        "time": lambda: print_table([compare_time(name) for name in ("nus-hsqc", "nus-cosy")]),
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
