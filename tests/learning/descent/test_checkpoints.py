"""One run: unbroken, interrupted, killed, stored by an earlier release, and on two hosts."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxhankel as jh
from tests.learning import toy
from tests.learning.toy import RUN, TONES, TURNED, Gain, outcome, stop_at

SAMPLE = Path(__file__).with_name("checkpoint-v1")


@pytest.fixture(scope="module")
def unbroken():
    return outcome(jh.learn(**RUN))


def interrupted(folder, step, **changes):
    with pytest.raises(KeyboardInterrupt):
        jh.learn(**RUN | changes, checkpoint=folder, callback=stop_at(step))
    return folder


def resumed(folder, **changes):
    """The result, and the steps that were left to make."""
    updates = []
    training = jh.learn(**RUN | changes, checkpoint=folder, callback=updates.append)
    return outcome(training), [update.step for update in updates]


@pytest.fixture
def start():
    """Return a function that runs the toy in a process, which is ended with the test."""
    processes = []
    direct = {name: value for name, value in os.environ.items() if "_proxy" not in name.lower()}

    def launch(*arguments):
        command = [sys.executable, toy.__file__, *map(str, arguments)]
        processes.append(subprocess.Popen(command, env=direct, stdout=subprocess.PIPE, text=True))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.communicate()


def test_an_interrupted_run_loses_nothing(unbroken, tmp_path):
    folder = interrupted(interrupted(tmp_path / "new" / "run", 5), 22)
    for left in (list(range(23, 31)), []):
        result, steps = resumed(folder)
        np.testing.assert_array_equal(result, unbroken)
        assert steps == left


def test_a_killed_run_goes_on_from_its_last_write(unbroken, start, tmp_path):
    assert start("killed", tmp_path).wait(900) == -signal.SIGKILL
    result, steps = resumed(tmp_path)
    np.testing.assert_array_equal(result, unbroken)
    assert steps[0] == 18


def test_the_sample_of_version_1_goes_on(unbroken, tmp_path):
    result, steps = resumed(shutil.copytree(SAMPLE, tmp_path / "run"))
    np.testing.assert_allclose(result, unbroken, rtol=1e-9)
    assert steps[0] == 14


def test_a_finished_run_can_be_given_more_steps(unbroken, tmp_path):
    resumed(tmp_path, steps=12)
    with pytest.raises(ValueError, match="in optimizer"):
        resumed(tmp_path, optimizer=optax.sgd(0.01))
    result, steps = resumed(interrupted(tmp_path, 20))
    np.testing.assert_array_equal(result, unbroken)
    assert steps[0] == 21
    with pytest.raises(ValueError, match="in steps"):
        resumed(tmp_path, steps=12)
    assert resumed(tmp_path, steps=32, optimizer=optax.adam(0.01))[1] == [31, 32]


def test_a_run_from_before_local_steps_goes_on_without_them(tmp_path):
    class Local(Gain):
        local_step: bool = jh.static(default=True)
        steps_locally = property(lambda self: self.local_step)

    Local.__name__ = "Gain"
    folder = interrupted(shutil.copytree(SAMPLE, tmp_path / "old"), 20, solver=Local())
    for place, expected in [(folder, False), (tmp_path / "new", True)]:
        assert jh.learn(**RUN | {"solver": Local()}, checkpoint=place).solver.local_step is expected


def test_an_optimiser_may_keep_keys_and_half_precision(tmp_path):
    noisy = optax.chain(optax.add_noise(0.1, 0.5, key=0), optax.adam(0.05, mu_dtype=jnp.bfloat16))
    changes = {"optimizer": noisy, "leaves": ["bias"], "validation": None}
    result, _ = resumed(interrupted(tmp_path, 9, **changes), **changes)
    np.testing.assert_array_equal(result, outcome(jh.learn(**RUN | changes)))


ONE_CHANGED = np.where(np.arange(256).reshape(16, 16) == 200, 0.5, TONES)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("solver", Gain(gain=-1 + 0j)),
        ("problems", (ONE_CHANGED, None, TURNED)),
        ("steps", 31),
        ("optimizer", optax.adam(0.051)),
        ("loss", toy.squared_error),
        ("key", jax.random.key(1)),
        ("validation", None),
    ],
)
def test_another_runs_folder_is_refused_and_left_alone(name, value, tmp_path):
    folder = shutil.copytree(SAMPLE, tmp_path / "run")
    with pytest.raises(ValueError, match=f"differs from this one in {name}"):
        jh.learn(**RUN | {name: value}, checkpoint=folder)
    assert (folder / "checkpoint.npz").read_bytes() == (SAMPLE / "checkpoint.npz").read_bytes()


def test_a_function_is_known_by_the_problems_it_draws(tmp_path):
    def noisy(level):
        return lambda key: (TONES[0] + level * jax.random.normal(key, (16,)), None, TONES[0])

    interrupted(tmp_path, 1, problems=noisy(1e-6))
    with pytest.raises(ValueError, match="in problems"):
        resumed(tmp_path, problems=noisy(2e-6))


def test_a_damaged_or_misplaced_checkpoint_is_named(tmp_path):
    file = tmp_path / "checkpoint.npz"
    file.write_bytes((SAMPLE / file.name).read_bytes()[:900])
    with pytest.raises(ValueError, match="cut off"):
        resumed(tmp_path)
    with pytest.raises(NotADirectoryError, match="must be a folder"):
        resumed(file)


def test_two_hosts_of_two_devices_share_each_batch(unbroken, start, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    shutil.copytree(SAMPLE, tmp_path / "0")  # the second host must learn of it from the first
    hosts = [start("hosts", tmp_path / str(i), port, i) for i in (0, 1)]
    for i, host in enumerate(hosts):
        output = host.communicate(timeout=900)[0]
        assert "the hosts differ" in output
        assert "scored 8\n" in output  # 4 of the batch of 8, and 4 that tell the runs apart
        np.testing.assert_allclose(np.load(tmp_path / f"{i}.npy"), unbroken, rtol=1e-9)
    assert not (tmp_path / "1").exists()
