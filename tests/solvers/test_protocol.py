import jax
import numpy as np
import pytest

import jaxhankel as jh


class Example(jh.Solver):
    rank: int = jh.static()
    rate: float = 1.0
    weights: tuple = jh.shared(default=None)


def test_a_subclass_is_a_frozen_pytree_with_static_fields():
    solver = Example(3, 0.5)
    assert jax.tree.leaves(solver) == [0.5]
    assert jax.tree.map(lambda leaf: 2 * leaf, solver).rank == 3
    with pytest.raises(AttributeError):
        solver.rank = 4


def test_schedules_hold_their_last_value_and_shared_arrays_stay_whole():
    solver = Example(3, [1.0, 2.0], np.arange(5.0))
    assert [solver.at_layer(k).rate for k in range(4)] == [1, 2, 2, 2]
    assert solver.at_layer(1).weights.shape == (5,)
    assert jh.FIHT(2, shrinkage=jh.Soft([0.5, 0.25])).at_layer(1).shrinkage.threshold == 0.25


@pytest.mark.parametrize(
    ("rank", "error"), [(0, ValueError), (-1, ValueError), (2.5, TypeError), (None, TypeError)]
)
def test_a_bad_rank_is_refused(rank, error):
    with pytest.raises(error, match="rank"):
        jh.FIHT(rank)
