"""The folder in which the command keeps compiled code from one run to the next."""

import contextlib
import os
import tempfile
from pathlib import Path

MOST_BYTES = 2**28


def writable_cache() -> Path | None:
    """The folder, made if need be, or None where nothing can be written there."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser() / "jaxhankel"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # what it holds is run as code
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"\0")
    except (OSError, RuntimeError):  # the second, if the user has no home
        return None
    return folder


def trim(folder: Path) -> None:
    """Delete the entries that were used longest ago, until the rest fit.

    JAX's own bound reads the whole folder under a lock at every write, which a cluster's
    processes would queue for.
    """
    entries = []
    for path in folder.glob("*-cache"):
        with contextlib.suppress(OSError):  # another run may be trimming too
            status = path.stat()
            entries.append((max(status.st_atime, status.st_mtime), status.st_size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        if (total := total + size) > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()
