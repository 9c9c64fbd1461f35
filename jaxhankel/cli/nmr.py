"""`jaxhankel reconstruct` for NMR data."""

from __future__ import annotations

import math
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxhankel.cli.outputs import check_outputs, refuse_folder
from jaxhankel.cli.report import report, report_modes, report_peaks

if TYPE_CHECKING:
    from jaxhankel.io.nmr import Experiment
    from jaxhankel.nmr.experiment import Region
    from jaxhankel.plot.figures import Figure
    from jaxhankel.signals.modes import Modes

_FIGURE_INCHES, _DOTS_AN_INCH = (13, 6), 160  # enough to tell a protein's peaks apart

RegionOption = Annotated[
    str | None,
    typer.Option(
        help="NMR: only this part of the direct axis, in ppm, such as 6,11.",
        metavar="LOW,HIGH",
        show_default=False,
    ),
]


def parse_region(text: str | None) -> Region | None:
    """The shifts in text such as "6,11", or "11ppm,6ppm" as NMRPipe's EXT has them."""
    if text is None:
        return None
    try:
        low, high = sorted(float(shift.strip().removesuffix("ppm")) for shift in text.split(","))
    except ValueError:
        low = high = math.nan
    if not low < high:
        raise ValueError(f"--region takes two shifts in ppm, such as 6,11 or 0.5,4.2, not {text!r}")
    return low, high


def reconstruct_nmr(
    source: Path,
    output: Path,
    *,
    schedule: Path | None = None,
    grid: tuple[int, ...] | None = None,
    count_from: int | None = None,
    neighbors: int | None = None,
    rank: int | None = None,
    plot: Path | None = None,
    modes: Path | None = None,
    force: bool = False,
    region: Region | None = None,
) -> None:
    """Complete an experiment, write it and whatever else was asked for, and report."""
    from jaxhankel.io import nmr, write_modes
    from jaxhankel.nmr.files.formats import check_target, is_folder, targets_of
    from jaxhankel.nmr.files.planes import is_template
    from jaxhankel.plot import save
    from jaxhankel.support.progress_bar import progress_bar
    from jaxhankel.support.storage import atomic_paths

    acquired = nmr.read(source, schedule, grid=grid, count_from=count_from)
    folder = output if is_folder(acquired, output) else None
    whole = None if is_template(output) else output
    check_outputs(whole, modes, figure=plot, inputs=acquired.sources, force=force, folder=folder)
    check_target(acquired, output)
    if not whole:
        _check_planes(targets_of(acquired, output), force)
    if modes and len(acquired.axes) > 1:
        raise ValueError("--modes applies to 1-D data only; pick peaks in the completed spectrum")
    refuse_folder(modes, "the modes")
    acquired.axes[-1].within(region, acquired.data.shape[-1])
    print(f"{source}: {acquired}", flush=True)

    if acquired.counts.all():
        completed = acquired
        print("  no point is missing, so the data are written as they are")
        for note in acquired.notes:
            print("warning:", note, file=sys.stderr)
    else:
        started = time.perf_counter()
        with progress_bar("columns") as progress:
            neighbors = 2 if neighbors is None else neighbors
            result = nmr.complete(acquired, neighbors, rank=rank, progress=progress, region=region)
        (report if len(acquired.axes) == 1 else report_peaks)(result, time.perf_counter() - started)
        completed = result.signal
        if region:
            print(f"  only {region[0]:g} to {region[1]:g} ppm was completed; other gaps stay zero")

    # All the work comes before the first write, so that a failure leaves no part of a result.
    found = {acquired.axes[0].nucleus: _modes(acquired, rank)} if modes else {}
    report_modes(found)
    figure = _draw(acquired, completed, region) if plot else None
    with atomic_paths(whole, modes, plot) as (new_output, new_modes, new_plot):
        if whole:
            nmr.write(completed, new_output)
        if modes:
            write_modes(new_modes, found)
        if figure:
            save(figure, new_plot, dpi=_DOTS_AN_INCH)
        if not whole:  # Planes go straight to their places, and so come last.
            nmr.write(completed, output, overwrite=force)
    print("wrote", ", ".join(str(path) for path in (output, modes, plot) if path))


def _check_planes(planes: list[Path], force: bool) -> None:
    folder = planes[0].parent
    for target in planes if folder.is_dir() else [folder]:
        check_outputs(target, force=force and folder.is_dir())


def _modes(fid: Experiment, rank: int | None) -> Modes:
    """The lines of a FID, in hertz from the carrier; time starts after the filter's rise."""
    from jaxhankel.estimation.estimate import estimate_modes

    ramp, spacing = fid.ramp, 1 / fid.axes[0].sweep
    return estimate_modes(fid.data[ramp:], rank, mask=fid.counts[ramp:], spacing=spacing)


def _draw(acquired: Experiment, completed: Experiment, region: Region | None) -> Figure:
    from jaxhankel import plot

    figure, (left, right) = plot.panels(1, 2, size=_FIGURE_INCHES, sharex=True, sharey=True)
    plot.contours(acquired, like=completed, region=region, ax=left).set_title(
        "gaps filled with zeros"
    )
    plot.contours(completed, region=region, ax=right).set_title("reconstruction")
    return figure
