"""The folder that keeps a sweep's results, so that it can go on where it stopped.

`settings.json` says what was asked for. `parts/` holds one file for each block of trials. A part
states the conditions and the solver that produced it, so it stands even if all else is lost.
"""

import contextlib
import dataclasses
import hashlib
import importlib.metadata
import json
import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxhankel import __version__
from jaxhankel.support.storage import DamagedFileError, atomic_path, read_versioned, write_versioned
from jaxhankel.trials.lineup import Lineup
from jaxhankel.trials.records import RECORD
from jaxhankel.trials.settings import Conditions, Grid

_KIND = "jaxhankel trials"
_VERSION = 1
_SETTINGS = "settings.json"
_PARTS = "parts"


class Folder:
    def __init__(self, path: str | os.PathLike[str], conditions: Conditions, lineup: Lineup):
        self._path, self._lineup = Path(path).expanduser(), lineup
        self._conditions = _as_json(conditions)
        self._libraries = _libraries()

    def open(self, grid: Grid, extend: bool) -> list[tuple[str, np.ndarray]]:
        """Check that the folder is this sweep's, or start it, and return its trials by solver."""
        stored = self._stored_settings()
        asked = {"solvers": sorted(self._lineup.names), **_as_json(grid)}
        if stored is not None:
            self._refuse_changes(stored["conditions"], self._conditions)
            if not extend:
                hint = "Pass extend=True (--extend) to add to its trials, or use another folder"
                self._refuse_changes(stored["grid"], asked, hint)

        finished, libraries = [], self._libraries
        for metadata, records in read_parts(self._path):
            self._refuse_changes(metadata["conditions"], self._conditions)
            name, rank = metadata["solver"], int(records["rank"][0])
            if name in self._lineup.names:
                ours = self._lineup.description(name, rank)
                self._refuse_changes({name: metadata["description"]}, {name: ours})
                finished.append((name, records))
                if metadata["libraries"] != self._libraries:
                    libraries = metadata["libraries"]
        if changes := _changes(libraries, self._libraries):
            message = f"some trials in {self._path} were run elsewhere, and rounding may differ"
            warnings.warn(f"{message}: {changes}", stacklevel=3)
        self._start(asked)
        return finished

    def save(self, name: str, records: np.ndarray) -> None:
        """Write a block of one solver's trials at one rank."""
        rank = int(records["rank"][0])
        metadata = {
            "solver": name,
            "description": self._lineup.description(name, rank),
            "conditions": self._conditions,
            "libraries": self._libraries,
        }
        # Named for its contents, so that hosts and restarts need not agree on a numbering.
        digest = hashlib.sha256(name.encode() + records.tobytes()).hexdigest()[:16]
        path = self._path / _PARTS / f"rank-{rank}-{digest}.npz"
        write_versioned(path, _KIND, _VERSION, metadata, {"records": records})

    def _stored_settings(self) -> dict[str, Any] | None:
        path = self._path / _SETTINGS
        if self._path.exists() and not self._path.is_dir():
            raise NotADirectoryError(f"{self._path} is a file; trials are kept in a folder")
        others = sorted(entry.name for entry in self._path.glob("[!.]*"))
        stored = _read_json(path)
        if stored.get("kind") == _KIND and stored.get("version", 0) > _VERSION:
            raise ValueError(
                f"{self._path} has format version {stored['version']}, and this release reads up "
                f"to {_VERSION}: upgrade jaxhankel"
            )
        if stored.get("kind") == _KIND and {"conditions", "grid"} <= set(stored):
            return stored
        if stored or (others and not (self._path / _PARTS).is_dir()):
            raise ValueError(f"{self._path} holds {others[0]} and is not a folder of trials")
        if _SETTINGS in others:
            warnings.warn(f"{path} is cut off or corrupt, and is written again", stacklevel=4)
        return None

    def _start(self, grid: Mapping[str, Any]) -> None:
        """Write the settings, which also finds an unwritable folder before any work is done."""
        settings = {
            "kind": _KIND,
            "version": _VERSION,
            "conditions": self._conditions,
            "grid": grid,
            "libraries": self._libraries,
        }
        parts = self._path / _PARTS
        try:
            parts.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise type(error)(f"cannot write {self._path}: {error.strerror}") from error
        if not os.access(parts, os.W_OK | os.X_OK):
            raise PermissionError(f"cannot write {parts}; load_trials can still read its trials")
        with atomic_path(self._path / _SETTINGS) as temporary:
            temporary.write_text(json.dumps(settings, indent=1) + "\n", encoding="utf-8")

    def _refuse_changes(
        self, stored: Mapping[str, Any], ours: Mapping[str, Any], hint: str = "Use another folder"
    ) -> None:
        if changes := _changes(stored, ours):
            raise ValueError(f"{self._path} holds trials with other settings: {changes}. {hint}.")


def existing_folder(path: str | os.PathLike[str]) -> Path:
    """The path, if it is a folder of trials."""
    folder = Path(path).expanduser()
    if not (folder / _PARTS).is_dir():
        raise FileNotFoundError(f"there is no folder of trials at {folder}")
    return folder


def read_parts(path: Path, set_aside: bool = True) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """The metadata and records of each sound part. A damaged one is named in a warning."""
    for part in sorted((path / _PARTS).glob("rank-*.npz")):
        try:
            metadata, arrays = read_versioned(part, _KIND, _VERSION)
        except FileNotFoundError:  # another host has just set it aside
            continue
        except DamagedFileError:
            warnings.warn(
                f"{part} is cut off or corrupt; its trials count as not run", stacklevel=4
            )
            if set_aside:
                with contextlib.suppress(OSError):
                    part.replace(part.with_suffix(".damaged"))
        else:
            yield metadata, arrays["records"].astype(RECORD)


def _read_json(path: Path) -> dict[str, Any]:
    """The file's object, or an empty one if the file is absent or cut off."""
    try:
        stored = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return stored if isinstance(stored, dict) else {"contents": stored}


def _changes(stored: Mapping[str, Any], ours: Mapping[str, Any]) -> str:
    names = [name for name in ours if stored.get(name) != ours[name]]
    return "; ".join(f"{name} was {stored.get(name)} and is now {ours[name]}" for name in names)


def _as_json(settings: Conditions | Grid) -> dict[str, Any]:
    return json.loads(json.dumps(dataclasses.asdict(settings)))


def _libraries() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    return {"jaxhankel": __version__, **versions, "backend": jax.default_backend()}
