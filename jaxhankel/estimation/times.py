"""Put samples at any times on the model's clock, whose unit sets the highest frequency sought."""

import math

import numpy as np

from jaxhankel.estimation.model.observations import Observations

# Uneven times tell frequencies apart far above half their mean rate: this many times is sought.
_PAST_MEAN_RATE = 5
_SPARSEST = 64  # steps of the clock for each sample, unless a spacing asks for more
_LONGEST = 2**22  # steps, whose transforms then take about a gigabyte
# Times within this share of a step of a grid have its aliases, and within the second are on it.
_JITTER, _ROUNDING = 0.05, 1e-7


def at_times(
    data: Observations, times: np.ndarray, spacing: float | None
) -> tuple[Observations, float]:
    """Observations whose samples were only numbered, at their times. Also returns the unit."""
    elapsed = (times - times.min())[data.times[0]]
    distinct = np.unique(elapsed)
    if len(distinct) < 2:
        raise ValueError("the samples must lie at two different times at least")
    unit = spacing or _unit(distinct)
    steps = elapsed / unit
    if steps.max() > _LONGEST:
        raise ValueError(
            f"the times span {steps.max():.3g} steps of {unit:.3g}, past the {_LONGEST} that can "
            "be searched; give a larger `spacing`, half the shortest period to look for"
        )
    if abs(steps - np.rint(steps)).max() < _ROUNDING:
        steps = np.rint(steps).astype(int)
    order = np.argsort(steps, kind="stable")
    listed = {"values": data.values[..., order], "root_weights": data.root_weights[:, order]}
    return data._replace(
        times=steps[None, order], shape=(math.ceil(steps.max()) + 1,), **listed
    ), unit


def _unit(times: np.ndarray) -> float:
    """The step of a grid that these rising times are close to, or else a fine one."""
    gaps, span = np.diff(times), np.ptp(times)
    finest = span / min(_SPARSEST * len(times), _LONGEST // 2)
    for gap in np.median(gaps), np.median(gaps[np.rint(gaps / gaps.min()) == 1]):
        places = np.append(0, np.rint(gaps / gap).cumsum())
        step = span / places[-1]
        if step >= finest and np.ptp(times / step - places) < 2 * _JITTER:
            return float(step)
    return float(max(min(gaps.mean() / _PAST_MEAN_RATE, np.median(gaps)), finest))
