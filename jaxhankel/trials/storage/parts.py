"""The files of a folder of trials, in each version of the format.

`settings.json` says what was asked for. `parts/` holds one file for each block of trials. A part
states the conditions and the solver that produced it, so it stands even if all else is lost.
"""

import contextlib
import hashlib
import json
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxhankel.support.storage import DamagedFileError, atomic_path, read_versioned, write_versioned
from jaxhankel.trials.grid import Point, plain
from jaxhankel.trials.records import blank_records

SETTINGS, PARTS = "settings.json", "parts"
_KIND, _VERSION = "jaxhankel trials", 2

# Version 1 had no problems or axes but these.
_FIRST_CONDITIONS = {"problem": "the paper's"}
_FIRST_AXES = ["rank", "samples", "noise", "separation"]


class Part(NamedTuple):
    """A block of one solver's trials. A record's `cell` is a place in `points`."""

    solver: str
    description: str
    conditions: dict[str, Any]
    libraries: dict[str, str]
    points: list[Point]
    metrics: dict[str, str]  # each one's name and outline, in the records' order
    records: np.ndarray


def write_part(folder: Path, part: Part) -> None:
    header = {name: value for name, value in part._asdict().items() if name != "records"}
    # Named for its contents, so that hosts and restarts need not agree on a numbering.
    digest = hashlib.sha256(json.dumps(header).encode() + part.records.tobytes()).hexdigest()[:16]
    ranks = {point.get("rank") for point in part.points}
    label = f"rank-{rank}" if type(rank := ranks.pop()) is int and not ranks else "block"
    path = folder / PARTS / f"{label}-{digest}.npz"
    write_versioned(path, _KIND, _VERSION, header, {"records": part.records})


def part_paths(folder: Path) -> list[Path]:
    return sorted(
        path for label in ("rank", "block") for path in folder.glob(f"{PARTS}/{label}-*.npz")
    )


def read_parts(folder: Path, set_aside: bool) -> Iterator[Part]:
    """Each sound part. A damaged one is named in a warning."""
    for path in part_paths(folder):
        try:
            header, arrays = read_versioned(path, _KIND, _VERSION)
        except FileNotFoundError:  # another host has just set it aside
            continue
        except DamagedFileError:
            warnings.warn(
                f"{path} is cut off or corrupt; its trials count as not run", stacklevel=4
            )
            if set_aside:
                with contextlib.suppress(OSError):
                    path.replace(path.with_suffix(".damaged"))
        else:
            if "points" not in header:
                yield _from_version_1(header, arrays["records"])
                continue
            points = [{k: plain(k, v) for k, v in at.items()} for at in header.pop("points")]
            yield Part(**header, points=list(points), records=arrays["records"])


def _from_version_1(header: Mapping[str, Any], old: np.ndarray) -> Part:
    """There a record held its cell's values itself."""
    records = blank_records(len(old), 0)
    cells, records["cell"] = np.unique(old[_FIRST_AXES], return_inverse=True)
    for field in ("trial", "error", "residual", "iterations", "status"):
        records[field] = old[field]
    points: list[Point] = [dict(zip(_FIRST_AXES, cell, strict=True)) for cell in cells.tolist()]
    conditions = _FIRST_CONDITIONS | header["conditions"]
    return Part(
        header["solver"],
        header["description"],
        conditions,
        header["libraries"],
        points,
        {},
        records,
    )


def write_settings(folder: Path, settings: Mapping[str, Any]) -> None:
    text = json.dumps({"kind": _KIND, "version": _VERSION, **settings}, indent=1)
    with atomic_path(folder / SETTINGS) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def read_settings(folder: Path) -> dict[str, Any] | None:
    """The `conditions` and `grid` last asked for; None if the file is absent or cut off."""
    try:
        stored = json.loads((folder / SETTINGS).read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    ours = isinstance(stored, dict) and stored.get("kind") == _KIND
    if ours and stored.get("version", 0) > _VERSION:
        raise ValueError(
            f"{folder} has format version {stored['version']}, and this release reads up to "
            f"{_VERSION}: upgrade jaxhankel"
        )
    if not ours or not {"conditions", "grid"} <= set(stored):
        raise ValueError(f"{folder} holds {SETTINGS} and is not a folder of trials")
    return stored | {"conditions": _FIRST_CONDITIONS | stored["conditions"]}


def axes_in(settings: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The axes among the rest of the stored grid, in which `rank` is spelled `ranks`."""
    return {
        "rank" if name == "ranks" else name: [plain(name, value) for value in values]
        for name, values in settings["grid"].items()
        if name not in ("solvers", "trials", "search", "metrics")
    }
