"""Sharing a sweep between the processes that `jax.distributed` has joined.

Trials are independent, so each process solves its share on its own devices. They meet only to
swap finished records, which needs no shared file system.
"""

import hashlib
from collections.abc import Sequence

import jax
import numpy as np
from jax.experimental import multihost_utils

from jaxhankel.trials.records import RECORD


def own_share(records: np.ndarray, dealt: int) -> np.ndarray:
    """This process's trials, after `dealt` others. Dealing in turn spreads the hard cells."""
    return records[(jax.process_index() - dealt) % jax.process_count() :: jax.process_count()]


def from_all(
    blocks: Sequence[tuple[str, np.ndarray]], names: Sequence[str]
) -> list[tuple[str, np.ndarray]]:
    """Every process's blocks of records, joined into one for each solver."""
    joined = []
    for name in names:
        ours = [np.empty(0, RECORD), *(records for owner, records in blocks if owner == name)]
        everyone = b"".join(_gather(np.concatenate(ours).tobytes()))
        joined.append((name, np.frombuffer(everyone, RECORD)))
    return joined


def check_agreement(settings: str) -> None:
    """Raise on every process unless all were given the same settings."""
    if len(set(_gather(hashlib.sha256(settings.encode()).digest()))) > 1:
        raise ValueError(
            "the processes were given different settings: each must call run_trials with the "
            "same solvers, grid and key, and the trials are then shared out between them"
        )


def _gather(data: bytes) -> list[bytes]:
    """Each process's bytes. As numbers they would be cut to 32 bits without x64."""
    if jax.process_count() == 1:
        return [data]
    lengths = multihost_utils.process_allgather(np.int32(len(data)))
    width = 1 << int(lengths.max()).bit_length()  # few widths, so few compilations
    rows = multihost_utils.process_allgather(np.frombuffer(data.ljust(width, b"\0"), np.uint8))
    return [row[:length].tobytes() for row, length in zip(rows, lengths, strict=True)]
