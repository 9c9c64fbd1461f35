"""`pretrained` on seismic, MRI and NMR recordings, and in heavy noise.

python -m benchmarks.learning.fields [seismic | mri | aspirin | noise | time ...]
"""

import argparse
import functools

import jax
import numpy as np

import jaxhankel as jh
from benchmarks import recordings
from benchmarks.common import DATA, best_time, print_table
from benchmarks.learning.rivals import damped_mssa, sake
from jaxhankel.learning import pretrained

LAYERS, RANK = 40, 24
COILS = {"rank": 96, "shared_axes": 1, "window": 6}


def solvers(rank=RANK, **layout):
    return {
        "untrained": jh.SoftFIHT(rank, **layout),
        "version 1": pretrained(rank, version=1, **layout),
        "pretrained": pretrained(rank, **layout),
    }


def fill(solver, y, mask):
    return np.asarray(jh.unroll(solver, y, mask, layers=LAYERS).signal)


def fill_each(solver, ys, mask):
    return np.array([fill(solver, y, mask) for y in ys])


def errors(methods, truth, splits):
    """Each method's mean error on the points left out; `splits` holds (kept, left out)."""

    def error(method, kept, out):
        miss = method(truth * kept, kept) - truth
        return np.linalg.norm(miss[..., out]) / np.linalg.norm(truth[..., out])

    return {
        name: float(np.mean([error(method, *split) for split in splits]))
        for name, method in methods.items()
    }


def generators(options):
    return [np.random.default_rng(options.seed + k) for k in range(options.masks)]


def seismic(options):
    cube = np.load(DATA / "seismic-field" / "cube.npy")[:, options.trace :][:, :40]
    slices = np.fft.rfft(cube, axis=0)[2:82].astype(np.complex64)
    alive = [rng.random(cube.shape[1:]) < 0.5 for rng in generators(options)]
    methods = {
        f"damped MSSA, rank {r}": functools.partial(damped_mssa, rank=r) for r in options.mssa
    }
    methods |= {name: functools.partial(fill_each, s) for name, s in solvers().items()}
    return errors(methods, slices, [(mask, ~mask) for mask in alive])


def brain(options):
    """The middle 96 × 96 of k-space, and splits that hide 15% of what was acquired."""
    kspace = np.load(DATA / "mri-brain" / "kspace.npz")["kspace"]
    top, left = np.array(kspace.shape[1:]) // 2 - 48
    kspace = kspace[:, top : top + 96, left : left + 96]
    acquired = kspace[0] != 0
    hidden = [acquired & (rng.random(acquired.shape) < 0.15) for rng in generators(options)]
    return kspace / abs(kspace).max(), [(acquired & ~out, out) for out in hidden]


def mri(options):
    methods = {f"SAKE, rank {r}": functools.partial(sake, rank=r) for r in options.sake}
    methods |= {name: functools.partial(fill, s) for name, s in solvers(**COILS).items()}
    return errors(methods, *brain(options))


def aspirin(options):
    fid = recordings.aspirin(DATA / "aspirin-1h").astype(np.complex64)
    kept = [rng.permutation(len(fid)) < 0.3 * len(fid) for rng in generators(options)]
    methods = {name: functools.partial(fill, s) for name, s in solvers().items()}
    return errors(methods, fid, [(mask, ~mask) for mask in kept])


def noise(options, points=64, count=100):
    """Mean square errors in dB on six lines, 2/n apart or more, sampled at every point."""
    keys = jax.random.split(jax.random.key(options.seed), count)
    row = {}
    for snr in (-5, 0):
        setting = {"separation": 2 / points, "noise": 10 ** (-snr / 20), "condition_number": 2}
        p = jax.vmap(lambda key, s=setting: jh.random_problem(key, points, 6, points, **s))(keys)
        for name, solver in solvers().items():
            misses = jh.learning.evaluate(solver, p, layers=LAYERS)
            row[f"{name}, {snr} dB"] = float(10 * np.log10(np.mean(misses**2)))
    return row


def time(options):
    """Seconds on the brain slice, compilation apart."""
    kspace, [(kept, _), *_] = brain(options)
    ours = functools.partial(fill, pretrained(**COILS), kspace, kept)
    ours()
    seconds = best_time(lambda: sake(kspace, kept, options.sake[0]), 1), best_time(ours, 2)
    return {"SAKE, s": seconds[0], "pretrained, s": seconds[1], "ratio": seconds[1] / seconds[0]}


def main():
    parts = {part.__name__: part for part in (seismic, mri, aspirin, noise, time)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--seed", type=int, default=0, help="of the first mask")
    parser.add_argument("--masks", type=int, default=3)
    parser.add_argument("--trace", type=int, default=0, help="the first of the cube's 40, up to 60")
    parser.add_argument("--mssa", type=int, nargs="*", default=[10], help="ranks for damped MSSA")
    parser.add_argument("--sake", type=int, nargs="*", default=[60], help="ranks for SAKE")
    options = parser.parse_args()
    for name in options.parts or parts:
        print_table([{"part": name} | parts[name](options)])


if __name__ == "__main__":
    main()
