"""Choose among Bruker and Varian folders, JEOL and NMRPipe files, and archives of them."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxhankel.io.other_formats import refuse_other_formats
from jaxhankel.nmr.experiment import Experiment
from jaxhankel.nmr.files import bruker, jeol, pipe, varian
from jaxhankel.nmr.files.archives import MOST_NAMED, archive_of, unpacked
from jaxhankel.nmr.files.bruker_parameters import BrukerHeader
from jaxhankel.nmr.files.placement import Sampling
from jaxhankel.nmr.files.planes import first_plane, is_template, plane_paths, template_of
from jaxhankel.support.paths import spare_inputs
from jaxhankel.support.storage import atomic_path, atomic_paths

PathLike = str | os.PathLike[str]

PIPE_SUFFIXES = (".fid", ".ft", ".ft1", ".ft2", ".ft3", ".pipe", ".dat")

_MARK_BYTES = 12  # JEOL's and NMRPipe's marks both lie this near the start.
_OTHER_FOLDERS = {
    "acqu.par": "a Magritek Spinsolve folder",
    "header.xml": "an RS2D folder",
    "acqp": "a ParaVision folder",
    "procs": "a folder of processed Bruker spectra",
}


def read(
    path: PathLike,
    schedule: PathLike | None = None,
    *,
    grid: int | Sequence[int] | None = None,
    count_from: int | None = None,
) -> Experiment:
    """Read a Bruker or Varian folder, a JEOL or NMRPipe file, or a zip archive of one.

    Args:
        path: The folder (or its `ser` or `fid`), or the file. `runs.zip/12` names one of
            several experiments in an archive, and `fid/test%03d.fid` NMRPipe's series of planes.
        schedule: The points acquired, one a line. By default, the experiment's own.
        grid: The full grid in complex points, in the order of the schedule's columns. By default
            it comes from the header.
        count_from: 0 or 1, the schedule's first index, if it cannot be told from the schedule.
    """
    path = Path(path)
    sizes = None if grid is None else tuple(np.atleast_1d(grid).tolist())
    sampling = Sampling(None if schedule is None else Path(schedule), sizes, count_from)
    if archive := archive_of(path):
        with unpacked(archive, path.relative_to(archive)) as copy:
            experiment = dataclasses.replace(_read_unpacked(copy, sampling), sources=(archive,))
    else:
        experiment = _read_unpacked(path, sampling)
    sources = filter(None, (*experiment.sources, sampling.schedule))
    return dataclasses.replace(experiment, sources=tuple(map(Path.absolute, sources)))


def is_experiment(path: Path) -> bool:
    """Whether this is a folder, its data file, an archive, or has JEOL's or NMRPipe's mark."""
    if archive_of(path) or _folder_of(path) or path.suffix.lower() == ".jdf":
        return True
    path = first_plane(path)
    return path.is_file() and (
        _start_of(path).startswith(jeol.MARK) or pipe.has_mark(_start_of(path))
    )


def _folder_of(path: Path) -> Path | None:
    if path.name in ("ser", "fid") and any(
        path.with_name(p).exists() for p in ("acqus", "procpar")
    ):
        return path.parent
    return path if path.is_dir() else None


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_MARK_BYTES)


def _read_unpacked(path: Path, sampling: Sampling) -> Experiment:
    first_plane(path).stat()
    if is_template(path):
        return pipe.read(path, sampling)
    if folder := _folder_of(path):
        if (folder / "acqus").is_file():
            return bruker.read(folder, sampling)
        if (folder / "procpar").is_file():
            return varian.read(folder, sampling)
        raise ValueError(_no_experiment(folder))
    if _start_of(path).startswith(jeol.MARK):
        return jeol.read(path, sampling)
    if pipe.has_mark(_start_of(path)):
        return pipe.read(path, sampling)
    try:
        refuse_other_formats(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    raise ValueError(f"{path} is not an NMRPipe file or a JEOL file")


def _no_experiment(folder: Path) -> str:
    for name, kind in _OTHER_FOLDERS.items():
        if (folder / name).exists():
            return f"{folder} is {kind}, which is not read; convert the raw data to NMRPipe"
    inner = {path.parent.name for name in ("acqus", "procpar") for path in folder.glob(f"*/{name}")}
    inner |= {path.name for path in folder.glob("*.jdf")}
    inner |= {template_of(path).name for path in folder.glob("*001.f*")}
    hint = (
        f"; name one of the experiments in it: {', '.join(sorted(inner)[:MOST_NAMED])}"
        if inner
        else ""
    )
    return f"{folder} is not a Bruker or Varian experiment, as it has no acqus or procpar{hint}"


def write(experiment: Experiment, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a completed experiment, atomically, as if it had been sampled uniformly.

    Bruker data become a Bruker folder, unless `path` has an NMRPipe suffix such as `.fid`. All
    others become an NMRPipe file, or a file for each plane if `path` is like `out/test%03d.fid`.
    """
    path = Path(path)
    check_target(experiment, path)
    targets = targets_of(experiment, path)
    if not overwrite and (taken := next(filter(os.path.lexists, targets), None)):
        raise FileExistsError(f"{taken} exists; pass overwrite=True to replace it")
    if not experiment.counts.all():
        raise ValueError("the experiment still has gaps; write the result of `complete`")
    if not is_template(path):
        with atomic_path(path) as temporary:
            (bruker if is_folder(experiment, path) else pipe).write(experiment, temporary)
        return
    # As in NMRPipe, the planes' folder is made if need be.
    with atomic_paths(None if path.parent.is_dir() else path.parent, *targets) as (new, *planes):
        if new:
            new.mkdir()
        pipe.write(experiment, *planes)


def targets_of(experiment: Experiment, path: Path) -> list[Path]:
    """What writing here makes: one file or folder, or the planes that a template names."""
    return list(plane_paths(path, experiment.data.shape[:-2])) if is_template(path) else [path]


def check_target(experiment: Experiment, path: Path) -> None:
    """Raise if writing here would fail, or would replace anything but an earlier result."""
    # An NMRPipe file keeps its header and rows, so Python may complete it in place.
    in_place = pipe.is_one_file(experiment.header) and not is_template(path)
    spare_inputs(path, experiment.sources[in_place:])
    if is_template(path):
        _check_planes(targets_of(experiment, path), experiment.sources)
    if path.suffix.lower() in (".zip", ".jdf"):
        raise ValueError(f"{path}: {path.suffix} is not written; end the name in .fid for NMRPipe")
    if not is_folder(experiment, path):
        pipe.check_writable(experiment)
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder, and the output is an NMRPipe file")
    elif path.is_file():
        raise NotADirectoryError(f"{path} is a file, and the output is a Bruker folder")
    elif path.is_dir() and any(path.iterdir()) and not (path / "acqus").exists():
        raise FileExistsError(f"{path} holds other files than an experiment, so it is not replaced")


def _check_planes(planes: Sequence[Path], sources: Sequence[Path]) -> None:
    """Planes and sources may each be thousands, so they are matched by their inodes first."""
    inodes = {source.stat().st_ino for source in sources if source.exists()}
    for plane in filter(Path.exists, planes):
        if not plane.is_file():
            raise FileExistsError(f"{plane} is no file, so it is not replaced")
        if plane.stat().st_ino in inodes:
            spare_inputs(plane, sources)


def is_folder(experiment: Experiment, path: Path) -> bool:
    """Whether the experiment would be written here as a Bruker folder."""
    for_pipe = path.suffix.lower() in PIPE_SUFFIXES or is_template(path)
    return isinstance(experiment.header, BrukerHeader) and not for_pipe
