"""NMRPipe's series of files, one a plane, named by a template such as `fid/test%03d.fid`."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

_NUMBER = re.compile(r"%(?:0\d)?d")


def is_template(path: Path) -> bool:
    """Whether the name has a place for a plane's number, and is no file's own."""
    return bool(_NUMBER.search(path.name)) and not path.exists()


def first_plane(path: Path) -> Path:
    """The first file that a template names. Any other path stays as it is."""
    return path.with_name(_NUMBER.sub(lambda n: n[0] % 1, path.name)) if is_template(path) else path


def plane_paths(template: Path, shape: Sequence[int]) -> Iterator[Path]:
    """The file of each plane, counted from 1, where `shape` has the axes beyond a plane's two."""
    places = len(_NUMBER.findall(template.name))
    if not shape or places not in (1, len(shape)):
        raise ValueError(
            f"{template} names the planes of {'3-D or 4-D' if places == 1 else '4-D'} data, and "
            f"these are {len(shape) + 2 if shape else 'at most 2'}-D"
        )
    sizes = shape if places > 1 else [math.prod(shape)]
    name = "%%".join(re.split(rf"(?!{_NUMBER.pattern})%", template.name))
    numbers = itertools.product(*(range(1, size + 1) for size in sizes))
    return (template.with_name(name % own) for own in numbers)


def template_of(plane: Path) -> Path:
    """The template that a plane such as `test001.fid` most likely belongs to."""
    stem = re.sub(r"\d+$", lambda digits: f"%0{len(digits[0])}d", plane.stem)
    return plane.with_name((stem if stem != plane.stem else "test%03d") + plane.suffix)
