"""`jaxhankel reconstruct`: its options, and which kind of input each is for."""

from pathlib import Path
from typing import Annotated, Any

import typer

from jaxhankel.cli.lists import whole_numbers
from jaxhankel.cli.nmr import RegionOption, parse_region, reconstruct_nmr
from jaxhankel.cli.outputs import Force, check_outputs, refuse_folder


def _option(help: str, *names: str, metavar: str | None = None, **more: Any) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False, **more)


def reconstruct(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="INPUT",
            help="A text table or a workbook; a .npy, .npz or .mat file; or NMR data: a Bruker or "
            "Varian folder, zipped or not, a JEOL or NMRPipe file, or planes (fid/test%03d.fid).",
        ),
    ],
    output: Annotated[Path, _option("Where the completed data goes.", "--output", "-o")],
    rank: Annotated[
        int | None, _option("The most complex exponentials; a real tone takes two.", min=1)
    ] = None,
    plot: Annotated[Path | None, _option("Draw the result in this file.")] = None,
    modes: Annotated[Path | None, _option("Write the modes to this CSV file.")] = None,
    errors: Annotated[
        bool, _option("Write each point's standard error beside it.", "--errors")
    ] = False,
    max_gap: Annotated[
        str | None, _option("Leave longer gaps empty: samples, or such as 6h.", metavar="LENGTH")
    ] = None,
    force: Force = False,
    missing: Annotated[
        list[str] | None,
        _option("A value that marks a gap, such as -999. Repeatable.", metavar="VALUE"),
    ] = None,
    time: Annotated[
        str | None,
        _option("Tables: the time column's name or number, or 'none'.", metavar="COLUMN"),
    ] = None,
    column: Annotated[
        list[str] | None,
        _option("Tables: a value column's name or number. Repeatable.", metavar="COLUMN"),
    ] = None,
    paired: Annotated[
        bool | None,
        _option("Tables: columns are real and imaginary parts, or signals.", "--complex/--real"),
    ] = None,
    decimal: Annotated[str | None, _option("Tables: the decimal mark.", metavar="MARK")] = None,
    date_format: Annotated[str | None, _option("Tables: such as %d/%m/%Y.")] = None,
    step: Annotated[str | None, _option("Tables: the grid's step, such as 0.5 or 15min.")] = None,
    skip: Annotated[int | None, _option("Tables: the lines above the data.", min=0)] = None,
    zone: Annotated[
        str | None, _option("Tables: the times' zone, such as Europe/Paris or UTC.")
    ] = None,
    sheet: Annotated[str | None, _option("Workbooks: the sheet.", metavar="NAME")] = None,
    variable: Annotated[str | None, _option("Arrays: the signal's name.", metavar="NAME")] = None,
    mask: Annotated[
        str | None, _option("Arrays: a variable or file that is 0 in the gaps.", metavar="NAME")
    ] = None,
    indices: Annotated[
        str | None, _option("Arrays: a variable that lists the observed points.", metavar="NAME")
    ] = None,
    axes: Annotated[
        str | None, _option("Arrays: the axes that hold the sinusoids, such as 0 or 0,1.")
    ] = None,
    neighbors: Annotated[
        int | None, _option("Arrays, NMR: signals this many places apart share modes.", min=0)
    ] = None,
    grid: Annotated[
        str | None, _option("Arrays, NMR: the full grid's size, such as 512 or 64,48.")
    ] = None,
    schedule: Annotated[Path | None, _option("NMR: the sampling schedule (nuslist).")] = None,
    count_from: Annotated[
        int | None, _option("NMR: the schedule's first index, 0 or 1.", min=0, max=1)
    ] = None,
    region: RegionOption = None,
) -> None:
    """Fill the gaps of a table, an array or a non-uniformly sampled NMR experiment."""
    from jaxhankel.nmr.files.planes import first_plane, is_template

    if not any(parent.is_file() for parent in source.parents):  # It may lie in an archive.
        first_plane(source).stat()  # An absent input is the first thing to say.
    inputs = [source, schedule, Path(mask) if mask else None]
    whole = None if is_template(output) else output
    check_outputs(whole, modes, figure=plot, inputs=inputs, force=force, folder=output)

    from jaxhankel import io
    from jaxhankel.cli.fill import fill_file
    from jaxhankel.io.arrays import array_file
    from jaxhankel.io.arrays.formats import SUFFIXES
    from jaxhankel.io.tables import table
    from jaxhankel.nmr.files.formats import is_experiment

    for_tables = {
        "time": time,
        "column": column,
        "complex or --real": paired,
        "decimal": decimal,
        "date-format": date_format,
        "step": step,
        "skip": skip,
        "zone": zone,
        "sheet": sheet,
    }
    for_arrays = {"variable": variable, "mask": mask, "indices": indices, "axes": axes}
    for_series = {"missing": missing, "errors": errors or None, "max-gap": max_gap}
    for_nmr = {"schedule": schedule, "count-from": count_from, "region": region}
    shape = None if grid is None else whole_numbers(grid, "--grid")
    is_array = source.suffix.lower() in SUFFIXES

    if not is_array and is_experiment(source):
        _refuse("NMR data", **for_tables, **for_arrays, **for_series)
        reconstruct_nmr(
            source,
            output,
            schedule=schedule,
            neighbors=neighbors,
            rank=rank,
            plot=plot,
            modes=modes,
            grid=shape,
            count_from=count_from,
            force=force,
            region=parse_region(region),
        )
        return

    if (output.suffix.lower() in SUFFIXES) != is_array:
        kind = "one of" if is_array else "text, not one of"
        raise ValueError(
            f"{output}: the output, like the input, must be {kind} {', '.join(SUFFIXES)}"
        )
    # Here the output is no folder, and no series of planes.
    check_outputs(output, modes, figure=plot, inputs=inputs, force=force)
    refuse_folder(output, "the output")
    refuse_folder(modes, "the modes")
    file: io.ArrayFile | io.Table
    if is_array:
        _refuse("an array file", **for_tables, **for_nmr)
        file = io.read_array(
            source,
            variable=variable,
            mask=mask,
            indices=indices,
            shape=shape,
            missing=missing or (),
        )
        array_file.check_target(file, output, errors)
    else:
        table.check_target(source.suffix.lower(), output)
        _refuse("a table", **for_arrays, neighbors=neighbors, grid=grid, **for_nmr)
        file = io.read_table(
            source,
            time=time,
            columns=column or (),
            paired=paired,
            missing=missing or (),
            decimal=decimal,
            date_format=date_format,
            step=step,
            skip=skip,
            zone=zone,
            sheet=sheet,
        )
    fill_file(
        file,
        output,
        rank=rank,
        axes=None if axes is None else whole_numbers(axes, "--axes"),
        neighbors=neighbors or 0,
        figure=plot,
        modes=modes,
        errors=errors,
        max_gap=max_gap,
    )


def _refuse(kind: str, **options: object) -> None:
    """An option that would be ignored is a misunderstanding, so it is refused."""
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"--{name} does not apply to {kind}")
