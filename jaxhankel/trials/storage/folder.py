"""The folder that keeps a sweep's results, so that it can go on where it stopped."""

import contextlib
import importlib.metadata
import json
import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxhankel import __version__
from jaxhankel.support.storage import atomic_path
from jaxhankel.trials.plan import SECONDS, Plan
from jaxhankel.trials.problems import fingerprint
from jaxhankel.trials.searches import Search
from jaxhankel.trials.storage import parts
from jaxhankel.trials.storage.description import outline
from jaxhankel.trials.storage.loading import renumbered
from jaxhankel.trials.storage.parts import PARTS, SETTINGS, Part

EXTEND = "Pass extend=True (--extend) to add to its trials, or use another folder"


class Folder:
    def __init__(
        self, path: str | os.PathLike[str], plan: Plan, search: Search, extend: bool
    ) -> None:
        self._path, self._plan, self._extend = Path(path).expanduser(), plan, extend
        self._conditions, self._libraries = _as_json(plan.conditions), _libraries()
        self._metrics = dict.fromkeys([SECONDS] * plan.timed, "the solve's wall time")
        self._metrics |= {name: outline(metric) for name, metric in plan.metrics.items()}
        axes = {"ranks" if name == "rank" else name: v for name, v in plan.grid.axes.items()}
        rest = {"trials": search.trials, "search": search.name}
        rest |= {"metrics": sorted(self._metrics)} if self._metrics else {}
        self._grid = _as_json({"solvers": sorted(plan.lineup), **axes, **rest})
        self._earlier_settings: bytes | None = None

    def read(self) -> list[np.ndarray]:
        """Check that the folder is this sweep's, or can become it, and return its trials."""
        stored = self._stored_settings()
        held = list(parts.read_parts(self._path, set_aside=True))
        # Settings that led to no trial bind nobody.
        if stored is not None and held:
            refuse_changes(self._path, stored["conditions"], self._conditions)
            if not self._extend:
                refuse_changes(self._path, stored["grid"], {"metrics": None} | self._grid, EXTEND)
        for part in held:
            self._check_part(part)
        if self._plan.problems.can_change:
            self._check_problems(held)

        ours = [part for part in held if part.solver in self._plan.lineup]
        for libraries in (part.libraries for part in ours):
            if changed := _changes(libraries, {k: self._libraries.get(k) for k in libraries}):
                message = f"some trials in {self._path} were run elsewhere, and rounding may differ"
                warnings.warn(f"{message}: {changed}", stacklevel=4)
                break
        whole = [part for part in ours if set(self._metrics) <= set(part.metrics)]
        return [renumbered(part, self._plan.grid, self._plan.columns) for part in whole]

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Write the settings, which finds an unwritable folder before any work is done.

        If the sweep then fails they are taken back, so as not to block the corrected call.
        """
        new = [path for path in (self._path / PARTS, self._path) if not os.path.lexists(path)]
        try:
            (self._path / PARTS).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise type(error)(f"cannot write {self._path}: {error.strerror}") from error
        if not os.access(self._path / PARTS, os.W_OK | os.X_OK):
            raise PermissionError(
                f"cannot write {self._path / PARTS}; load_trials can still read its trials"
            )
        asked = {"conditions": self._conditions, "grid": self._grid, "libraries": self._libraries}
        parts.write_settings(self._path, asked)
        try:
            yield
        except Exception:
            with contextlib.suppress(OSError):
                self._take_back_settings()
                for path in new:
                    path.rmdir()  # only if empty
            raise

    def save(self, block: np.ndarray) -> None:
        """Write a block of trials from one batch."""
        records = block.copy()
        cells, records["cell"] = np.unique(block["cell"], return_inverse=True)
        (name, *_), points = zip(*map(self._plan.grid.locate, cells), strict=True)
        description = self._plan.lineup[name].description(points[0])
        context = self._conditions, self._libraries, list(points), self._metrics
        parts.write_part(self._path, Part(name, description, *context, records))

    def _stored_settings(self) -> dict[str, Any] | None:
        if self._path.exists() and not self._path.is_dir():
            raise NotADirectoryError(f"{self._path} is a file; trials are kept in a folder")
        others = sorted(entry.name for entry in self._path.glob("[!.]*"))
        if (stored := parts.read_settings(self._path)) is not None:
            self._earlier_settings = (self._path / SETTINGS).read_bytes()
        elif others and PARTS not in others:
            raise ValueError(f"{self._path} holds {others[0]} and is not a folder of trials")
        elif SETTINGS in others:
            message = f"{self._path / SETTINGS} is cut off or corrupt, and is written again"
            warnings.warn(message, stacklevel=5)
        return stored

    def _take_back_settings(self) -> None:
        if self._earlier_settings is None:
            (self._path / SETTINGS).unlink(missing_ok=True)
            return
        with atomic_path(self._path / SETTINGS) as temporary:
            temporary.write_bytes(self._earlier_settings)

    def _check_part(self, part: Part) -> None:
        refuse_changes(self._path, part.conditions, self._conditions)
        # An outline holds byte code, which differs between versions of Python.
        if part.libraries.get("python") == self._libraries["python"]:
            for name in part.metrics.keys() & self._metrics.keys():
                if part.metrics[name] != self._metrics[name]:
                    raise ValueError(
                        f"{self._path} holds trials whose metric {name!r} was another function. "
                        "Give this one a new name and pass extend=True, or use another folder."
                    )
        if (contestant := self._plan.lineup.get(part.solver)) is None:
            return
        for point in part.points:
            try:
                description = contestant.description(point)
            except Exception:  # The function need not serve cells that the grid has left behind.
                continue
            refuse_changes(self._path, {part.solver: part.description}, {part.solver: description})

    def _check_problems(self, held: Sequence[Part]) -> None:
        """Draw one stored trial of each cell again: only that shows an edited function."""
        plan, seen = self._plan, set()
        for part in held:
            for record in part.records[np.unique(part.records["cell"], return_index=True)[1]]:
                point = part.points[record["cell"]]
                if (values := tuple(point[name] for name in plan.problems.takes)) in seen:
                    continue
                seen.add(values)
                try:
                    (problem,) = plan.problems.draw(plan.key, [point], np.array([record["trial"]]))
                except Exception:  # as for the solvers
                    continue
                rounding = np.finfo(np.result_type(np.asarray(problem.y), np.float32)).eps ** 0.6
                if not abs(fingerprint(problem) - record["fingerprint"]) <= rounding:
                    raise ValueError(
                        f"{self._path} holds trials of other problems: the problem function now "
                        f"gives another for trial {record['trial']} of {point}. Use another "
                        "folder, and take all randomness from the key."
                    )


def refuse_changes(
    path: Path, stored: Mapping[str, Any], ours: Mapping[str, Any], hint: str = "Use another folder"
) -> None:
    if changed := _changes(stored, ours):
        raise ValueError(f"{path} holds trials with other settings: {changed}. {hint}.")


def _changes(stored: Mapping[str, Any], ours: Mapping[str, Any]) -> str:
    names = [name for name in ours if stored.get(name) != ours[name]]
    return "; ".join(f"{name} was {stored.get(name)} and is now {ours[name]}" for name in names)


def _as_json(settings: Mapping[str, Any]) -> dict[str, Any]:
    return json.loads(json.dumps(settings))


def _libraries() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    python = "{}.{}".format(*sys.version_info)
    return {
        "jaxhankel": __version__,
        **versions,
        "python": python,
        "backend": jax.default_backend(),
    }
