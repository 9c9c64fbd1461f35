from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxhankel as jh
from jaxhankel.learning import StepNetwork, adaptive, load, save
from jaxhankel.support.storage import write_versioned

SAMPLE = Path(__file__).with_name("sample-v1.npz")


class Mine(jh.Solver):
    weights: dict = jh.shared()


def scaled(factor, values):
    return factor * values


def assert_same(a, b):
    assert jax.tree.structure(a) == jax.tree.structure(b)
    jax.tree.map(np.testing.assert_array_equal, a, b)


@pytest.mark.parametrize(
    "solver",
    [
        jh.FIHT(3, [1.0, 1.2], shrinkage=jh.Soft([0.1, 0]), start=jh.Resampled(3), pencil=(4, 5)),
        adaptive(jh.IHT(2, safeguard=True)),
        jh.PGD(2, row_limit=np.inf),
        jh.WirtingerGD(2),
        jh.EMaC(),
    ],
    ids=lambda solver: type(solver).__name__,
)
def test_built_in_solvers_come_back_from_the_file_alone(solver, tmp_path):
    save(tmp_path / "solver", solver)
    assert_same(load(tmp_path / "solver"), solver)


@pytest.mark.parametrize(
    "solver",
    [
        Mine({"layers": [jnp.array([1j, 2]), jnp.eye(2)]}),
        jh.WirtingerGD(2, optax.adam(0.1), [1.0, 2.0]),
        jh.FIHT(2, shrinkage=jax.tree_util.Partial(scaled, jnp.array([0.9, 1.0]))),
    ],
    ids=["class", "optimiser", "function"],
)
def test_code_comes_from_the_caller_and_numbers_from_the_file(solver, tmp_path):
    save(tmp_path / "solver.npz", solver)
    with pytest.raises(ValueError, match="pass like="):
        load(tmp_path / "solver.npz")
    assert_same(load(tmp_path / "solver.npz", jax.tree.map(jnp.zeros_like, solver)), solver)


def test_the_sample_of_version_1_opens():
    solver = load(SAMPLE)
    assert isinstance(solver, jh.FIHT) and solver.rank == 6
    assert isinstance(solver.momentum, StepNetwork) and solver.momentum.offset.shape == (10,)


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "solver.npz"
    path.write_bytes(SAMPLE.read_bytes()[:500])
    with pytest.raises(ValueError, match="cut off"):
        load(path)
    for version, description, message in [
        (2, None, "upgrade"),
        (1, 3, "does not describe a solver"),
        (1, {"class": "solve", "own": True, "fields": {}}, "which jaxhankel lacks"),
    ]:
        write_versioned(path, "solver", version, {"solver": description}, {})
        with pytest.raises(ValueError, match=message):
            load(path)
