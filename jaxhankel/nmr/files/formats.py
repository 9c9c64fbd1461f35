"""Choose between Bruker folders and NMRPipe files."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxhankel.nmr.experiment import Experiment
from jaxhankel.nmr.files import bruker, pipe
from jaxhankel.nmr.files.bruker_parameters import BrukerHeader
from jaxhankel.nmr.files.placement import Sampling
from jaxhankel.support.paths import spare_inputs
from jaxhankel.support.storage import atomic_path

PathLike = str | os.PathLike[str]

PIPE_SUFFIXES = (".fid", ".ft", ".ft1", ".ft2", ".ft3", ".pipe", ".dat")


def read(
    path: PathLike,
    schedule: PathLike | None = None,
    *,
    grid: int | Sequence[int] | None = None,
    count_from: int | None = None,
) -> Experiment:
    """Read a Bruker folder or an NMRPipe file of one to three dimensions.

    Args:
        path: The folder (or its `ser` or `fid`), or the file.
        schedule: The points acquired, one a line. A Bruker folder's default is its `nuslist`.
        grid: The full grid in complex points, in the order of the schedule's columns. By default
            it comes from the header.
        count_from: 0 or 1, the schedule's first index, if it cannot be told from the schedule.
    """
    path = Path(path)
    path.stat()
    sizes = None if grid is None else tuple(np.atleast_1d(grid).tolist())
    sampling = Sampling(None if schedule is None else Path(schedule), sizes, count_from)
    if path.is_dir():
        experiment = bruker.read(path, sampling)
    elif path.name in ("ser", "fid") and path.with_name("acqus").exists():
        experiment = bruker.read(path.parent, sampling)
    else:
        experiment = pipe.read(path, sampling)
    sources = filter(None, (*experiment.sources, sampling.schedule))
    return dataclasses.replace(experiment, sources=tuple(map(Path.absolute, sources)))


def write(experiment: Experiment, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a completed experiment, atomically, as if it had been sampled uniformly.

    It takes the format that it was read from, unless `path` has an NMRPipe suffix such as `.fid`.
    """
    path = Path(path)
    check_target(experiment, path)
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it")
    if not experiment.counts.all():
        raise ValueError("the experiment still has gaps; write the result of `complete`")
    with atomic_path(path) as temporary:
        (bruker if is_folder(experiment, path) else pipe).write(experiment, temporary)


def check_target(experiment: Experiment, path: Path) -> None:
    """Raise if writing here would fail, or would replace anything but an earlier result."""
    # An NMRPipe file keeps its header and rows, so Python may complete it in place.
    spare_inputs(path, experiment.sources[isinstance(experiment.header, dict) :])
    if not is_folder(experiment, path):
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder, and the output is an NMRPipe file")
    elif path.is_file():
        raise NotADirectoryError(f"{path} is a file, and the output is a Bruker folder")
    elif path.is_dir() and any(path.iterdir()) and not (path / "acqus").exists():
        raise FileExistsError(f"{path} holds other files than an experiment, so it is not replaced")


def is_folder(experiment: Experiment, path: Path) -> bool:
    """Whether the experiment would be written here as a Bruker folder."""
    return isinstance(experiment.header, BrukerHeader) and path.suffix.lower() not in PIPE_SUFFIXES
