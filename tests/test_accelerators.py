"""The answers of the accelerators' branches. `make accelerators` compiles them for real."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from tests import accelerators

# A GPU's forms differ from a TPU's only in its library calls and its unrolled elimination.
CASES = [
    *(("tpu", "solve", name) for name in accelerators.SOLVERS),
    *(("tpu", name) for name in ("gradient", "fit_modes", "draws_with_replacement")),
    ("tpu", "convolution", (64,), (64,)),
    ("tpu", "convolution", (3, 4, 150), (2, 3, 100)),
    ("tpu", "convolution", (9, 20), (9, 13)),
    *(("gpu", "solve", name) for name in ("Anderson", "FIHT")),
]


@pytest.fixture(scope="module")
def processes():
    context = multiprocessing.get_context("spawn")
    pools = {p: ProcessPoolExecutor(1, context, accelerators.pretend, (p,)) for p in ("tpu", "gpu")}
    yield pools
    for pool in pools.values():
        pool.shutdown()


@pytest.mark.parametrize("case", CASES, ids=lambda case: "-".join(map(str, case)))
def test_the_answer_is_right(processes, case):
    processes[case[0]].submit(accelerators.check, *case[1:]).result()
