"""An invertible change from recorded rows to columns that each hold as few lines as can be."""

import math

import numpy as np
from scipy import ndimage

from jaxhankel.estimation.measured import Measured
from jaxhankel.nmr.experiment import Experiment
from jaxhankel.nmr.quadrature import (
    invert_direct,
    to_pathways,
    to_rows,
    transform_direct,
)
from jaxhankel.nmr.spectrum import phase_ramp, spectrum
from jaxhankel.reconstruction.bayes.shared_modes import quiet_noise

# The window is divided out afterwards, which magnifies errors by up to the inverse of this.
WINDOW_FLOOR = 0.2


class Columns:
    """Stacks of columns: each stack has the indirect grid's axes, then the direct frequency.

    A pathway and the conjugate of its opposite hold the same modes. Once the direct axis is
    phased their sum is the absorption, whose columns are free of the long tails of far peaks, and
    their difference is the dispersion. Both are kept, so a wrong phase loses nothing.
    """

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.indirect = experiment, experiment.axes[:-1]
        self.paired = all(axis.rows == 2 for axis in self.indirect)
        self.real = np.isrealobj(experiment.data)
        self.window = _matched_window(experiment)
        phases = None if self.real else spectrum(experiment).phases
        self.turn = phase_ramp(phases[-1] if phases else (0, 0), experiment.data.shape[-1])

    @property
    def noise_gain(self) -> float:
        """The noise in a column, over the noise in a recorded value."""
        mixing = math.prod(2 for axis in self.indirect if axis.encoding.startswith("states"))
        transformed = self.experiment.axes[-1].encoding == "spectrum"
        direct = 1 if transformed else (self.window**2).sum()
        return math.sqrt(mixing * direct)

    def split(self) -> np.ndarray:
        """The stacks, along the first axis, with the absorption first."""
        spectra = transform_direct(self.experiment, self.window) * self.turn
        pathways = to_pathways(spectra, self.indirect)
        pathways = pathways.reshape(-1, *pathways.shape[len(self.indirect) :])
        if not self.paired:
            return pathways
        half = len(pathways) // 2
        turning, opposite = pathways[:half], pathways[: half - 1 : -1].conj()
        if self.real and np.array_equal(turning, opposite):
            return turning
        return np.concatenate([turning + opposite, turning - opposite]) / math.sqrt(2)

    def join(self, stacks: np.ndarray) -> np.ndarray:
        """The inverse of `split`."""
        choices = [axis.rows for axis in self.indirect]
        if len(stacks) < math.prod(choices):
            stacks = np.concatenate([stacks, stacks[::-1].conj()])
        elif self.paired:
            total, difference = np.split(stacks / math.sqrt(2), 2)
            stacks = np.concatenate([total + difference, (total - difference)[::-1].conj()])
        spectra = to_rows(stacks.reshape(*choices, *stacks.shape[1:]), self.indirect) / self.turn
        rows = invert_direct(spectra, self.experiment) / self.window
        return rows.real if self.real else rows


def _matched_window(experiment: Experiment) -> np.ndarray:
    """Weights along the direct axis that fall as the signal gives way to noise."""
    size, ramp = experiment.data.shape[-1], experiment.ramp
    if experiment.axes[-1].encoding == "spectrum":
        return np.ones(size)
    acquired = np.broadcast_to(experiment.by_row(experiment.counts) > 0, experiment.data.shape)
    columns = Measured.checked(transform_direct(experiment), acquired, range(acquired.ndim - 1))
    noise = quiet_noise(columns) / size
    power = np.mean(np.abs(experiment.data[acquired[..., 0], ramp:]) ** 2, 0)
    power = np.minimum.accumulate(ndimage.gaussian_filter1d(power, size / 32))
    share = np.sqrt(np.maximum(1 - noise / np.maximum(power, 1e-300), 0))
    if share[0] < 0.5:  # The signal never stands far enough above the noise to show its decay.
        return np.ones(size)
    window = WINDOW_FLOOR + (1 - WINDOW_FLOOR) * share / share[0]
    return np.pad(window, (ramp, 0), "edge")
