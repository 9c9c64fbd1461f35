"""Every solver under every transformation, with JAX's strictest rules of promotion."""

import gc
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

import jaxhankel as jh
from tests.loops import transformations
from tests.loops.transformations import SOLVERS

SHARDINGS = ["automatic", "explicit", "shard_map"]
WITH_FIXED_POINT = ["IHT", "FIHT", "PowerFIHT", "SoftFIHT", "Anderson", "Robust"]
TABLE = [
    *((kind, "solve", name) for name in SOLVERS for kind in ["vmap", *SHARDINGS]),
    *((kind, "unroll", "FIHT") for kind in SHARDINGS),
    *(("derivatives", "solve", name) for name in SOLVERS if name in WITH_FIXED_POINT),
    *(("derivatives", "unroll", name) for name in SOLVERS if name != "ModeSampler"),
]


@pytest.fixture(scope="module")
def on_four_devices():
    """JAX fixes its devices when it starts, so these run in a process of their own."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, transformations.begin, (gc.get_threshold(),)) as process:
        yield lambda *cell: process.submit(transformations.check, *cell).result()


def test_the_table_has_every_solver():
    kinds = {name: getattr(jh, name) for name in jh.__all__ if name != "Solver"}
    solvers = {
        n for n, kind in kinds.items() if isinstance(kind, type) and issubclass(kind, jh.Solver)
    }
    assert solvers == set(SOLVERS)


@pytest.mark.parametrize(("transformation", "loop", "name"), TABLE)
def test_the_answer_is_right(on_four_devices, transformation, loop, name):
    on_four_devices(transformation, loop, name)


@pytest.mark.parametrize("name", [name for name in SOLVERS if name not in WITH_FIXED_POINT])
def test_a_solve_with_no_fixed_point_refuses_a_derivative(on_four_devices, name):
    with pytest.raises(TypeError, match=f"no derivative with {name}.*unroll"):
        on_four_devices("derivatives", "solve", name)
