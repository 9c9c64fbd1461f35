import numpy as np
import pytest
from scipy.signal import lfilter

from jaxhankel.reconstruction.bounds import bounds, wraps

T = np.arange(300)
WEATHER = lfilter([1], [1, -0.9], np.random.default_rng(1).normal(size=300))
DAILY = np.sin(2 * np.pi * T / 24)


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        (np.minimum(100, 88 + 15 * DAILY + WEATHER), (-np.inf, 100)),
        (np.minimum(100, 88 + 15 * DAILY + WEATHER).round(), (-np.inf, 100)),
        (np.clip(5 * DAILY + WEATHER, -4, 4), (-4, 4)),
        (abs(WEATHER) - abs(WEATHER).min(), (0, np.inf)),
        (WEATHER.round(1), (-np.inf, np.inf)),
        (DAILY[T % 12 != 6].round(2), (-np.inf, np.inf)),  # Its peaks are never seen.
        (np.clip(WEATHER[:20], 0, 1), (-np.inf, np.inf)),
    ],
)
def test_bounds(samples, expected):
    assert bounds(samples) == expected


def test_only_bearings_that_pass_the_end_wrap():
    assert wraps(6 * WEATHER % 360) and wraps(30 * WEATHER % 360 - 180)
    assert not wraps(180 + 6 * WEATHER) and not wraps(180 + 175 * DAILY)
    assert not wraps(np.random.default_rng(0).uniform(0, 360, 300))
