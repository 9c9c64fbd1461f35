"""`estimate_modes` on weak lines, pure noise, coloured noise, uneven times and several sensors."""

import argparse

import numpy as np
from scipy.signal import lfilter

import jaxhankel as jh
from benchmarks.common import print_table


def white(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def red(rng, n):
    return lfilter([1], [1, -0.9], rng.normal(size=n + 100))[100:]


def weak(draws, n=64, r=6, snrs=(0,)):
    """Lines 2/n apart or more, with amplitudes of 1 ± 0.32. One is found if within 0.5/n."""
    for snr in snrs:
        found, true, probabilities = [], [], []
        for rng in draws():
            f = np.sort(rng.random(r)) * (1 - 2 * r / n) + 2 / n * np.arange(r) + rng.random()
            a = rng.normal(1, 0.1**0.5, r) * np.exp(2j * np.pi * rng.random(r))
            x = np.exp(2j * np.pi * np.outer(np.arange(n), f)) @ a
            modes = jh.estimate_modes(x + np.std(x) * 10 ** (-snr / 20) * white(rng, n))
            near = abs((modes.frequencies[:, None] - f + 0.5) % 1 - 0.5) < 0.5 / n
            found.extend(near.any(0))
            true.extend(near.any(1))
            probabilities.extend(modes.probabilities)
        yield {
            "SNR (dB)": snr,
            "lines found": np.mean(found),
            "reported that are true": np.mean(true),
            "their mean probability": np.mean(probabilities),
        }


def noise(draws):
    """Samples that hold no mode."""
    kinds = {
        "white, complex, 64": lambda rng: white(rng, 64),
        "white, real, 200": lambda rng: rng.normal(size=200),
        "AR(0.9), real, 200": lambda rng: red(rng, 200),
    }
    for name, draw in kinds.items():
        results = [jh.estimate_modes(draw(rng)) for rng in draws()]
        top = np.array([modes.probabilities.max(initial=0) for modes in results])
        warned = np.mean([bool(modes.warnings) for modes in results])
        yield {
            "noise": name,
            "any mode": np.mean(top > 0),
            "over 0.9": np.mean(top > 0.9),
            "warned": warned,
        }


def coloured(draws, n=200):
    """A tone of amplitude 1 in AR(0.9) noise whose innovations are 0.1. A lost tone is a miss."""
    for frequency, rank in [(0.02, 2), (0.02, None)]:
        held = []
        for rng in draws():
            tone = np.cos(2 * np.pi * (frequency * np.arange(n) + rng.random()))
            table = jh.estimate_modes(tone + 0.1 * red(rng, n), rank).table()
            row = table.iloc[np.argsort(abs(table.frequency - frequency))[:1]]
            held.append((abs(row.frequency - frequency) < 1.96 * row.frequency_error).any())
        yield {
            "frequency": frequency,
            "rank": rank or "not given",
            "95% intervals that hold": np.mean(held),
        }


def uneven(draws, m=200):
    """Three real tones at 20 dB, against the bound from a dense Jacobian with no damping."""
    for name, highest in [("below half the mean rate", 1), ("up to 4 times that", 4)]:
        errors, bounds, right = [], [], []
        for rng in draws():
            t, f = (
                rng.uniform(0, 100, m),
                highest * (np.array([0.1, 0.4, 0.7]) + 0.25 * rng.random(3)),
            )
            a, angles = np.array([1, 0.7, 0.5]), 2 * np.pi * (np.outer(t, f) + rng.random(3))
            level = 0.1 * np.std(np.cos(angles) @ a)
            table = jh.estimate_modes(
                np.cos(angles) @ a + level * rng.normal(size=m), times=t
            ).table()
            errors.extend(abs(table.frequency.to_numpy()[:, None] - f).min(0))
            slopes = np.hstack(
                [2 * np.pi * t[:, None] * a * np.sin(angles), np.cos(angles), np.sin(angles)]
            )
            bounds.extend(level**2 * np.linalg.inv(slopes.T @ slopes).diagonal()[:3])
            right.append(len(table) == 3)
        ratio = np.sqrt(np.mean(np.square(errors)) / np.mean(bounds))
        yield {"frequencies": name, "error over the bound": ratio, "three rows": np.mean(right)}


def sensors(draws, n=100):
    """Two ringdowns at four sensors, whose noise differs tenfold and which each lose a fifth."""
    scores, right, t = [], [], np.arange(n)
    for rng in draws():
        a, levels = rng.uniform(0.5, 2, (4, 2)), np.geomspace(0.03, 0.3, 4)[:, None]
        y = a @ np.exp(np.outer([0.6j - 0.01, 1.5j - 0.03], t)).real + levels * rng.normal(
            size=(4, n)
        )
        modes = jh.estimate_modes(y, mask=rng.random(y.shape) < 0.8, shared_axes=1)
        right.append(len(modes) == 4)
        if right[-1]:
            turns = (
                modes.frequencies[:2] - np.array([0.6, 1.5]) / (2 * np.pi)
            ) / modes.frequency_errors[:2]
            sizes = (abs(modes.amplitudes[:, :2]) - a / 2) / modes.amplitude_errors[:, :2]
            scores.append([np.mean(abs(each) < 1.96) for each in (turns, sizes)])
    turns, sizes = np.mean(scores, 0)
    yield {"rank right": np.mean(right), "frequency intervals that hold": turns, "amplitude": sizes}


def main():
    tables = {table.__name__: table for table in (weak, noise, coloured, uneven, sensors)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()

    def draws():
        return map(np.random.default_rng, range(options.seed, options.seed + options.trials))

    for name in [options.only] if options.only else tables:
        print_table(list(tables[name](draws)))


if __name__ == "__main__":
    main()
