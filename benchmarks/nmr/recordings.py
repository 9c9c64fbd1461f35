"""Every fully sampled recording, beside soft thresholding: `python -m benchmarks.nmr.recordings`.

Names after the command pick some of them.
"""

import dataclasses
import sys

import numpy as np

from benchmarks.common import DATA, print_table
from benchmarks.nmr.measured import FLOORS
from benchmarks.numpy_baseline import ist, schedule
from jaxhankel.io import nmr
from jaxhankel.nmr.quadrature import to_pathways, to_rows, transform_direct
from jaxhankel.nmr.score import Score, compare_peaks, left_out_error
from jaxhankel.nmr.spectrum import phased

AMIDES = (6, 11)
# The share of the points that is kept, and the region.
RECORDINGS = {
    "protein-15n-trosy": (0.4, AMIDES),
    "protein-sofast": (0.4, AMIDES),
    "varian-hsqc": (0.5, None),
    "varian-tocsy": (0.25, None),
    "hmbc": (0.25, None),
    "tppi-hoesy": (0.25, None),
}
SEEDS, ITERATIONS = range(3), 200


def transformed(experiment: nmr.Experiment) -> nmr.Experiment:
    """With the direct axis windowed and transformed, as soft thresholding is given it."""
    indirect, direct = experiment.axes
    elapsed = np.maximum(np.arange(experiment.data.shape[-1]) - experiment.delay, 0)
    window = np.cos(np.pi / 2 * elapsed / elapsed[-1]) ** 2
    window[0] = 1 if experiment.delay else 0.5
    data = transform_direct(experiment, window)[:, ::-1]
    axes = indirect, dataclasses.replace(direct, encoding="spectrum")
    return nmr.Experiment(data, experiment.counts, axes)


def thresholded(full: nmr.Experiment, mask: np.ndarray, floor: float, region) -> nmr.Experiment:
    inside = full.axes[-1].within(region, full.data.shape[-1])[::-1]
    pathways = to_pathways(full.data, full.axes[:-1]) * mask[:, None]
    for pathway in pathways:
        pathway[:, inside] = ist(pathway[:, inside].astype(np.complex64), mask, ITERATIONS, floor)
    return dataclasses.replace(full, data=to_rows(pathways, full.axes[:-1]))


def scorer(full: nmr.Experiment, region):
    """`score`'s figures for any rebuilding of this experiment."""
    truth = nmr.spectrum(full, region=region)

    def score(rebuilt: nmr.Experiment, mask: np.ndarray) -> Score:
        heights = phased(rebuilt, truth.phases, region).heights
        peaks = compare_peaks(heights, truth.heights, cut=region is not None)
        return Score(left_out_error(rebuilt, full, ~mask, region), *peaks)

    return score


def compare(name: str) -> dict[str, object]:
    (share, region), recorded = RECORDINGS[name], nmr.read(DATA / name)
    full, size = transformed(recorded), len(recorded.counts)
    score, score_recorded = scorer(full, region), scorer(recorded, region)
    pairs, reported = [], []
    for seed in SEEDS:
        mask = schedule(size, round(share * size), seed)
        result = nmr.complete(recorded.undersample(mask), region=region)
        rival = min(score(thresholded(full, mask, floor, region), mask) for floor in FLOORS)
        pairs.append((score(transformed(result.signal), mask), rival))
        reported.append(result.height_error / score_recorded(result.signal, mask).height_error)
    ours, theirs = (Score(*means) for means in np.mean(pairs, 0))
    return {
        "data": name,
        "peaks": round(ours.peaks),
        "error": f"{ours.error:.3f} ({theirs.error:.3f})",
        "height error": f"{ours.height_error:.1%} ({theirs.height_error:.1%})",
        "lost": f"{ours.lost_peaks:.1f} ({theirs.lost_peaks:.1f})",
        "false": f"{ours.false_peaks:.1f} ({theirs.false_peaks:.1f})",
        "report over score": f"{min(reported):.1f} to {max(reported):.1f}",
    }


if __name__ == "__main__":
    print_table([compare(name) for name in sys.argv[1:] or RECORDINGS])
