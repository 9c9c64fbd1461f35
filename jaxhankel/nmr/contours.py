"""NMR spectra on axes in ppm."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxhankel.nmr.experiment import Experiment


def contours(
    experiment: Experiment,
    *,
    like: Experiment | None = None,
    lowest: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw an experiment's spectrum in ppm: positive contours in blue, negative in red.

    Points not acquired count as zero. A 1-D spectrum is a line, and a 3-D or 4-D one is projected
    on its last two axes. Of a series the first plane is drawn.

    Args:
        experiment: As `jaxhankel.io.nmr` reads or completes it.
        like: Take the phases and levels from this experiment, to compare the two.
        lowest: The lowest contour as a share of the tallest peak. By default it clears the noise.
        ax: Where to draw.
    """
    # `jaxhankel.plot` offers this function under its own name, so it cannot be imported first.
    from jaxhankel.nmr.spectrum import noise_level, spectrum
    from jaxhankel.plot.figures import axes_or_new

    if lowest is not None and not 0 < lowest < 1:
        raise ValueError(f"lowest is a share of the tallest peak, between 0 and 1, not {lowest}")
    if experiment.series is not None:
        return contours(experiment.plane(0), like=like and like.plane(0), lowest=lowest, ax=ax)
    model = spectrum(like or experiment)
    own = spectrum(experiment, model.phases) if like else model
    heights = own.heights / np.mean(experiment.counts > 0)
    ax = axes_or_new(ax)
    if heights.ndim == 1:
        ax.plot(own.ppm[0], heights, linewidth=0.7)
        ax.set_yticks([])
    else:
        reference = model.heights / np.mean((like or experiment).counts > 0)
        top = np.abs(reference).max() or 1.0
        share = lowest or np.clip(8 * noise_level(reference) / top, 0.004, 0.3)
        levels = top * np.geomspace(share, 1, 12)
        for sign, color in ((1, "tab:blue"), (-1, "tab:red")):
            plane = (sign * heights).reshape(-1, *heights.shape[-2:]).max(0)
            if plane.max() > levels[0]:
                ax.contour(own.ppm[-1], own.ppm[-2], plane, levels, colors=color, linewidths=0.5)
        ax.set(ylim=own.ppm[-2][[-1, 0]], ylabel=_label(experiment.axes[-2].nucleus))
    ax.set(xlim=own.ppm[-1][[-1, 0]], xlabel=_label(experiment.axes[-1].nucleus))
    return ax


def _label(nucleus: str) -> str:
    plain = nucleus.replace("$", r"\$")
    return re.sub(r"^(\d+)(?=[A-Z])", r"$^{\1}$", plain) + " (ppm)"
