import dataclasses
import inspect

import jax
import numpy as np
import pytest

import jaxhankel as jh
from benchmarks import numpy_baseline
from jaxhankel.solvers.protocol import Solver
from jaxhankel.solvers.wrappers.base import Wrapper
from tests import dense

DRAWS = [numpy_baseline.problem(63, 4, 36, seed, sep=1 / 63) for seed in range(8)]
SIGNALS, MASKS = (np.array([draw[k] for draw in DRAWS]) for k in (0, 1))
# A linear map with two rates, one of them slow, whose fixed point is the data.
RATES = np.array([0.99, 0.5] * 4)


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Point:
    signal: jax.Array


class Contraction(jh.Solver):
    def init(self, samples, key):
        return Point(0 * samples.values)

    def step(self, state, samples):
        return Point(samples.values + RATES * (state.signal - samples.values))


@pytest.mark.parametrize("solver", [jh.PowerFIHT(4), jh.FIHT(4, safeguard=True)], ids=repr)
def test_it_reaches_the_same_fixed_points_in_fewer_steps(solver):
    noisy = SIGNALS + 0.1 * dense.complex_normal(np.random.default_rng(0), *SIGNALS.shape)
    mixed = jh.solve_batch(jh.Anderson(solver), noisy, MASKS, tol=1e-9)
    plain = [
        numpy_baseline.fiht(*problem, 4, tol=1e-9) for problem in zip(noisy, MASKS, strict=True)
    ]
    signals, steps = zip(*plain, strict=True)
    assert mixed.converged.all()
    assert mixed.iterations.sum() < 0.75 * sum(steps)
    # The safeguard returns the best fit on the way, which may be a little short of the last.
    assert dense.distance(mixed.signal, np.array(signals)) < (1e-2 if solver.keeps_best else 1e-7)


@pytest.mark.parametrize("held", [Contraction(), Wrapper(Wrapper(Contraction()))], ids=repr)
def test_a_slow_linear_map_is_solved_in_a_few_steps_through_any_wrappers(held):
    y = SIGNALS[0, :8]
    solution = jh.solve(Wrapper(jh.Anderson(held)), y, tol=1e-12)
    assert solution.iterations < 50  # alone it takes over 2000
    assert dense.distance(solution.signal, y) < 1e-9


def test_a_wrapper_passes_on_every_method_of_a_solver():
    public = {name for name, _ in inspect.getmembers(Solver) if not name.startswith("_")}
    assert public - set(vars(Wrapper)) == {"at_layer", "replace"}  # which go by the pytree


def test_schedules_padding_and_checks_reach_the_held_solver():
    solver = jh.Anderson(jh.PowerFIHT(3, [0.5, 0.7]), memory=2).padded(4)
    assert (solver.rank, solver.fewest_samples, solver.memory) == (4, 6, 2)
    assert solver.at_layer(9).solver.step_size == 0.7
    with pytest.raises(ValueError, match="rank 4 is past"):
        jh.solve(solver, np.ones(5))


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ((jh.PowerFIHT,), TypeError, "takes a Solver"),
        ((jh.PowerFIHT(2), 0), ValueError, "memory"),
        ((jh.EMaC(),), TypeError, "EMaC does not step from its signal"),
        ((Wrapper(jh.PGD(2)),), TypeError, "PGD does not step from its signal"),
    ],
)
def test_wrong_arguments_are_named(arguments, error, cause):
    with pytest.raises(error, match=cause):
        jh.Anderson(*arguments)
