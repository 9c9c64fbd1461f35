"""A solver whose best leaves are known, and one small run of it: `toy.py MODE FOLDER [...]`."""

import functools
import os
import signal
import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxlib import _jax

import jaxhankel as jh

TONES = np.exp(1j * np.outer(np.linspace(1, 2, 16), np.arange(16)))
TURNED = 1j * TONES + 0.05 * TONES[::-1] ** 7


class State(NamedTuple):
    signal: jax.Array


class Gain(jh.Solver):
    """Returns gain · y + bias, so the best leaves are known; it overflows on a spike."""

    gain: complex = 1 + 0j
    bias: float = 0.5

    def init(self, samples, key):
        return State(samples.values)

    def step(self, state, samples):
        overflow = jnp.where(abs(samples.values).max() > 3.9, jnp.inf, 1)
        return State(overflow * self.gain * samples.values + self.bias)


def squared_error(estimate, truth):
    difference = estimate - truth
    return jnp.mean(difference.real**2 + difference.imag**2)


RUN = {
    "solver": Gain(),
    "problems": (TONES, None, TURNED),
    "layers": 1,
    "steps": 30,
    "batch": 7,
    "optimizer": optax.adam(0.05),
    "settle": False,
    "validation": (TONES, None, (0.5 + 0.5j) * TONES),
    "validate_every": 4,
}


def stop_at(step):
    def stop(update):
        if update.step == step:
            raise KeyboardInterrupt

    return stop


def outcome(training):
    """Everything in a result, as one vector."""
    parts = [*jax.tree.leaves(training.solver), training.history, training.dropped]
    return np.hstack([*parts, *training.validation.items()])


def die_without_warning(folder):
    from jaxhankel.learning.descent import checkpoints

    checkpoints._SECONDS_BETWEEN_WRITES = 0
    jh.learn(**RUN, checkpoint=folder, callback=lambda update: update.step == 17 and kill())


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def share_with_another_host(folder, port, process):
    jax.config.update("jax_num_cpu_devices", 2)
    # JAX has no setting for where its CPU collectives listen; by default it is the host's name.
    _jax.make_gloo_tcp_collectives = functools.partial(
        _jax.make_gloo_tcp_collectives, hostname="127.0.0.1"
    )
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address,
        num_processes=2,
        process_id=int(process),
        coordinator_bind_address=address,
        cluster_detection_method="deactivate",
    )
    try:
        jh.learn(**RUN, key=jax.random.key(int(process)))
    except ValueError as error:
        print(error)
    solved = []

    def watched(estimate, truth):
        jax.debug.callback(lambda: solved.append(1))
        return squared_error(estimate, truth)

    jh.learn(**RUN | {"steps": 1, "batch": 8, "validation": None}, loss=watched)
    jax.effects_barrier()
    print(f"scored {len(solved)}")
    np.save(f"{folder}.npy", outcome(jh.learn(**RUN, checkpoint=folder)))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    {"killed": die_without_warning, "hosts": share_with_another_host}[sys.argv[1]](*sys.argv[2:])
