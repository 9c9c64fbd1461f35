"""The 3-D example: a damped, NMR-like signal of 31 × 31 × 511 points from 4% of them."""

import time

import jax
import numpy as np
import pandas as pd

import jaxhankel as jh
from benchmarks.common import peak_gigabytes
from benchmarks.paper.study import NotRunError, Study, show
from jaxhankel.support.storage import read_versioned, write_versioned

RANK = 10
# The paper's modes are not published. Ours decay by e^-1 to e^-2 along each axis.
DECAY = 2.0
_KIND = "3-D example"


def solve(shape: tuple[int, ...], rate: float) -> tuple[dict, dict]:
    """The figures of the solve, and the slices and spectra that are drawn."""
    samples = int(rate * np.prod(shape))
    damping = DECAY / np.array(shape)
    problem = jh.random_problem(jax.random.key(0), shape, RANK, samples, damping=damping)
    jax.block_until_ready(jh.solve(jh.FIHT(RANK), problem.y, problem.mask, max_iter=0))
    began = time.perf_counter()
    solution = jax.block_until_ready(jh.solve(jh.FIHT(RANK), problem.y, problem.mask, tol=1e-5))
    figures = {
        "samples": samples,
        "steps": int(solution.iterations),
        "seconds": time.perf_counter() - began,
        "error": float(jh.relative_error(solution.signal, problem.signal)),
        "peak GB": peak_gigabytes(),
    }
    truth, rebuilt = np.asarray(problem.signal), np.asarray(solution.signal)
    at = (..., shape[-1] // 8)
    pictures = {"mask": np.asarray(problem.mask)[at], "truth": truth[at], "rebuilt": rebuilt[at]}
    for name, signal in (("true", truth), ("rebuilt", rebuilt)):
        spectrum = np.fft.fftn(signal, (*(2 * n for n in shape[:2]), shape[2]), axes=(0, 1, 2))
        pictures[f"{name} spectrum"] = np.abs(spectrum).sum(-1)
    return figures, pictures


def run(study: Study) -> None:
    path = study.runs / "3d.npz"
    if not path.exists():
        if study.redraw:
            raise NotRunError(path.name)
        size = study.size(((15, 15, 127), 0.1), ((31, 31, 511), 0.04))
        write_versioned(path, _KIND, 1, *solve(*size))
    figures, pictures = read_versioned(path, _KIND, 1)

    miss = pictures["rebuilt"] - pictures["truth"]
    limit, worst = np.abs(pictures["truth"].real).max(), np.abs(miss).max()
    samples = np.where(pictures["mask"], pictures["truth"].real, np.nan)
    panels = [
        ("a slice's samples, real part", samples, limit),
        ("error, real part", miss.real, worst),
        ("true spectrum, summed along axis 3", pictures["true spectrum"], None),
        ("the slice rebuilt, real part", pictures["rebuilt"].real, limit),
        ("error, imaginary part", miss.imag, worst),
        ("rebuilt spectrum", pictures["rebuilt spectrum"], None),
    ]
    figure, axes = jh.plot.panels(2, 3, size=(11.5, 6.4))
    for ax, (title, image, bound) in zip(axes.flat, panels, strict=True):
        style = (
            {"cmap": "coolwarm", "vmin": -bound, "vmax": bound} if bound else {"extent": (0, 1) * 2}
        )
        figure.colorbar(ax.imshow(image, origin="lower", **style), ax=ax)
        ax.set_title(title, fontsize="medium")
        unit = "point" if bound else "frequency"
        ax.set(xlabel=f"{unit} on axis 2", ylabel=f"{unit} on axis 1")
    study.save(figure, "3d")

    paper = {"samples": 19642, "steps": 39, "seconds": 1554, "error": 3.95e-6, "peak GB": ""}
    show(
        "The 3-D example",
        pd.DataFrame([{"": "here"} | figures, {"": "paper"} | paper], dtype=object),
    )
