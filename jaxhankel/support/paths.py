"""Whether writing at one path would harm what was read at another."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

_MOST_LINKS = 40  # Past this many, the system too takes them for a loop.


def spare_inputs(target: Path, inputs: Iterable[Path]) -> None:
    """Raise if replacing `target` would change, remove or cut off any of the inputs.

    Files are compared by identity, so no link, mount or other spelling of a name hides one.
    """
    replaced = {_identity(target), _identity(Path(os.path.realpath(target)))} - {None}
    around = set(map(_identity, Path(os.path.realpath(target)).parents))
    for source in filter(Path.exists, inputs):
        route = [_identity(step) for step in _route(source)]
        has_other_names = source.is_file() and source.stat().st_nlink > 1
        if (
            replaced.intersection(route)
            or route[-1] in around
            or (has_other_names and route[-1] in map(_identity, _files_in(target)))
        ):
            raise ValueError(f"writing {target} would change the input {source}")


def _identity(path: Path) -> tuple[int, int] | None:
    """The device and inode of a file, a folder or a link itself, if there is one."""
    try:
        status = path.lstat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _route(path: Path) -> Iterator[Path]:
    """Each folder and link that opening the path goes through, and last what it opens."""
    ahead, here, links = list(path.absolute().parts), Path(), 0
    while ahead and links <= _MOST_LINKS:
        name = ahead.pop(0)
        step = here.parent if name == ".." else here / name
        yield step
        if step.is_symlink():
            ahead[:0], links = step.readlink().parts or (".",), links + 1
        else:
            here = step


def _files_in(folder: Path) -> Iterator[Path]:
    return (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
