"""NMR spectra on axes in ppm."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jaxhankel.nmr.experiment import Experiment, Region

# The lowest contour is this many standard deviations of the noise, within these shares of the top.
_CLEAR_OF_NOISE, _LOWEST_SHARES = 8, (0.004, 0.3)
_LEVELS = 12
_LINE_WIDTH, _CONTOUR_WIDTH = 0.7, 0.5  # in points: thin, so that close lines stay apart


def contours(
    experiment: Experiment,
    *,
    like: Experiment | None = None,
    lowest: float | None = None,
    region: Region | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw an experiment's spectrum in ppm: positive contours in blue, negative in red.

    Points not acquired count as zero. A 1-D spectrum is a line, and a 3-D or 4-D one is projected
    on its last two axes. Of a series the first plane is drawn.

    Args:
        experiment: As `jaxhankel.io.nmr` reads or completes it.
        like: Take the phases and levels from this experiment, to compare the two.
        lowest: The lowest contour as a share of the tallest peak. By default it clears the noise.
        region: Phase and draw only the part between these shifts of the direct axis.
        ax: Where to draw.
    """
    # `jaxhankel.plot` offers this function under its own name, so it cannot be imported first.
    from jaxhankel.nmr.peaks import noise_level
    from jaxhankel.nmr.spectrum import phased, spectrum
    from jaxhankel.plot.figures import axes_or_new

    if lowest is not None and not 0 < lowest < 1:
        raise ValueError(f"lowest is a share of the tallest peak, between 0 and 1, not {lowest}")
    if experiment.series is not None:
        experiment, like = experiment.plane(0), like and like.plane(0)
    model = spectrum(like or experiment, region=region)
    own = phased(experiment, model.phases, region) if like else model
    heights = own.heights / np.mean(experiment.counts > 0)
    ax = axes_or_new(ax)
    if heights.ndim == 1:
        ax.plot(own.ppm[0], heights, linewidth=_LINE_WIDTH)
        ax.set_yticks([])
    else:
        reference = model.heights / np.mean((like or experiment).counts > 0)
        top = np.abs(reference).max() or 1.0
        share = lowest or np.clip(_CLEAR_OF_NOISE * noise_level(reference) / top, *_LOWEST_SHARES)
        levels = top * np.geomspace(share, 1, _LEVELS)
        for sign, color in ((1, "tab:blue"), (-1, "tab:red")):
            plane = (sign * heights).reshape(-1, *heights.shape[-2:]).max(0)
            if plane.max() > levels[0]:
                ax.contour(
                    own.ppm[-1], own.ppm[-2], plane, levels, colors=color, linewidths=_CONTOUR_WIDTH
                )
        ax.set(ylim=own.ppm[-2][[-1, 0]], ylabel=_label(experiment.axes[-2].nucleus))
    ax.set(xlim=own.ppm[-1][[-1, 0]], xlabel=_label(experiment.axes[-1].nucleus))
    return ax


def _label(nucleus: str) -> str:
    plain = nucleus.replace("$", r"\$")
    return re.sub(r"^(\d+)(?=[A-Z])", r"$^{\1}$", plain) + " (ppm)"
