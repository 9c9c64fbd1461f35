from types import SimpleNamespace

import numpy as np
import pytest

import jaxhankel as jh
from benchmarks import accelerator
from jaxhankel.loops.batching import lanes
from jaxhankel.loops.batching.queue import Queue
from jaxhankel.loops.batching.width import default_lanes, lane_bytes
from jaxhankel.loops.inputs import Inputs
from jaxhankel.loops.progress import Stopping

SOLVER, STOPPING = jh.PowerFIHT(8), Stopping(1e-5, 0.0, 500)


def queue_of(points, count=1):
    return Queue(SOLVER, Inputs(np.ones((count, points), "F"), None), STOPPING, None, 1)


def devices(*limits):
    return [SimpleNamespace(memory_stats=lambda n=n: n and {"bytes_limit": n}) for n in limits]


def test_the_estimate_covers_what_xla_allocates():
    queue = queue_of(127, count=16)
    program = lanes._begin_and_step.lower(
        SOLVER, queue.inputs(np.arange(16), 16), None, STOPPING, None
    )
    used = program.compile().memory_analysis()
    assert 1 <= 16 * lane_bytes(queue) / (used.temp_size_in_bytes + used.output_size_in_bytes) <= 4


def test_lanes_follow_the_smallest_memory_and_the_problems_size():
    short, long = queue_of(127), queue_of(10**5)
    width = default_lanes(long, devices(2**34))
    assert 2**32 < width * lane_bytes(long) <= 2**33
    assert default_lanes(long, devices(2**36, 2**35)) == 2 * width
    assert default_lanes(long, devices(None)) == width // 4
    assert default_lanes(long, devices(1000)) == 1
    assert default_lanes(short, devices(2**34)) == 4096


@pytest.mark.parametrize(("tolerance", "status"), [(accelerator.TOLERANCE, 0), (0, 1)])
def test_the_accelerator_benchmark_runs_and_can_fail(tolerance, status, monkeypatch, tmp_path):
    monkeypatch.setattr(accelerator, "SOLVERS", {accelerator.FAST: jh.PowerFIHT})
    monkeypatch.setattr(accelerator, "TOLERANCE", tolerance)
    options = ["--case", "15", "1", "12", "--lanes", "1", "--output", str(tmp_path / "out.md")]
    monkeypatch.setattr(accelerator, "PROBLEMS_A_LANE", 1)
    assert accelerator.main(options) == status
    assert "trials a second" in (tmp_path / "out.md").read_text()
