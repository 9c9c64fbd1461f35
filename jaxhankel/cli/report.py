"""What a command says about a reconstruction."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jaxhankel.reconstruction import Reconstruction


def report(result: Reconstruction, seconds: float) -> None:
    """Print the method, rank, estimated error and time, and any warnings on standard error."""
    error = result.estimated_error
    estimate = f"{100 * error:.3g}%" if math.isfinite(error) else "unknown"
    print(
        f"  method {result.method}, rank {result.rank}, "
        f"estimated error {estimate}, time {seconds:.1f} s"
    )
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
