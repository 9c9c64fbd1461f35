"""The same sweep on many devices, on two hosts, after a kill, and when pre-empted."""

import os
import runpy
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import jaxhankel as jh

WORKER = Path(__file__).with_name("worker.py")
SWEEP = runpy.run_path(str(WORKER))["SWEEP"]


@pytest.fixture(scope="module")
def unbroken():
    table = jh.run_trials(jh.FIHT, **SWEEP)
    assert 0.2 < table["success"].mean() < 0.8
    return table


@pytest.fixture
def start():
    """Return a function that starts a worker, which is ended with the test."""
    workers = []
    direct = {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()}

    def launch(*arguments):
        command = [sys.executable, WORKER, *map(str, arguments)]
        workers.append(subprocess.Popen(command, env=direct, stdout=subprocess.PIPE, text=True))
        return workers[-1]

    yield launch
    for worker in workers:
        worker.kill()
        worker.communicate()


def test_four_devices_and_a_kill_in_mid_write(unbroken, start, tmp_path):
    worker = start("devices", tmp_path / "run", tmp_path / "table")
    assert "4 devices" in worker.communicate(timeout=900)[0]
    pd.testing.assert_frame_equal(pd.read_pickle(tmp_path / "table"), unbroken, check_exact=True)

    assert worker.returncode == -signal.SIGKILL
    assert 0 < len(jh.trials.load_trials(tmp_path / "run-killed")) < len(unbroken)
    resumed = jh.run_trials(jh.FIHT, **SWEEP, folder=tmp_path / "run-killed")
    pd.testing.assert_frame_equal(resumed, unbroken, check_exact=True)


def test_two_processes_with_a_disk_each(unbroken, start, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    # The first has some trials already, which the second must learn of and not repeat.
    jh.run_trials(jh.FIHT, **SWEEP, folder=tmp_path / "run0")
    for part in (tmp_path / "run0" / "parts").glob("rank-[24]-*"):
        part.unlink()

    workers = [
        start("hosts", tmp_path / f"run{i}", tmp_path / f"table{i}", port, i) for i in (0, 1)
    ]
    for i, worker in enumerate(workers):
        output = worker.communicate(timeout=900)[0]
        assert "different settings" in output
        assert ("OSError process 1 stopped", "NotADirectoryError")[i] in output
        assert "2 devices" in output
        assert worker.returncode == 128 + signal.SIGTERM
        table = pd.read_pickle(tmp_path / f"table{i}")
        pd.testing.assert_frame_equal(table, unbroken, check_exact=True)
    assert [len(jh.trials.load_trials(tmp_path / f"run{i}")) for i in (0, 1)] == [60, 30]
    assert not (tmp_path / "run0-unused").exists()
    assert len(jh.trials.load_trials(tmp_path / "run1-preempted")) == 15  # its half of a rank
