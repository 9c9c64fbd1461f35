import numpy as np
import pytest

import jaxhankel as jh

T = np.arange(30)
TONES = jh.Modes([0, 0.1, 0.3, 0.7, 0.9], [0, 0.01, 0.1, 0.1, 0.01], [2, 1j, 3, 3, -1j], real=True)
SLOW, FAST = (
    -2 * np.exp(-0.01 * T) * np.sin(0.2 * np.pi * T),
    6 * np.exp(-0.1 * T) * np.cos(0.6 * np.pi * T),
)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (TONES.frequencies < 0.2, 2 + SLOW),
        (TONES.frequencies > 0.2, FAST),
        (TONES.dampings > 1, 0 * T),
        (-1, SLOW),
        (slice(2), 2 + SLOW),
        ([2, 0], 2 + FAST),
        (TONES.table().sort_values("Q").Q > 20, SLOW),
        (np.array([False, False, True]), FAST),
    ],
)
def test_a_real_tone_is_selected_whole(index, expected):
    np.testing.assert_allclose(TONES[index].synthesize(T), expected, atol=1e-12)


def test_a_selection_keeps_each_channel_and_error():
    sizes = np.array([[1, 2, 3], [4, 5, 6]])
    modes = jh.Modes([0.1, 0.4, 0.8], [0, 0, 0], sizes, amplitude_errors=sizes / 10, spacing=2)
    table = modes[modes.table().frequency < 0].table()
    assert table[["frequency", "amplitude_1", "amplitude_1_error"]].to_numpy() == pytest.approx(
        np.array([[-0.1, 6, 0.6]])
    )
    with pytest.raises(IndexError):
        modes[[True, False]]


def test_q_is_the_frequency_over_the_full_width_at_half_power():
    errors = {"frequency_errors": np.zeros(1), "damping_errors": np.array([0.001])}
    modes = jh.Modes([0.2], [0.01], [1], spacing=0.5, **errors)
    power = abs(np.fft.fft(modes.synthesize(np.arange(2**17) / 2))) ** 2
    row = modes.table().iloc[0]
    assert pytest.approx(0.2 / np.mean(power > power.max() / 2), rel=0.01) == row.Q
    assert row.Q_error == pytest.approx(row.Q / 10)
