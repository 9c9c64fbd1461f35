import numpy as np
import pytest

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
    for _ in range(40):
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
        jh.estimate_modes(np.cos(0.3 * np.arange(60)), mask=np.arange(60) % 3 == 0)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: jh.estimate_modes(np.ones(9), 0), "rank"),
        (lambda: jh.estimate_modes(np.ones(9), 6), "rank"),
        (lambda: jh.estimate_modes(np.ones(9), spacing=0), "spacing"),
        (lambda: jh.estimate_modes(np.ones(9), spacing=(1, 2)), "spacing"),
        (lambda: jh.Modes([0.1, 0.2], [0], [1, 1]), "shape"),
        (lambda: jh.Modes([0.1], [0], [1]).synthesize(1, 2), "one an axis"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
