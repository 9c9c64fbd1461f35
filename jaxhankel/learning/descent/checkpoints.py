"""A run kept in a folder, from which the same call goes on."""

import json
import os
import tempfile
import time
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxhankel.learning.descent.devices import from_first_host, on_any_host
from jaxhankel.learning.descent.identity import LOCAL_STEPS, Identity, first_difference
from jaxhankel.learning.descent.run import Run
from jaxhankel.learning.saving import is_key, plain_array
from jaxhankel.support.storage import DamagedFileError, read_versioned, write_versioned

_KIND, _VERSION, _NAME = "training checkpoint", 1, "checkpoint.npz"
_TREES = ("parameters", "memory", "best")
_SECONDS_BETWEEN_WRITES = 2.0


class Checkpoint:
    """One file, replaced atomically. Only the first host touches it: hosts need share no disk."""

    def __init__(self, folder: str | os.PathLike[str], identity: Identity) -> None:
        self.path, self.identity = Path(folder) / _NAME, identity
        self.written_step, self.written_time = -1, -np.inf

    def resume(self, first: Run) -> Run:
        """The stored run, or `first` if there is none."""
        if self.path.parent.is_file():
            raise NotADirectoryError(f"checkpoint must be a folder; {self.path.parent} is a file")
        if jax.process_index() == 0:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        found = jax.process_index() == 0 and self.path.exists()
        if not on_any_host(found):
            self.write(first)  # a folder that cannot be written fails before the work
            return first
        metadata, arrays = self._read()
        try:
            stored = metadata["identity"]
            free = _free_to_change(metadata, arrays, self.identity, first)
            fixed = {name: value for name, value in stored.items() if name not in free}
            if name := first_difference(fixed, self.identity):
                advice = ". Once it has finished, it can be given more steps" * (name == "steps")
                raise ValueError(
                    f"{self.path.parent} holds a run that differs from this one in {name}: "
                    f"repeat the call that made it, or give another folder{advice}"
                )
            run = _restored(first, metadata, arrays)
        except (KeyError, TypeError) as error:
            raise DamagedFileError(f"{self.path} does not hold this run's {error}") from error
        if LOCAL_STEPS not in stored:
            self.identity = {k: value for k, value in self.identity.items() if k != LOCAL_STEPS}
        self.written_step = run.step
        return run

    def write_if_due(self, run: Run) -> None:
        if time.monotonic() - self.written_time >= _SECONDS_BETWEEN_WRITES:
            self.write(run)

    def write(self, run: Run) -> None:
        if jax.process_index() > 0 or run.step == self.written_step:
            return
        arrays = {"history": run.history[: run.step], "dropped": run.dropped[: run.step]}
        for name in _TREES:
            leaves = jax.tree.leaves(getattr(run, name))
            arrays |= {f"{name}.{k}": plain_array(leaf) for k, leaf in enumerate(leaves)}
        validation = list(run.validation.items())
        metadata = {"identity": self.identity, "step": run.step, "validation": validation}
        write_versioned(self.path, _KIND, _VERSION, metadata, arrays)
        self.written_step, self.written_time = run.step, time.monotonic()

    def _read(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        if jax.process_index() == 0:
            if jax.process_count() > 1:
                from_first_host(self.path.read_bytes())
            return read_versioned(self.path, _KIND, _VERSION)
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder) / _NAME).write_bytes(from_first_host(b""))
            return read_versioned(copy, _KIND, _VERSION)


def check_hosts_agree(identity: Identity) -> None:
    """Raise on every host unless all were asked for the same run."""
    name = first_difference(json.loads(from_first_host(json.dumps(identity).encode())), identity)
    if on_any_host(name is not None):
        raise ValueError(
            f"the hosts differ in {name or 'a setting'}: each must make the same call, and every "
            "batch is then shared out between them"
        )


def _free_to_change(
    metadata: dict[str, Any], arrays: dict[str, np.ndarray], ours: Identity, first: Run
) -> list[str]:
    """A finished run may go on for longer, and its optimiser's rate often depends on how long."""
    if not metadata["step"] == metadata["identity"]["steps"] < ours["steps"]:
        return []
    leaves = enumerate(jax.tree.leaves(first.memory))
    wanted = {f"memory.{k}": plain_array(leaf).shape for k, leaf in leaves}
    held = {name: array.shape for name, array in arrays.items() if name.startswith("memory.")}
    return ["steps", "optimizer"] if held == wanted else ["steps"]


def _restored(first: Run, metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> Run:
    def like(leaf: Any, name: str) -> Any:
        if is_key(leaf):
            return jax.random.wrap_key_data(
                jnp.asarray(arrays[name]), impl=jax.random.key_impl(leaf)
            )
        return jnp.asarray(arrays[name].view(jnp.result_type(leaf)))  # NumPy's files lack bfloat16

    trees: dict[str, Any] = {}
    for name in _TREES:
        leaves, structure = jax.tree.flatten(getattr(first, name))
        stored = [like(leaf, f"{name}.{k}") for k, leaf in enumerate(leaves)]
        trees[name] = jax.tree.unflatten(structure, stored)
    step = metadata["step"]
    first.history[:step], first.dropped[:step] = arrays["history"], arrays["dropped"]
    return first._replace(step=step, validation=dict(metadata["validation"]), **trees)
