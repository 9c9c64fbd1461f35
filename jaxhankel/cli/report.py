"""What a command says about a reconstruction."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jaxhankel.nmr.completion.complete import Completion
    from jaxhankel.reconstruction import Reconstruction
    from jaxhankel.signals.modes import Modes


def report(result: Reconstruction, seconds: float, name: str | None = None) -> None:
    """Print the method, rank, estimated error and time, and any warnings on standard error."""
    error = result.estimated_error
    estimate = f"{100 * error:.3g}%" if math.isfinite(error) else "unknown"
    print(
        f"  method {result.method}, rank {result.rank}, "
        f"estimated error {estimate}, time {seconds:.1f} s"
    )
    _warn(result, name)


def report_peaks(result: Completion, seconds: float) -> None:
    """The same for a spectrum, which is mostly noise, so that only its peaks' errors matter."""
    print(f"  method {result.method}, rank {result.rank}, time {seconds:.1f} s")
    if result.peaks:
        # Less than this cannot be told from the noise of the few points left out.
        level = "under 0.5" if result.artefacts < 0.5 else f"{result.artefacts:.1f}"
        print(
            f"  {result.peaks} peaks; estimated error of their heights "
            f"{result.height_error:.1%} (median)\n"
            f"  artefacts in their columns: {level} times the noise"
        )
    _warn(result)


def report_modes(found: dict[str, Modes]) -> None:
    """Print each signal's warnings about its modes, on standard error."""
    for name, modes in found.items():
        _warn(modes, f"modes of {name}")


def _warn(result: Reconstruction | Modes, name: str | None = None) -> None:
    for warning in result.warnings:
        print("warning:", *([f"{name}:"] if name else []), warning, file=sys.stderr)
