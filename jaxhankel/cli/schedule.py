"""`jaxhankel schedule` and `jaxhankel score`: make a sampling schedule, and try one."""

from __future__ import annotations

import enum
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxhankel.cli.lists import whole_numbers
from jaxhankel.cli.nmr import RegionOption, parse_region
from jaxhankel.cli.outputs import Force, check_outputs, refuse_folder

if TYPE_CHECKING:
    import numpy as np


class Kind(enum.StrEnum):
    POISSON_GAP = "poisson-gap"
    EXPONENTIAL = "exponential"
    UNIFORM = "uniform"


Samples = Annotated[int | None, typer.Option(help="How many points to acquire.", min=1)]
Fraction = Annotated[float | None, typer.Option(help="Or their share of the grid, such as 0.25.")]
KindOption = Annotated[Kind, typer.Option(help="How the points are drawn.")]
Decay = Annotated[float, typer.Option(help="Exponential: e-folds of the weight over an axis.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same schedule.", min=0, max=2**31)]


def schedule(
    grid: Annotated[
        str, typer.Argument(help="Complex points, the fastest axis first, such as 512 or 64,48.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The nuslist to write.")],
    samples: Samples = None,
    fraction: Fraction = None,
    kind: KindOption = Kind.POISSON_GAP,
    decay: Decay = 1.5,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Write a sampling schedule for non-uniformly sampled NMR, as a nuslist."""
    check_outputs(output, force=force)
    refuse_folder(output, "the schedule")
    shape = whole_numbers(grid, "the grid")[::-1]

    from jaxhankel.io.nmr import write_nuslist

    mask = _draw(shape, samples, fraction, kind, decay, seed)
    write_nuslist(mask, output, overwrite=force)
    print(f"wrote {output}: {mask.sum()} of {mask.size} points, {kind}")


def score(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A fully sampled NMR experiment.")
    ],
    schedule: Annotated[Path | None, typer.Option(help="The nuslist to try.")] = None,
    samples: Samples = None,
    fraction: Fraction = None,
    kind: KindOption = Kind.POISSON_GAP,
    decay: Decay = 1.5,
    seed: Seed = 0,
    neighbors: Annotated[int, typer.Option(help="Columns this far apart share modes.", min=0)] = 2,
    region: RegionOption = None,
) -> None:
    """Undersample a full NMR experiment, rebuild it, and compare it with the original."""
    from jaxhankel.io import nmr
    from jaxhankel.support.progress_bar import progress_bar

    if [schedule, samples, fraction].count(None) != 2:
        raise ValueError("give one of --schedule, --samples and --fraction")
    shifts, full = parse_region(region), nmr.read(source)
    for note in full.notes:
        print("warning:", note, file=sys.stderr)
    grid = (full if full.series is None else full.plane(0)).counts.shape
    if schedule:
        mask = nmr.read_nuslist(schedule, grid) > 0
    else:
        mask = _draw(grid, samples, fraction, kind, decay, seed)
    print(f"{source}: {full.undersample(mask)}", flush=True)
    with progress_bar("columns") as progress:
        found = nmr.score(full, mask, neighbors, progress=progress, region=shifts)
    print(f"  error on the points left out, their noise included: {found.error:.1%}")
    print(f"  {found.peaks} peaks, {found.lost_peaks} lost, {found.false_peaks} false")
    if found.peaks:
        print(
            f"  median error in height: {found.height_error:.1%}, "
            f"and {found.weak_height_error:.1%} in the weakest third"
        )


def _draw(
    shape: tuple[int, ...],
    samples: int | None,
    fraction: float | None,
    kind: Kind,
    decay: float,
    seed: int,
) -> np.ndarray:
    import jax

    from jaxhankel.signals.schedules import sampling_schedule

    if samples is None and fraction is not None:
        if not 0 < fraction <= 1:
            raise ValueError(f"--fraction is above 0 and at most 1, such as 0.25, not {fraction:g}")
        samples = max(round(fraction * math.prod(shape)), 1)
    elif samples is None or fraction is not None:
        raise ValueError("give one of --samples and --fraction")
    return sampling_schedule(jax.random.key(seed), shape, samples, kind.value, decay=decay)
