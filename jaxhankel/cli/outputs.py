"""Checks on a command's outputs, made before the work so that neither time nor data is lost."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from jaxhankel.support.paths import spare_inputs

Force = Annotated[bool, typer.Option("--force", help="Replace outputs that already exist.")]

FIGURE_FORMATS = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def check_outputs(
    *outputs: Path | None,
    inputs: Iterable[Path | None] = (),
    force: bool = False,
    figure: Path | None = None,
    folder: Path | None = None,
) -> None:
    """Raise unless every output, and the figure, can be written without harm. None is skipped.

    `folder` is one that the command will make, so other outputs may lie in it.
    """
    if figure is not None:
        if figure.suffix.lower() not in FIGURE_FORMATS:
            raise ValueError(f"{figure}: a figure's name must end in {', '.join(FIGURE_FORMATS)}")
        refuse_folder(figure, "the figure")
    targets = [path for path in (*outputs, figure) if path is not None]
    sources = [path for path in inputs if path is not None]
    for position, target in enumerate(targets):
        spare_inputs(target, sources)
        for other in targets[:position]:
            if _overlap(target, other) and not (other == folder and _lies_in(target, folder)):
                raise ValueError(f"the outputs {other} and {target} would overwrite each other")
        if not _lies_in(target, folder) or target.parent.is_dir():
            _check_target(target, force)


def refuse_folder(path: Path | None, contents: str) -> None:
    """Raise if a file is to be written where a folder is, which even `--force` must not replace."""
    if path is not None and path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give {contents} a file name")


def _check_target(target: Path, force: bool) -> None:
    if Path.cwd().is_relative_to(target.resolve()):
        raise ValueError(f"the output {target} holds the working folder; give it a name of its own")
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise ValueError(f"the output {target} is neither a file nor a folder")
    if os.path.lexists(target) and not force:
        raise FileExistsError(f"{target} exists; pass --force to replace it")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {target}: its folder is not writable")


def _lies_in(target: Path, folder: Path | None) -> bool:
    # With a suffix, the name cannot be that of a Bruker folder's own files.
    return bool(folder and target.suffix and target.parent.resolve() == folder.resolve())


def _overlap(first: Path, second: Path) -> bool:
    """Whether two paths name the same thing, or one lies inside the other."""
    if first.exists() and second.exists() and first.samefile(second):
        return True
    first, second = first.resolve(), second.resolve()
    return first.is_relative_to(second) or second.is_relative_to(first)
