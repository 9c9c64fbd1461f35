"""What a solve returns, and how it explains itself."""

import enum
from typing import Any

import jax
import numpy as np

from jaxhankel.support.pytree import Pytree, static

# A converged solve with a residual above this is told so in its message.
_LARGE_RESIDUAL = 1e-3
# One that ends otherwise with a residual above this may have overshot its samples.
_OVERSHOT_RESIDUAL = 0.1


class Status(enum.IntEnum):
    """How a solve ended. `Solution.status` holds these codes as an integer array."""

    CONVERGED = 0
    STALLED = 1
    OUT_OF_STEPS = 2
    DIVERGED = 3
    BAD_INPUT = 4
    UNDETERMINED = 5


_MESSAGES = {
    Status.CONVERGED: "Converged after {steps} steps, with a residual of {residual:.1e}.",
    Status.STALLED: (
        "Stalled after {steps} steps: the signal stopped moving at a residual of {residual:.1e}, "
        "short of residual_tol. The data may be noisy or the rank too low; if neither, lower tol."
    ),
    Status.OUT_OF_STEPS: (
        "Out of steps: no tolerance was met in {steps}, and the residual is {residual:.1e}. "
        "Raise max_iter, or try another rank or more samples."
    ),
    Status.DIVERGED: (
        "Diverged after {steps} steps; the best iterate, at a residual of {residual:.1e}, is "
        "returned. Try a smaller step_size, FIHT(rank, safeguard=True), a lower rank or more "
        "samples."
    ),
    Status.BAD_INPUT: (
        "Bad input: a sample, weight or start is NaN or infinite, a weight is negative, or there "
        "are fewer than 2·rank samples (rank in a channel). The signal returned is zero."
    ),
    Status.UNDETERMINED: (
        "Undetermined: the fit settled after {steps} steps at a residual of {residual:.1e}, but "
        "part of it lies in gaps where no sample checks it. The rank is probably too high: lower "
        "it, or try grow=True."
    ),
}
_UNROLLED = "Ran {steps} layers, to a residual of {residual:.1e}."
_UNROLLED_DIVERGED = (
    "Diverged within {steps} layers, to a residual of {residual:.1e}. Try a smaller step_size, a "
    "lower rank or more samples."
)
_UNEVEN = (
    " If the sampling density is uneven, as where the middle is fully sampled, a step of 1/p "
    "overshoots: set step_size to p, or use SoftFIHT, whose step follows the local density."
)


class Solution(Pytree):
    """The result of `solve` or `unroll`, or with a leading axis of `solve_batch`.

    Attributes:
        signal: The rebuilt signal, observed points included. It is real for real data.
        iterations: The steps taken.
        residual: The relative residual on the samples, or the solver's own measure.
        status: A `Status` code.
        rank: The rank of the last iterate, for solvers that have one.
        history: If asked for, the residual after each step, and NaN past the last. Under
            `jax_debug_nans` the final residual stands there instead.
        signals: If asked of `unroll`, the signal after each layer.
        rejected: With `Robust`, True at the samples that were taken for corrupt.
        unrolled: Whether it came from `unroll`, for which `OUT_OF_STEPS` is the usual end.
    """

    signal: Any
    iterations: Any
    residual: Any
    status: Any
    rank: Any = None
    history: Any = None
    signals: Any = None
    rejected: Any = None
    unrolled: bool = static(default=False, kw_only=True)

    @property
    def converged(self) -> Any:
        """Whether a tolerance was met, by a fit that the samples determine."""
        return self.status == Status.CONVERGED

    @property
    def message(self) -> str:
        """The status as a sentence that says what to try; for a batch, a count of each."""
        if np.ndim(self.status):
            codes, counts = np.unique(self.status, return_counts=True)
            names = map(self._name, codes)
            return ", ".join(f"{n} {name}" for name, n in zip(names, counts, strict=True))
        status, residual = Status(int(self.status)), float(self.residual)
        unrolled = {Status.OUT_OF_STEPS: _UNROLLED, Status.DIVERGED: _UNROLLED_DIVERGED}
        template = (_MESSAGES | unrolled if self.unrolled else _MESSAGES)[status]
        message = template.format(steps=int(self.iterations), residual=residual)
        # Layers are often run on heavy noise, so only a fit that is worse than zero is suspect.
        far = residual > (1 if self.unrolled else _OVERSHOT_RESIDUAL)
        if status is Status.DIVERGED or (status is Status.OUT_OF_STEPS and far):
            message += _UNEVEN
        if status is Status.CONVERGED and residual > _LARGE_RESIDUAL:
            message += " That is large: it is noise, too low a rank, or a wrong fixed point."
        return message

    def __repr__(self) -> str:
        if isinstance(self.status, jax.core.Tracer) or not hasattr(self.status, "dtype"):
            return f"Solution(signal={self.signal!r}, status={self.status!r})"
        if np.ndim(self.status):
            return f"Solution(shape={self.signal.shape}, {self.message})"
        return (
            f"Solution(shape={self.signal.shape}, {self._name(self.status)}, "
            f"iterations={self.iterations}, residual={self.residual:.1e})"
        )

    def _name(self, code: Any) -> str:
        if self.unrolled and code == Status.OUT_OF_STEPS:
            return "ran all layers"
        return Status(int(code)).name.lower().replace("_", " ")
