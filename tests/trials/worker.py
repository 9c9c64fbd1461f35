"""Small sweeps in a process of their own: `worker.py MODE FOLDER TABLE [PORT PROCESS]`."""

import os
import signal
import sys
import time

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
    # Off, so that a sweep cannot lean on them: their first use waits only 30 s for a late process.
    jax.config.update("jax_cpu_collectives_implementation", None)
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address,
        num_processes=2,
        process_id=process,
        coordinator_bind_address=address,
        cluster_detection_method="deactivate",
    )


def fail_together(process, folder):
    """Settings that differ, and then a folder that only the second process cannot use."""
    for options in ({"key": process}, {"folder": __file__ if process else f"{folder}-unused"}):
        try:
            jh.run_trials(jh.FIHT, **SWEEP, **options)
        except (ValueError, OSError) as error:
            print(type(error).__name__, error)


def get_preempted(process, folder):
    """Only the second process is sent SIGTERM, in its first block."""

    def save_and_signal(*arguments, save=np.savez, **contents):
        save(*arguments, **contents)
        if process:
            os.kill(os.getpid(), signal.SIGTERM)

    np.savez = save_and_signal
    jh.run_trials(jh.FIHT, **SWEEP, folder=folder)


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
    else:
        port, process = map(int, rest)
        join_over_loopback(port, process)
        fail_together(process, folder)
        time.sleep(process)  # the first must wait for the second
    jh.run_trials(jh.FIHT, **SWEEP, folder=folder).to_pickle(table)
    print(f"{jax.device_count()} devices", flush=True)

    if mode == "devices":
        die_in_second_write()
        jh.run_trials(jh.FIHT, **SWEEP, folder=f"{folder}-killed")
    else:
        get_preempted(process, f"{folder}-preempted")
