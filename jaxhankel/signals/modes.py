"""A set of modes with their standard errors: as arrays, as a table, and as a signal."""

import html
import warnings
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import pandas as pd

# Steady modes seldom add up to this many times the largest sample that showed them.
_RUNAWAY = 3
_BY_MODE = "frequencies", "dampings", "frequency_errors", "damping_errors", "probabilities"
_BY_CHANNEL = "amplitudes", "amplitude_errors", "phase_errors"


@dataclass(frozen=True, eq=False)
class Modes:
    """The signal `Σ amplitude · exp((2πi frequency − damping) · t)`, with t counted in samples.

    Attributes:
        frequencies: In cycles a sample, in [0, 1). Shape (rank,) in 1-D and (rank, d) above.
        dampings: A sample, in the same shape. A negative one is growth.
        amplitudes: Complex, at t = 0. Shape (rank,), after any axes of channels.
        frequency_errors: Standard errors, like the three below; None where they are not known.
        damping_errors: Zero where the damping was held at zero.
        amplitude_errors: Of the amplitudes' magnitudes.
        phase_errors: Of the amplitudes' angles, in radians.
        noise: The RMS of the noise in a sample, or one for each channel.
        spacing: The time between samples, one value or one an axis. It sets the units of `table`
            and `synthesize`, and leaves the arrays above as they are.
        real: Whether the signal is real, so that each tone is here as a conjugate pair.
        probabilities: That each mode is in the signal, and no work of the noise.
        warnings: A sentence for each reason not to trust the modes or their errors.
        start: The time at which t = 0, in the units of `spacing`.
        channels: The names of the channels, if they have any.
        largest_sample: Its magnitude. `synthesize` warns of a signal far beyond it.
    """

    frequencies: np.ndarray
    dampings: np.ndarray
    amplitudes: np.ndarray
    _: KW_ONLY
    frequency_errors: np.ndarray | None = None
    damping_errors: np.ndarray | None = None
    amplitude_errors: np.ndarray | None = None
    phase_errors: np.ndarray | None = None
    noise: float | np.ndarray | None = None
    spacing: float | tuple[float, ...] | None = None
    real: bool = False
    probabilities: np.ndarray | None = None
    warnings: tuple[str, ...] = ()
    start: float = 0.0
    channels: tuple[str, ...] | None = None
    largest_sample: float | None = None

    def __post_init__(self) -> None:
        for name, dtype in [("frequencies", float), ("dampings", float), ("amplitudes", complex)]:
            object.__setattr__(self, name, np.array(getattr(self, name), dtype))
        shapes = self.frequencies.shape, self.dampings.shape, self.amplitudes.shape
        if (
            len(shapes[0]) not in (1, 2)
            or shapes[1] != shapes[0]
            or shapes[2][-1:] != shapes[0][:1]
        ):
            raise ValueError(
                "frequencies and dampings must share a shape (rank,) or (rank, d), and amplitudes "
                f"have the shape (..., rank), but theirs are {shapes}"
            )
        checked_spacing(self.spacing, self.exponents.shape[1])

    def __len__(self) -> int:
        return len(self.frequencies)

    def __getitem__(self, index: Any) -> Self:
        """Some of the modes, by number, slice or mask. A mask may also be over the rows of `table`.

        A real tone stays whole. In a mask, its member of positive frequency decides.
        """
        import pandas as pd

        places, rows, tones = np.arange(len(self)), self._rows(), tone_places(self)
        if np.ndim(index) == 1 and np.asarray(index).dtype == bool:
            by_row = isinstance(index, pd.Series) or len(index) == len(rows) != len(self)
            index = np.asarray(index.sort_index() if isinstance(index, pd.Series) else index)
            chosen = places[np.isin(tones, (rows if by_row else places)[index])]
        else:
            chosen = np.atleast_1d(places[index])
            mirrors = np.isin(tones, tones[chosen]) & ~np.isin(places, chosen)
            chosen = np.append(chosen, places[mirrors])
        fields: dict[str, Any] = {
            name: np.take(values, chosen, -1 if name in _BY_CHANNEL else 0)
            for name in _BY_MODE + _BY_CHANNEL
            if (values := getattr(self, name)) is not None
        }
        return replace(self, **fields)

    def __str__(self) -> str:
        return "\n".join([self.table().to_string(), *(f"warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        notes = (f"<p>Warning: {html.escape(warning)}</p>" for warning in self.warnings)
        return self.table().to_html() + "".join(notes)

    @property
    def exponents(self) -> np.ndarray:
        """`2πi frequency − damping` with the frequency in (−1/2, 1/2], in the shape (rank, d)."""
        signed = self.frequencies - np.ceil(self.frequencies - 0.5)
        return _columns(2j * np.pi * signed - self.dampings)

    def synthesize(self, *times: ArrayLike) -> np.ndarray:
        """The signal at any times: between samples, before them or after them.

        Give one array an axis; they broadcast together, so `np.ix_` makes a grid. Times are in
        the units of `spacing`, or in samples without one, and the first sample is at `start`.
        Between samples, each frequency is taken as its alias nearest to zero. Any axes of channels
        come first. It warns if the signal is over three times the largest sample.
        """
        exponents = self.exponents
        if len(times) != exponents.shape[1]:
            raise ValueError(
                f"these modes need {exponents.shape[1]} array(s) of times, one an axis, "
                f"but got {len(times)}"
            )
        if any(np.asarray(t).dtype.kind in "mM" for t in times):
            raise TypeError("give the times as numbers: for dates, the seconds since the first")
        spacing = checked_spacing(self.spacing, len(times))
        steps = [
            (np.asarray(t, float) - self.start) / h for t, h in zip(times, spacing, strict=True)
        ]
        grid = np.broadcast_shapes(*(t.shape for t in steps))
        signal = np.zeros(self.amplitudes.shape[:-1] + grid, complex)
        for amplitude, exponent in zip(np.moveaxis(self.amplitudes, -1, 0), exponents, strict=True):
            wave = np.exp(sum(s * t for s, t in zip(exponent, steps, strict=True)))
            signal += np.multiply.outer(amplitude, wave)
        signal = signal.real if self.real else signal
        largest = np.nan_to_num(abs(signal), nan=np.inf).max(initial=0)
        if self.largest_sample and largest > _RUNAWAY * self.largest_sample:
            warnings.warn(
                f"The modes reach {largest:.3g} at these times, and no sample was past "
                f"{self.largest_sample:.3g}: they run away outside the record.",
                stacklevel=2,
            )
        return signal

    def table(self) -> "pd.DataFrame":
        """One row a mode: frequency, damping, amplitude and phase, each beside its standard error.

        With a `spacing` in seconds, frequencies are in hertz, from minus to plus half the
        sampling rate, and dampings in 1/s. A real signal has one row a tone,
        `amplitude · exp(−damping t) · cos(2π frequency t + phase)`, at its full amplitude. Its
        offset is a row at frequency 0, with phase π if it is negative. Q is
        `π |frequency| / damping`. Each channel has its own columns of amplitude and phase.
        """
        import pandas as pd  # slow to import, and only needed here

        columns: dict[str, np.ndarray] = {}

        def add(name: str, values: Any, errors: Any, labels: list[str]) -> None:
            for k, label in enumerate(labels):
                columns[name + label] = values[:, k] + 0.0
                if errors is not None:
                    columns[f"{name}{label}_error"] = errors[:, k]

        spacing = checked_spacing(self.spacing, self.exponents.shape[1])
        axes = [f"_{axis}" for axis in range(len(spacing))] if len(spacing) > 1 else [""]
        turns, dampings, of_turns, of_dampings = (
            None if x is None else _columns(np.asarray(x)) / spacing
            for x in (self._shown(), self.dampings, self.frequency_errors, self.damping_errors)
        )
        add("frequency", turns, of_turns, axes)
        add("damping", dampings, of_dampings, axes)

        numbers = [
            "".join(f"_{k}" for k in place) for place in np.ndindex(self.amplitudes.shape[:-1])
        ]
        names = [f"_{name}" for name in self.channels or ()]
        names = names if len(set(names)) == len(numbers) else numbers
        members = 1 + abs(conjugate_side(self.frequencies))[:, None] * self.real

        def by_channel(values: np.ndarray | None, factor: Any = 1) -> Any:
            return (
                None if values is None else np.reshape(values, (len(names), len(self))).T * factor
            )

        sizes = by_channel(abs(self.amplitudes), members)
        add("amplitude", sizes, by_channel(self.amplitude_errors, members), names)
        add("phase", by_channel(np.angle(self.amplitudes)), by_channel(self.phase_errors), names)
        add("Q", *_quality(turns, dampings, of_turns, of_dampings), axes)
        if self.probabilities is not None:
            columns["probability"] = self.probabilities
        return pd.DataFrame(columns).iloc[self._rows()].reset_index(drop=True)

    def _shown(self) -> np.ndarray:
        """The frequencies as the table has them, in cycles a sample."""
        signed = self.real or self.spacing is not None
        return self.exponents.imag / (2 * np.pi) if signed else _columns(self.frequencies)

    def _rows(self) -> np.ndarray:
        """The mode in each row of the table."""
        own = np.flatnonzero(conjugate_side(self.frequencies) * self.real >= 0)
        return own[np.argsort(self._shown()[own, 0], kind="stable")]


def _quality(
    frequencies: Any, dampings: Any, of_frequencies: Any, of_dampings: Any
) -> tuple[Any, Any]:
    """Q and its standard error: 0 for a mode that does not turn, and infinite for a steady one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        quality = np.where(frequencies == 0, 0, np.pi * abs(frequencies) / (dampings + 0.0))
        if of_frequencies is None or of_dampings is None:
            return quality, None
        errors = np.hypot(np.pi * of_frequencies, quality * of_dampings) / abs(dampings)
    return quality, np.where(frequencies == 0, 0, np.where(dampings == 0, np.inf, errors))


def tone_places(modes: Modes) -> np.ndarray:
    """For each mode its own place, or for the mirror image of a real tone that tone's."""
    places, poles = np.arange(len(modes)), np.exp(modes.exponents)
    side = conjugate_side(modes.frequencies) * modes.real
    for k in np.flatnonzero(side < 0) if (side > 0).any() else ():
        places[k] = np.where(side > 0, abs(poles - poles[k].conj()).sum(1), np.inf).argmin()
    return places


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
