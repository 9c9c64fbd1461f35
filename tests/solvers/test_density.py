import jax
import numpy as np
import pytest

import jaxhankel as jh
from jaxhankel.learning.shipped.simulations.signals import coils
from jaxhankel.operators.hankel import Window
from jaxhankel.solvers.density import step_shares
from tests import dense

T = np.arange(127)
# The start is fully sampled and holds nearly all of the signal; a tenth of the rest is kept.
MASK = (T < 24) | (T % 10 == 0)
DECAY = np.exp((0.7j - 0.12) * T) + np.exp((-1.9j - 0.15) * T)


def shares(masks, pencil=None):
    def one(mask):
        return step_shares(jh.Samples(mask, mask), pencil)

    return np.asarray(jax.jit(jax.vmap(one))(1.0 * masks))


def test_a_uniform_draw_nearly_always_keeps_the_step():
    masks = np.random.default_rng(0).random((300, 127)) < np.linspace(0.2, 1, 300)[:, None]
    assert np.mean((shares(masks) == 1).all(1)) > 0.97


def test_a_full_middle_gets_a_step_of_one():
    mask = np.random.default_rng(0).random((40, 40)) < 0.1
    mask[12:28, 12:28] = True
    (found,) = shares(mask[None], Window(5))
    np.testing.assert_allclose(found[16:24, 16:24], mask.mean())
    assert (found[:6] == 1).all()


@pytest.mark.parametrize("solver", [jh.SoftFIHT(4), jh.PowerFIHT(2, window=12)], ids=repr)
def test_a_dense_start_needs_no_step_picked_by_hand(solver):
    solution = jh.solve(solver, DECAY, MASK, tol=1e-8)
    assert dense.distance(solution.signal, DECAY) < 1e-3


def test_coils_under_a_window_need_none_either():
    generator = np.random.default_rng(1)
    kspace, mask = coils(generator, (4, 20, 20)), generator.random((20, 20)) < 0.15
    mask[9:12, 9:12] = True
    assert (
        jh.unroll(jh.PowerFIHT(24, shared_axes=1, window=4), kspace, mask, layers=30).residual < 0.1
    )


def test_fiht_names_the_cause():
    solution = jh.solve(jh.FIHT(2), DECAY, MASK)
    assert not solution.converged and "density" in solution.message
