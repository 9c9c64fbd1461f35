"""Figures. Each drawing function takes an optional `ax` and returns it."""

from jaxhankel.nmr.contours import contours
from jaxhankel.plot.figures import panels, save
from jaxhankel.plot.signals import modes, samples, singular_values, spectrum
from jaxhankel.plot.solvers import convergence, layer_schedule
from jaxhankel.plot.transitions import phase_transition, transition_curves

__all__ = [
    "contours",
    "convergence",
    "layer_schedule",
    "modes",
    "panels",
    "phase_transition",
    "samples",
    "save",
    "singular_values",
    "spectrum",
    "transition_curves",
]
