import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import jaxhankel as jh


def white(rng, n):
    return rng.normal(size=2 * n).view(complex) / np.sqrt(2)


@pytest.mark.parametrize("shape", [(80,), (12, 17), (8, 9, 10)])
@pytest.mark.parametrize("rank", [4, None])
def test_modes_come_back_paired_across_axes(shape, rank):
    rng, d = np.random.default_rng(len(shape)), len(shape)
    f, tau, a = rng.random((4, d)), rng.random((4, d)) / shape, 1 + white(rng, 4) / 3
    f[:, 0] = [0.1, 0.35, 0.6, 0.9]
    if d > 1:
        f[1, 1] = f[0, 1]  # a shared frequency defeats pairing after the fact
    signal = np.exp(np.moveaxis(np.indices(shape), 0, -1) @ (2j * np.pi * f - tau).T) @ a
    modes = jh.estimate_modes(signal, rank)
    assert modes.frequencies.shape == modes.dampings.shape == ((4, d) if d > 1 else (4,))
    np.testing.assert_allclose(modes.frequencies.reshape(4, d), f, atol=1e-9)
    np.testing.assert_allclose(modes.dampings.reshape(4, d), tau, atol=1e-9)
    np.testing.assert_allclose(modes.amplitudes, a, atol=1e-8)
    np.testing.assert_allclose(modes.synthesize(*np.indices(shape)), signal, atol=1e-8)
    assert len(modes.table()) == 4


@pytest.mark.parametrize("rank", [5, None])
def test_real_tones_are_tabled_in_hertz_at_full_amplitude(rank):
    def truth(t):
        return -1.5 + 2 * np.cos(2 * np.pi * 5 * t + 1) + 0.7 * np.sin(2 * np.pi * 12.3 * t)

    y = truth(np.arange(400) * 0.01) + 0.05 * np.random.default_rng(0).normal(size=400)
    modes = jh.estimate_modes(y, rank, spacing=0.01)
    table = modes.table()
    assert len(modes) == 5 and modes.noise == pytest.approx(0.05, rel=0.1)
    np.testing.assert_allclose(table.frequency, [0, 5, 12.3], atol=0.003)
    np.testing.assert_allclose(table.amplitude, [1.5, 2, 0.7], atol=0.03)
    np.testing.assert_allclose(table.phase, [np.pi, 1, -np.pi / 2], atol=0.05)
    np.testing.assert_allclose(modes.frequencies, [0, 0.05, 0.123, 0.877, 0.95], atol=1e-4)
    later = np.linspace(4, 5, 77)  # past the end, and between samples
    assert modes.synthesize(later).dtype == float
    np.testing.assert_allclose(modes.synthesize(later), truth(later), atol=0.08)


@pytest.mark.parametrize("rank", [3, None])
def test_a_weak_barely_damped_mode_is_found_and_held_steady_when_it_seems_to_grow(rank):
    truth = jh.Modes([0.1, 0.27, 0.6], [0.02, 1e-4, 0.03], [1, 0.1, 1j])
    signal, held = truth.synthesize(np.arange(96)), 0
    for seed in range(5):
        noise = 0.01 * np.sqrt(np.mean(abs(signal) ** 2)) * white(np.random.default_rng(seed), 96)
        modes = jh.estimate_modes(signal + noise, rank)
        np.testing.assert_allclose(modes.frequencies, truth.frequencies, atol=3e-4)
        assert modes.dampings[1] >= 0 and modes.damping_errors[1] > 0
        held += modes.dampings[1] == 0
    assert held


def test_standard_errors_match_the_scatter_over_draws():
    truth, rng = jh.Modes([0.2, 0.5], [0.01, 0.02], [2, 1j]), np.random.default_rng(0)
    signal, mask = truth.synthesize(np.arange(200)), rng.random(200) < 0.7
    scores = []
    for _ in range(30):
        found = jh.estimate_modes(signal + 0.1 * white(rng, 200), 2, mask=mask)
        ratio = found.amplitudes / truth.amplitudes
        scores.append(
            [
                (found.frequencies - truth.frequencies) / found.frequency_errors,
                (found.dampings - truth.dampings) / found.damping_errors,
                (abs(found.amplitudes) - abs(truth.amplitudes)) / found.amplitude_errors,
                np.angle(ratio) / found.phase_errors,
            ]
        )
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(scores), (0, 2))), 1, atol=0.2)


def test_modes_closer_than_a_bin_are_resolved():
    truth = jh.Modes([0.3, 0.3 + 0.1 / 64, 0.7], [0.01, 0.012, 0], [1, 0.8j, 1])
    modes = jh.estimate_modes(truth.synthesize(np.arange(64)), 3)
    np.testing.assert_allclose(modes.frequencies, truth.frequencies, atol=1e-8)


def test_the_rank_asked_for_is_returned():
    t = np.arange(60)
    for signal in (np.cos(t), np.exp(1j * t), np.cos(t) + 0.01 * np.sin(t**2), np.zeros(60)):
        modes = jh.estimate_modes(signal, 5)
        assert len(modes) == 5
        np.testing.assert_allclose(modes.synthesize(t), signal, atol=0.02)


def test_noise_has_no_modes():
    modes = jh.estimate_modes(white(np.random.default_rng(0), 300))
    assert len(modes) == len(modes.table()) == 0 and not modes.synthesize([1, 2]).any()


def test_gaps_may_be_nan_or_masked_and_damping_may_be_held():
    t = np.arange(50)
    hidden = np.random.default_rng(0).random(50) < 0.4
    masked = np.ma.MaskedArray(np.where(hidden, 99, np.exp(-0.5j * t)), hidden)
    for y in (masked, masked.filled(np.nan)):
        modes = jh.estimate_modes(y, damped=False, spacing=0.5)
        assert modes.dampings == 0 and modes.damping_errors == 0
        np.testing.assert_allclose(modes.table().frequency, -1 / (2 * np.pi))


def test_aliased_samples_are_named():
    with pytest.warns(UserWarning, match="aliased"):
        modes = jh.estimate_modes(np.cos(0.3 * np.arange(60)), mask=np.arange(60) % 3 == 0)
    assert "aliased" in modes.warnings[0] and "warning: " in str(modes)


@pytest.mark.parametrize("real", [False, True])
def test_uneven_times_in_any_order_reach_past_their_mean_rate(real):
    def truth(t):
        x = 2 * np.exp((2j * np.pi * 2.7 - 0.02) * (t - 1e6)) + np.exp(2j * np.pi * 0.31 * t)
        return x.real if real else x

    t = 1e6 + np.random.default_rng(0).uniform(0, 50, 90)
    modes = jh.estimate_modes(np.where(t == t.min(), np.nan, truth(t)), times=t)
    np.testing.assert_allclose(
        modes.table()[["frequency", "damping"]].T, [[0.31, 2.7], [0, 0.02]], atol=1e-8
    )
    np.testing.assert_allclose(modes.synthesize(t + 0.1), truth(t + 0.1), atol=1e-6)
    assert modes.start == t.min() and not modes.warnings


def test_times_on_a_grid_or_close_to_one_give_the_lowest_alias():
    rng = np.random.default_rng(0)
    for jitter in (0, 0.003):
        t = rng.permutation(200)[:150] / 3 + jitter * rng.normal(size=150)
        modes = jh.estimate_modes(np.cos(2 * np.pi * t) + 0.01 * rng.normal(size=150), times=t)
        assert modes.spacing == pytest.approx(1 / 3, rel=1e-3) and not modes.warnings
        np.testing.assert_allclose(modes.table().frequency, [1], atol=1e-3)


@pytest.mark.parametrize(("noise", "frequency"), [(0.05, 1.7), (0.5, 0.3)])
def test_a_nightly_alias_is_resolved_or_else_named(noise, frequency):
    rng = np.random.default_rng(0)
    nights = rng.permutation(250)[:140]
    t = nights + 0.08 * (nights % 25 == 0) * (-1) ** nights
    modes = jh.estimate_modes(np.cos(2 * np.pi * 1.7 * t) + noise * rng.normal(size=140), times=t)
    np.testing.assert_allclose(modes.table().frequency, [frequency], atol=1e-3)
    assert any("aliased" in warning for warning in modes.warnings) == (frequency != 1.7)


def test_an_index_places_the_rows_and_columns_are_channels():
    kept, t = np.random.default_rng(0).random(100) < 0.8, np.arange(100)
    hours = pd.date_range("2024-01-01", periods=100, freq="h")
    frame = pd.DataFrame({"north": np.cos(t / 4), "east": 3 * np.sin(t / 4)}, hours)[kept]
    assert jh.estimate_modes(frame.north).frequencies[0] == pytest.approx(1 / (8 * np.pi))
    row = jh.estimate_modes(frame).table().iloc[0]
    assert [row.amplitude_north, row.amplitude_east] == pytest.approx([1, 3])

    seconds = np.sort(np.random.default_rng(1).uniform(0, 900, 60))
    uneven = pd.Series(np.cos(seconds / 9), hours[0] + pd.to_timedelta(seconds, "s"))
    assert jh.estimate_modes(uneven).table().frequency[0] == pytest.approx(1 / (18 * np.pi))


def test_a_coordinate_places_the_samples():
    xarray, t = pytest.importorskip("xarray"), np.random.default_rng(0).uniform(0, 30, 60)
    array = xarray.DataArray(np.outer(np.cos(2 * t), [1, 2]), {"t": t, "sensor": ["a", "b"]})
    modes = jh.estimate_modes(array)
    assert modes.amplitudes.shape == (2, 2)
    assert modes.table().frequency[0] == pytest.approx(1 / np.pi)


def test_sensors_have_their_own_units_gaps_and_noise():
    rng, t = np.random.default_rng(0), np.arange(150)
    sizes, levels = np.array([[1e6, 0], [1, 2], [0, 1e-3]]), np.array([2e5, 0.01, 1e-4])
    clean = sizes @ np.exp(np.outer([0.6j - 0.01, 1.5j - 0.02], t)).real
    y = clean + levels[:, None] * rng.normal(size=clean.shape)
    modes = jh.estimate_modes(y, mask=rng.random(y.shape) < 0.8, shared_axes=1)
    assert len(modes) == 4 and not modes.warnings
    np.testing.assert_allclose(modes.noise, levels, rtol=0.2)
    assert (abs(modes.amplitudes[:, :2] - sizes / 2) < 4 * modes.amplitude_errors[:, :2]).all()
    assert (modes.amplitude_errors < levels[:, None] / 4).all()
    assert (abs(modes.synthesize(t) - clean).max(1) < levels).all()


def test_many_channels_do_not_vouch_for_noise():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(5, 10, 1)) * np.exp(1j * np.arange(40)) + white(rng, 2000).reshape(
        5, 10, 40
    )
    assert jh.estimate_modes(y, shared_axes=2).amplitudes.shape == (5, 10, 1)


@pytest.mark.parametrize("pole", [0.9, 0.9j])
def test_errors_in_coloured_noise_are_those_of_the_true_covariance(pole):
    rng, t, real = np.random.default_rng(0), np.arange(400), pole == 0.9
    noise = 0.1 * lfilter([1], [1, -pole], rng.normal(size=400) if real else white(rng, 400))
    turn = np.angle(pole) + 0.2
    modes = jh.estimate_modes(noise + (np.cos(turn * t) if real else np.exp(1j * turn * t)))
    spectrum = 0.01 / abs(1 - 0.9 * np.exp(0.2j)) ** 2
    expected = np.sqrt((24 if real else 6) * spectrum / 400**3) / (2 * np.pi)
    assert len(modes.table()) == 1 and bool(modes.warnings) != real  # a turning pole resonates
    assert modes.frequency_errors[0] == pytest.approx(expected, rel=0.25)
    assert modes.noise == pytest.approx(np.std(noise), rel=0.1)


@pytest.mark.parametrize("frequencies", [[0.004], [0.04, 0.07, 0.11, 0.2, 0.23]])
def test_a_background_takes_up_neither_one_slow_cycle_nor_many_tones(frequencies):
    noise = 0.1 * lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=300))
    tones = 3 * np.cos(2 * np.pi * np.outer(frequencies, np.arange(300)) + 1).sum(0)
    np.testing.assert_allclose(
        jh.estimate_modes(tones + noise).table().frequency, frequencies, atol=2e-4
    )


def test_red_noise_has_no_modes_even_at_uneven_times():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 100, 150)
    y = np.linalg.cholesky(np.exp(-abs(t[:, None] - t) / 5)) @ rng.normal(size=150)
    assert not len(jh.estimate_modes(y, times=t))


def test_weak_lines_come_with_probabilities():
    rng, f = np.random.default_rng(0), np.array([0.1, 0.3, 0.45, 0.6, 0.8])
    y = np.exp(2j * np.pi * np.outer(np.arange(64), f)).sum(1) + 2.2 * white(rng, 64)
    modes = jh.estimate_modes(y)
    assert (abs(modes.frequencies[:, None] - f).min(0) < 0.5 / 64).sum() >= 4
    assert modes.probabilities.max() > 0.9
    spare = jh.estimate_modes(np.exp(1j * np.arange(150)) + 0.1 * white(rng, 150), 2)
    assert spare.probabilities.min() < 0.1 and spare.probabilities.max() == 1


@pytest.mark.parametrize("cause", ["starts late", "driven by noise", "beyond the rank", "trend"])
def test_a_model_that_does_not_fit_is_named(cause):
    noise, t = np.random.default_rng(0).normal(size=300), np.arange(300)
    y = {
        "starts late": (t >= 30) * np.exp(-0.03 * t) * np.sin(t / 2) + 0.003 * noise,
        "driven by noise": lfilter([1], [1, -1.7, 0.95], noise),
        "beyond the rank": np.cos(t) + 0.5 * np.cos(2 * np.pi * 0.4 * t) + 0.01 * noise,
        "trend": 1.0 * t,
    }[cause]
    (warning,) = jh.estimate_modes(y, 2).warnings
    assert cause.replace("starts", "start") in warning.replace("starts", "start")
    assert cause != "beyond the rank" or "at 0.4 cycles" in warning


def test_a_mode_grows_only_on_demand_and_its_forecast_warns():
    rng, t = np.random.default_rng(0), np.arange(300)
    tide = 2 + np.cos(t / 2) + lfilter([1], [1, -0.97], 0.03 * rng.normal(size=300))
    steady = jh.estimate_modes(tide)
    assert (steady.dampings >= 0).all() and abs(steady.synthesize(t + 3000)).max() < 4
    growing = jh.estimate_modes(np.exp(t / 100) * np.cos(t) + 0.1 * rng.normal(size=300))
    np.testing.assert_allclose(growing.dampings, -0.01, atol=1e-4)
    with pytest.warns(UserWarning, match="run away"):
        growing.synthesize(t + 300)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: jh.estimate_modes(np.ones(9), 0), "rank"),
        (lambda: jh.estimate_modes(np.ones(9), 6), "rank"),
        (lambda: jh.estimate_modes(np.ones(9), spacing=0), "spacing"),
        (lambda: jh.estimate_modes(np.ones(9), spacing=(1, 2)), "spacing"),
        (lambda: jh.estimate_modes(np.ones(9), times=np.arange(8)), "one time for each"),
        (lambda: jh.estimate_modes(np.ones((3, 3)), times=np.arange(3)), "shared_axes"),
        (lambda: jh.estimate_modes(np.ones(3), times=[0, np.nan, 1]), "time 1 is missing"),
        (lambda: jh.estimate_modes(np.ones(3), times=[2, 2, 2]), "two different times"),
        (lambda: jh.estimate_modes(np.ones(3), times=[0, 1, 9], spacing=1e-9), "larger `spacing`"),
        (lambda: jh.estimate_modes(np.ones(9), shared_axes=1), "no axis of samples"),
        (lambda: jh.estimate_modes([[1, 2], [np.nan] * 2], shared_axes=1), "channel 1 has no"),
        (lambda: jh.Modes([0.1, 0.2], [0], [1, 1]), "shape"),
        (lambda: jh.Modes([0.1], [0], [1]).synthesize(1, 2), "one an axis"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
