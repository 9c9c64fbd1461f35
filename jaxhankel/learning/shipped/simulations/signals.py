"""Random signals, from ideal modes to the k-space of several coils."""

import numpy as np
from numpy.random import Generator

from jaxhankel.linalg.numerics import Shape

# Of a rough signal's modes, this many of the strongest waver on their own.
_WAVERING = 6


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def gaussian(rng: Generator, shape: Shape) -> np.ndarray:
    """Complex white noise of unit power."""
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def ideal_modes(rng: Generator, shape: Shape, rank: int, decay: float) -> np.ndarray:
    """Modes as `random_problem` draws them, falling by up to `decay` e-folds along each axis."""
    frequencies = rng.random((rank, len(shape)))
    sizes = 1 + 10 ** (rng.random(rank) / 2)
    return _modes(shape, sizes, frequencies, decay * rng.uniform(0.5, 1, frequencies.shape), 0)


def rough_modes(rng: Generator, shape: Shape, decay: float) -> np.ndarray:
    """Many modes of falling size within a band, whose lines need not be Lorentzian.

    With decay they are like a free induction decay. With none, and two axes or more, they are like
    one frequency of seismic events that curve and fade.
    """
    count, d = round(log_uniform(rng, 3, 80)), len(shape)
    band = np.minimum(log_uniform(rng, 0.03, 1.5) * rng.uniform(0.5, 1.5, d), 1)
    spread = rng.laplace(0, 0.2, (count, d)) if rng.random() < 0.5 else rng.random((count, d))
    sizes = np.arange(1, count + 1) ** -rng.uniform(0.5, 2) * rng.lognormal(0, 0.3, count)
    decays = decay * rng.lognormal(-0.5, 0.5, (count, d))
    gaussian_share = rng.random() * (rng.random() < 0.5)
    modes = _modes(shape, sizes, rng.random(d) + band * spread, decays, gaussian_share)
    if rng.random() < 0.7:
        strong = modes[:_WAVERING]
        strong *= _wavering(rng, len(strong), shape, log_uniform(rng, 0.05, 1.5))
    if rng.random() < 0.6:
        modes *= _wavering(rng, 1, shape, log_uniform(rng, 0.02, 0.6))
    return modes


def coils(rng: Generator, shape: Shape) -> np.ndarray:
    """The middle of k-space, for a body of ellipses inside a ring of `shape[0]` coils."""
    count, *grid = shape
    fine = [2 * n for n in grid]
    u, v = np.meshgrid(*(np.linspace(-1, 1, n, endpoint=False) for n in fine), indexing="ij")
    place = u + 1j * v

    def ellipse(center: complex, radii: np.ndarray, angle: float) -> np.ndarray:
        turned = (place - center) * np.exp(1j * angle)
        return np.hypot(turned.real / radii[0], turned.imag / radii[1])

    outline = ellipse(0.04 * gaussian(rng, ()).item(), rng.uniform(0.6, 1, 2), 0)
    image = 1 + rng.uniform(-0.5, 2) * (outline > rng.uniform(0.85, 0.95))
    for _ in range(rng.integers(5, 25)):
        radii = log_uniform(rng, 0.04, 0.4) * rng.uniform(0.4, 1.2, 2)
        inside = ellipse(0.5 * gaussian(rng, ()).item(), radii, rng.uniform(0, np.pi)) < 1
        image = image * np.where(inside, rng.lognormal(0, 0.5), 1)
    image = image * (outline < 1) * _wavering(rng, 1, image.shape, rng.uniform(0.1, 0.8))[0]

    ring = np.exp(2j * np.pi * (np.arange(count) + rng.normal(0, 0.2, count)) / count)
    offsets = place - rng.uniform(1.1, 1.6) * ring[:, None, None]
    gains = offsets / (abs(offsets) ** 2 + 0.1) ** rng.uniform(1, 1.8)
    gains *= np.exp(gaussian(rng, (count, 1, 1)) / 3 + 2j * np.pi * rng.random((count, 1, 1)))
    k = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(gains * image, (1, 2))), (1, 2))
    return k[:, *(slice(n - n // 2, 2 * n - n // 2) for n in grid)]


def _modes(
    shape: Shape,
    sizes: np.ndarray,
    frequencies: np.ndarray,
    decays: np.ndarray,
    gaussian_share: float,
) -> np.ndarray:
    modes = sizes + 0j
    for axis, n in enumerate(shape):
        t = np.arange(n)
        fall = decays[:, axis, None] * t / n
        fall = (1 - gaussian_share) * fall + gaussian_share * fall**2 / 2
        factor = np.exp(2j * np.pi * frequencies[:, axis, None] * t - fall)
        modes = modes[..., None] * factor.reshape(len(factor), *[1] * axis, n)
    return modes


def _wavering(rng: Generator, count: int, shape: Shape, depth: float) -> np.ndarray:
    """Factors near 1, whose phase and size drift at random, with a power-law spectrum."""
    doubled, axes = tuple(2 * n for n in shape), tuple(range(1, len(shape) + 1))
    squares = sum(f**2 for f in np.meshgrid(*map(np.fft.fftfreq, doubled), indexing="ij"))
    corner = log_uniform(rng, 0.3, 3) / max(shape)
    gain = (1 + squares / corner**2) ** (-len(shape) / 4 - rng.uniform(0.15, 1))
    field = np.fft.fftn(gaussian(rng, (count, *doubled)) * gain / np.linalg.norm(gain), axes=axes)
    field = depth * field[tuple(map(slice, (count, *shape)))]
    return np.exp(0.5 * field.real + 1.4j * field.imag)
