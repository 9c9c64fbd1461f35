"""Sharing work between the processes that `jax.distributed` has joined.

Processes swap finished trials and checkpoints through the key-value store of JAX's coordinator.
That needs no shared file system and, unlike a collective, can wait for any time and can hear that
another process has failed.
"""

import contextlib
import contextvars
import hashlib
import itertools
import json
import threading
import time
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxhankel.support.hosts.preemption import Terminated, deferring_sigterm

# Set for good by a process that gets SIGTERM: during a sweep, and by JAX's handler at other times.
_NOTICES = ("jaxhankel/terminated", "RECEIVED_PREEMPTION_NOTICE")
_LONGEST_PAUSE = 0.2
# Another process's error is raised here as the first of these that it was.
_ERRORS = (OSError, ValueError, TypeError, RuntimeError)

_meetings = itertools.count()
_current: contextvars.ContextVar["Hosts | None"] = contextvars.ContextVar("hosts", default=None)


class Hosts:
    """The processes of one piece of work, as one of them sees them."""

    def __init__(self, terminated: threading.Event) -> None:
        self.index, self.count = jax.process_index(), jax.process_count()
        self._terminated, self._store = terminated, _key_value_store()
        self._prefix, self._round = f"jaxhankel/{next(_meetings)}", 0

    def own_share(self, records: np.ndarray, dealt: int) -> np.ndarray:
        """This process's trials, after `dealt` others. Dealing in turn spreads the hard cells."""
        return records[(self.index - dealt) % self.count :: self.count]

    def gather(self, data: bytes) -> list[bytes]:
        """Each process's bytes, however long they take to come."""
        if self.count == 1:
            return [data]
        self._round += 1
        self._store.key_value_set_bytes(self._slot(self._round, self.index), data)
        everyone = [
            data if index == self.index else self._wait_for(self._slot(self._round, index))
            for index in range(self.count)
        ]
        # Whoever has written this round has read the last.
        self._store.key_value_delete(self._slot(self._round - 1, self.index))
        return everyone

    def check_agreement(self, settings: str) -> None:
        """Raise on every process unless all were given the same settings."""
        if len(set(self.gather(hashlib.sha256(settings.encode()).digest()))) > 1:
            raise ValueError(
                "the processes were given different settings: each must pass the same solvers, "
                "grid and key, and the trials are then shared out between them"
            )

    def check(self) -> None:
        """Raise if this process has been told to end, or another has stopped."""
        if self._terminated.is_set():
            raise Terminated
        if self._store is None:
            return
        if any(self._look_up(notice) is not None for notice in _NOTICES):
            raise Terminated
        for _, report in self._store.key_value_dir_get(f"{self._prefix}/stopped"):
            kind, message = json.loads(report)
            raise _ERRORS[kind](message)

    def tell_of(self, error: BaseException) -> None:
        """Let the others know that this process will send no more."""
        if self.count == 1:
            return
        kind = next((i for i, known in enumerate(_ERRORS) if isinstance(error, known)), -1)
        message = f"process {self.index} stopped: {str(error) or type(error).__name__}"
        key = (
            _NOTICES[0] if isinstance(error, Terminated) else f"{self._prefix}/stopped/{self.index}"
        )
        with contextlib.suppress(jax.errors.JaxRuntimeError):  # set already, or no coordinator
            self._store.key_value_set(key, json.dumps([kind, message]))

    def _slot(self, round_number: int, index: int) -> str:
        return f"{self._prefix}/{round_number}/{index}"

    def _wait_for(self, key: str) -> bytes:
        pause = 1e-3
        while (data := self._look_up(key)) is None:
            self.check()
            time.sleep(pause := min(1.5 * pause, _LONGEST_PAUSE))
        return data

    def _look_up(self, key: str) -> bytes | None:
        try:
            return self._store.key_value_try_get_bytes(key)
        except jax.errors.JaxRuntimeError as error:
            if "NOT_FOUND" not in str(error):
                raise
            return None


@contextlib.contextmanager
def together(saves: bool) -> Iterator[Hosts]:
    """Work that every process does. If one fails or gets SIGTERM, all stop at their next `check`.

    Work that `saves` is given time to do so. An inner block is part of the outer one.
    """
    if (hosts := _current.get()) is not None:
        yield hosts
        return
    with deferring_sigterm(saves, distributed=jax.distributed.is_initialized()) as terminated:
        token = _current.set(hosts := Hosts(terminated))
        try:
            yield hosts
            if terminated.is_set():
                raise Terminated
        except BaseException as error:
            hosts.tell_of(error)
            raise
        finally:
            _current.reset(token)


def _key_value_store() -> Any:
    if not jax.distributed.is_initialized():
        return None
    from jax._src import distributed  # JAX has no public name for the store

    return distributed.global_state.client
