"""One small sweep in a process of its own: `worker.py MODE FOLDER TABLE [PORT PROCESS]`."""

import functools
import os
import signal
import sys

import jax
import numpy as np

import jaxhankel as jh

SWEEP = {
    "shape": 31,
    "ranks": (1, 2, 4),
    "samples": (6, 12, 24),
    "noise": (0, 1e-5),
    "trials": 5,
    "max_iter": 60,
    "progress": False,
}


def join_over_loopback(port, process):
    from jaxlib import _jax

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
        jh.run_trials(jh.FIHT, **SWEEP, key=int(process))
    except ValueError as error:
        print(error)


def die_in_second_write():
    save, files = np.savez, []

    def save_half(file, **contents):
        save(file, **contents)
        files.append(file)
        if len(files) == 2:
            file.truncate(file.tell() // 2)
            os.kill(os.getpid(), signal.SIGKILL)

    np.savez = save_half


if __name__ == "__main__":
    mode, folder, table, *rest = sys.argv[1:]
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_platforms", "cpu")
    if mode == "devices":
        jax.config.update("jax_num_cpu_devices", 4)
    if mode == "hosts":
        join_over_loopback(*rest)
    if mode == "killed":
        die_in_second_write()
    jh.run_trials(jh.FIHT, **SWEEP, folder=folder).to_pickle(table)
    print(f"{jax.device_count()} devices")
