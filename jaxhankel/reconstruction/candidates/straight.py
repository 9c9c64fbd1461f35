"""Straight lines between samples that are too few to choose anything else from."""

import numpy as np

from jaxhankel.estimation.model.observations import rms
from jaxhankel.reconstruction.candidates.case import Case
from jaxhankel.reconstruction.result import Outcome
from jaxhankel.reconstruction.uncertainty import relative_miss

_WARNING = "There are too few samples to choose a model, so straight lines join them."


def fill_straight(case: Case) -> Outcome:
    """Join the samples and hold the first and the last, with the errors of a random walk."""
    samples = case.samples
    places, times = np.flatnonzero(samples.seen), np.arange(len(samples.values))
    values = samples.values[places]
    model = np.interp(times, places, values)

    steps = np.diff(values) / np.sqrt(np.diff(places))
    # So few steps tell their own size only roughly. One sample tells nothing but its own.
    step = rms(steps) * (1 + 2 / len(steps)) if len(steps) else rms(values)
    fenced = np.concatenate([[-np.inf], places, [np.inf]])
    gaps = times[~samples.seen]
    after = np.searchsorted(fenced, gaps)
    errors = np.zeros(len(times))
    errors[gaps] = step / np.sqrt(1 / (gaps - fenced[after - 1]) + 1 / (fenced[after] - gaps))
    error = relative_miss(rms(errors[gaps]), model[gaps])
    return Outcome(model, errors, 0, "linear", False, 0.0, error, [_WARNING])
