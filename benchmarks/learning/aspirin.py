"""Self-supervised tuning on one measured FID: python -m benchmarks.learning.aspirin [--plot F]."""

import argparse

import numpy as np
import optax

import jaxhankel as jh
from benchmarks import recordings
from benchmarks.common import DATA, print_table
from benchmarks.learning.pretrained import tied_adam

RANK, LAYERS, STEPS, BATCH, RATE = 24, 40, 50, 2, 0.3


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="chooses the points that are kept")
    parser.add_argument("--plot", help="a file for the spectra")
    arguments = parser.parse_args()
    fid = recordings.aspirin(DATA / "aspirin-1h")
    mask = np.random.default_rng(arguments.seed).permutation(len(fid)) < RATE * len(fid)
    y = np.where(mask, fid, np.nan)

    def tuned(solver, optimizer):
        options = {"layers": LAYERS, "steps": STEPS, "batch": BATCH, "settle": False}
        return jh.learn(solver, (y[None], None), optimizer=optimizer, **options).solver

    adam = optax.adam(optax.cosine_decay_schedule(0.01, STEPS))
    starts = {
        "pretrained": (jh.learning.pretrained(RANK), adam),
        "constants": (jh.SoftFIHT(RANK), tied_adam(STEPS)),
    }
    fills, rows = {}, []
    for name, (solver, optimizer) in starts.items():
        pair = {"before": solver, "after": tuned(solver, optimizer)}
        fills[name] = {when: jh.unroll(s, y, layers=LAYERS).signal for when, s in pair.items()}
        errors = {when: jh.relative_error(x[~mask], fid[~mask]) for when, x in fills[name].items()}
        rows.append({"start": name} | {when: float(error) for when, error in errors.items()})
    print_table(rows)
    if arguments.plot:
        draw(fid, mask, fills["pretrained"], arguments.plot)


def draw(fid, mask, fills, path):
    def spectrum(signal):
        return np.abs(np.fft.fftshift(np.fft.fft(signal))) / np.abs(np.fft.fft(fid)).max()

    figure, axes = jh.plot.panels(1, 2, size=(10, 3.4), sharey=True)
    frequencies = np.fft.fftshift(np.fft.fftfreq(len(fid)))
    for ax, (when, fill) in zip(axes, fills.items(), strict=True):
        ax.semilogy(frequencies, spectrum(fid), "0.4", lw=0.8, label="measured, all points")
        ax.semilogy(frequencies, spectrum(~mask * (fill - fid)), "C3", lw=0.6, label="fill's error")
        ax.set(title=f"{when} tuning", xlabel="cycles a sample", ylim=(1e-5, 2))
    axes[0].set_ylabel("magnitude, over the highest peak")
    axes[0].legend(fontsize="small", loc="lower left")
    jh.plot.save(figure, path, dpi=100)


if __name__ == "__main__":
    main()
