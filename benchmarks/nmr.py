"""Measured NMR against iterative soft thresholding: `python -m benchmarks.nmr [PART ...]`.

The parts are `errors`, `peaks`, `report` and `time`; by default all run.
"""

import dataclasses
import itertools
import sys
import time

import jax
import numpy as np
from scipy import ndimage

import jaxhankel as jh
from benchmarks.common import DATA, peak_gigabytes, print_table
from benchmarks.numpy_baseline import ist, relative_error, schedule
from jaxhankel.estimation.measured import Measured
from jaxhankel.io import nmr
from jaxhankel.nmr.columns import Columns
from jaxhankel.nmr.quadrature import transform_direct
from jaxhankel.nmr.score import compare_peaks
from jaxhankel.nmr.spectrum import PEAK_SHARE, PEAK_SIGMAS, indirect_window
from jaxhankel.nmr.trust import peak_errors
from jaxhankel.reconstruction.bayes.shared_modes import fill_shared_modes, quiet_noise

FLOORS = (1e-3, 0.03)
SEEDS = range(5)
AMIDES = slice(875, 1260)
# The vendor's zero-order phases of the direct axis in degrees, by the indirect nucleus.
PHASES = {"15N": -2.6, "13C": 91.4}


def columns_of(experiment: nmr.Experiment) -> np.ndarray:
    """The complex t1 signal of each column of an echo-antiecho set, as usually processed."""
    points = experiment.data.shape[-1]
    rows = transform_direct(experiment, np.cos(np.pi / 2 * np.arange(points) / points) ** 2)
    rows = rows * np.exp(1j * np.deg2rad(PHASES[experiment.axes[0].nucleus]))
    return (rows[1::2] + rows[0::2].conj()) / 2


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


def compare_errors() -> None:
    hsqc, protein = nmr.read(DATA / "nus-hsqc"), nmr.read(DATA / "protein-15n-trosy")
    # Far columns share nothing with the strongest, so they are left out to save time.
    near = np.unique(strongest(columns_of(hsqc))[:, None] + np.arange(-4, 5))
    cases = [
        ("HSQC, a quarter left out", hsqc, near, None),
        ("protein, 25%", protein, AMIDES, 24),
        ("protein, 40%", protein, AMIDES, 38),
    ]
    rows = []
    for name, experiment, region, count in cases:
        columns, acquired = columns_of(experiment)[:, region], experiment.counts > 0
        strong, results = strongest(columns), []
        for seed in SEEDS:
            mask = schedule(96, count, seed) if count else leave_out_a_quarter(acquired, seed)
            left_out, truth = acquired & ~mask, columns[:, strong]
            filled = jh.reconstruct(columns * mask[:, None], mask[:, None], axes=0, neighbors=2)
            results.append(errors(filled.signal[:, strong], truth, mask, left_out))
        ours, theirs = np.transpose(results)
        ratios = ours / theirs
        rows.append(
            {
                "data": name,
                "reconstruct": ours.mean(),
                "ist": theirs.mean(),
                "ratio": ratios.mean(),
                "range": f"{ratios.min():.2f} to {ratios.max():.2f}",
            }
        )
    print_table(rows)


def soft_threshold(experiment: nmr.Experiment, floor: float) -> nmr.Experiment:
    """`ist` on the amide region of the same phased and windowed columns that `complete` fills."""
    columns = Columns(experiment)
    stacks = columns.split()
    for stack in stacks:
        stack[:, AMIDES] = ist(stack[:, AMIDES], experiment.counts > 0, floor=floor)
    return dataclasses.replace(experiment, data=columns.join(stacks))


def compare_protein_peaks() -> None:
    protein = nmr.read(DATA / "protein-15n-trosy")
    full, truth = nmr.spectrum(protein), columns_of(protein)[:, AMIDES]
    amides, strong = slice(2 * AMIDES.start, 2 * AMIDES.stop), strongest(truth)
    names = ["error", "peaks", "height error", "weakest third", "lost", "false"]
    rows = []
    for count in (24, 38):
        results: dict[str, list[tuple[float, ...]]] = {}
        for seed in SEEDS[:2]:
            mask = schedule(96, count, seed)
            kept = protein.undersample(mask)
            rebuilt = {"complete": nmr.complete(kept).signal}
            rebuilt |= {f"ist, floor {floor}": soft_threshold(kept, floor) for floor in FLOORS}
            for method, experiment in rebuilt.items():
                found = columns_of(experiment)[:, AMIDES]
                error = relative_error(found[~mask][:, strong], truth[~mask][:, strong])
                heights = nmr.spectrum(experiment, full.phases).heights
                peaks = compare_peaks(heights[:, amides], full.heights[:, amides])
                results.setdefault(method, []).append((error, *peaks))
        for method, values in results.items():
            means = dict(zip(names, np.mean(values, 0), strict=True))
            rows.append({"sampled": f"{count / 96:.0%}", "method": method, **means})
    print_table(rows)


def judge_report(columns: np.ndarray, count: int, seed: int) -> dict[str, float]:
    """The report's estimates from `count` points of full columns, beside what they estimate."""
    mask = np.asarray(jh.sampling_schedule(jax.random.key(seed), len(columns), count))
    samples, window = Measured.checked(columns, mask[:, None], [0]), indirect_window(len(columns))
    fit = fill_shared_modes(samples, 2)
    filled, estimate = samples.filled_from(fit.signal), peak_errors(samples, fit, 2)
    ours, full = (np.abs(np.fft.fft(signal * window)) for signal in (filled, columns.T))
    noise = quiet_noise(samples) * window**2
    level = max(PEAK_SIGMAS * np.sqrt(noise.sum() / 2), PEAK_SHARE * ours.max())
    tops = (ours > level) & (ours == ndimage.maximum_filter(ours, 3, mode="wrap"))
    misfit = np.median(np.sum(np.abs((filled - columns.T) * window) ** 2, 1)[np.nonzero(tops)[0]])
    return {
        "height error": estimate.height_error,
        "true height error": np.median(np.abs(ours[tops] / full[tops] - 1)),
        "artefacts": estimate.artefacts,
        "true artefacts": np.sqrt(max(misfit - noise[~mask].sum(), 0) / noise.sum()),
    }


def compare_report() -> None:
    rows = []
    for name, region, counts in [
        ("protein-15n-trosy", AMIDES, (24, 38)),
        ("varian-hsqc", slice(40, 480), (16, 32)),
    ]:
        columns = Columns(nmr.read(DATA / name)).split()[0][:, region]
        for count, seed in itertools.product(counts, (2, 3)):
            rows.append({"data": name, "points": count, **judge_report(columns, count, seed)})
    print_table(rows)


def compare_time() -> None:
    hsqc = nmr.read(DATA / "nus-hsqc")
    columns, mask = columns_of(hsqc), hsqc.counts > 0
    both_rows = transform_direct(hsqc).reshape(len(mask), -1)

    def seconds(function, *arguments, **options) -> float:
        start = time.perf_counter()
        function(*arguments, **options)
        return time.perf_counter() - start

    cases = [
        ("reconstruct", columns, lambda: jh.reconstruct(columns, mask[:, None], None, 0, 2)),
        ("complete", both_rows, lambda: nmr.complete(hsqc)),
    ]
    for name, array, fill in cases:
        # Each of ist's 400 iterations does the same work, so a tenth of them are timed.
        theirs, ours = 10 * seconds(ist, array, mask, iterations=40), seconds(fill)
        row = {"whole HSQC": name, "array": array.shape, "seconds": ours, "ist": theirs}
        print_table([row | {"ratio": ours / theirs, "peak GB": peak_gigabytes()}])


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    parts = {
        "errors": compare_errors,
        "peaks": compare_protein_peaks,
        "report": compare_report,
        "time": compare_time,
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
