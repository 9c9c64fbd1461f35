"""A set of modes with their standard errors: as arrays, as a table, and as a signal."""

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Modes:
    """The signal `Σ amplitude · exp((2πi frequency − damping) · t)`, with t counted in samples.

    Attributes:
        frequencies: In cycles a sample, in [0, 1). Shape (rank,) in 1-D and (rank, d) above.
        dampings: A sample, in the same shape. A negative one is growth.
        amplitudes: Complex, at t = 0. Shape (rank,).
        frequency_errors: Standard errors, like the three below; None where they are not known.
        damping_errors: Zero where the damping was held at zero.
        amplitude_errors: Of the amplitudes' magnitudes.
        phase_errors: Of the amplitudes' angles, in radians.
        noise: The RMS of the noise in a sample.
        spacing: The time between samples, one value or one an axis. It sets the units of `table`
            and `synthesize`, and leaves the arrays above as they are.
        real: Whether the signal is real, so that each tone is here as a conjugate pair.
    """

    frequencies: np.ndarray
    dampings: np.ndarray
    amplitudes: np.ndarray
    _: KW_ONLY
    frequency_errors: np.ndarray | None = None
    damping_errors: np.ndarray | None = None
    amplitude_errors: np.ndarray | None = None
    phase_errors: np.ndarray | None = None
    noise: float | None = None
    spacing: float | tuple[float, ...] | None = None
    real: bool = False

    def __post_init__(self) -> None:
        for name, dtype in [("frequencies", float), ("dampings", float), ("amplitudes", complex)]:
            object.__setattr__(self, name, np.array(getattr(self, name), dtype))
        shapes = self.frequencies.shape, self.dampings.shape, self.amplitudes.shape
        if len(shapes[0]) not in (1, 2) or shapes[1:] != (shapes[0], shapes[0][:1]):
            raise ValueError(
                "frequencies and dampings must share a shape (rank,) or (rank, d), and amplitudes "
                f"have the shape (rank,), but theirs are {shapes}"
            )
        checked_spacing(self.spacing, self.exponents.shape[1])

    def __len__(self) -> int:
        return len(self.amplitudes)

    def __str__(self) -> str:
        return self.table().to_string()

    def _repr_html_(self) -> str:
        return self.table().to_html()

    @property
    def exponents(self) -> np.ndarray:
        """`2πi frequency − damping` with the frequency in (−1/2, 1/2], in the shape (rank, d)."""
        signed = self.frequencies - np.ceil(self.frequencies - 0.5)
        return _columns(2j * np.pi * signed - self.dampings)

    def synthesize(self, *times: ArrayLike) -> np.ndarray:
        """The signal at any times: between samples, before them or after them.

        Give one array an axis; they broadcast together, so `np.ix_` makes a grid. Times are in
        the units of `spacing`, or in samples without one, and the first sample is at 0. Between
        samples, each frequency is taken as its alias nearest to zero.
        """
        exponents = self.exponents
        if len(times) != exponents.shape[1]:
            raise ValueError(
                f"these modes need {exponents.shape[1]} array(s) of times, one an axis, "
                f"but got {len(times)}"
            )
        spacing = checked_spacing(self.spacing, len(times))
        steps = [np.asarray(t, float) / h for t, h in zip(times, spacing, strict=True)]
        signal = np.zeros(np.broadcast_shapes(*(t.shape for t in steps)), complex)
        for amplitude, exponent in zip(self.amplitudes, exponents, strict=True):
            signal += amplitude * np.exp(sum(s * t for s, t in zip(exponent, steps, strict=True)))
        return signal.real if self.real else signal

    def table(self) -> "pd.DataFrame":
        """One row a mode: frequency, damping, amplitude and phase, each beside its standard error.

        With a `spacing` in seconds, frequencies are in hertz, from minus to plus half the
        sampling rate, and dampings in 1/s. A real signal has one row a tone,
        `amplitude · exp(−damping t) · cos(2π frequency t + phase)`, at its full amplitude. Its
        offset is a row at frequency 0, with phase π if it is negative.
        """
        import pandas as pd  # slow to import, and only needed here

        signed = self.exponents.imag / (2 * np.pi)
        spacing = checked_spacing(self.spacing, signed.shape[1])
        shown = signed if self.real or self.spacing is not None else _columns(self.frequencies)
        side = conjugate_side(self.frequencies) if self.real else np.zeros(len(self))
        columns = {}
        for name, values, errors in [
            ("frequency", shown, self.frequency_errors),
            ("damping", _columns(self.dampings), self.damping_errors),
        ]:
            for axis, step in enumerate(spacing):
                label = name if len(spacing) == 1 else f"{name}_{axis}"
                columns[label] = values[:, axis] / step + 0.0
                if errors is not None:
                    columns[f"{label}_error"] = _columns(errors)[:, axis] / step
        columns["amplitude"] = abs(self.amplitudes) * (1 + side)
        if self.amplitude_errors is not None:
            columns["amplitude_error"] = self.amplitude_errors * (1 + side)
        columns["phase"] = np.angle(self.amplitudes)
        if self.phase_errors is not None:
            columns["phase_error"] = self.phase_errors
        table = pd.DataFrame(columns)[side >= 0]
        return table.sort_values(table.columns[0], ignore_index=True)


def conjugate_side(frequencies: np.ndarray) -> np.ndarray:
    """+1 and −1 for the two members of a conjugate pair, and 0 for a mode that is its own."""
    sines = np.sin(2 * np.pi * _columns(frequencies))
    signs = np.sign(sines) * (abs(sines) > 1e-14)
    return signs[np.arange(len(signs)), abs(signs).argmax(1)]


def checked_spacing(spacing: ArrayLike | None, dimensions: int) -> np.ndarray:
    """The spacing along each axis."""
    steps = np.asarray(1.0 if spacing is None else spacing, float)
    if steps.shape not in ((), (dimensions,)) or not (np.isfinite(steps) & (steps > 0)).all():
        raise ValueError(
            f"the spacing must be a positive number, or {dimensions} of them, not {spacing!r}"
        )
    return np.broadcast_to(steps, (dimensions,))


def _columns(values: np.ndarray) -> np.ndarray:
    return values[:, None] if values.ndim == 1 else values
