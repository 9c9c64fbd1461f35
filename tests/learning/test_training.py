from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxhankel as jh
from jaxhankel.learning import evaluate
from jaxhankel.learning.examples import Example
from jaxhankel.learning.losses import hold_out
from jaxhankel.learning.parameters import trainable


def draw(key):
    return jh.random_problem(key, 31, 2, 20, separation=0.1)


PROBLEMS = jax.device_get(jax.vmap(draw)(jax.random.split(jax.random.key(7), 40)))
ADAM = optax.adam(optax.cosine_decay_schedule(0.08, 150))


class State(NamedTuple):
    signal: jax.Array


class Gain(jh.Solver):
    """Returns gain · y + bias, so the best leaves are known; it overflows on a spike."""

    gain: complex = 1 + 0j
    bias: float = 0.5

    def init(self, samples, key):
        return State(samples.values)

    def step(self, state, samples):
        overflow = jnp.where(abs(samples.values).max() > 3.9, jnp.inf, 1)
        return State(overflow * self.gain * samples.values + self.bias)


def turned(ys, **options):
    problems = (ys, np.ones(16), 1j * TONES + 0.05 * TONES[::-1] ** 7)
    return jh.learn(Gain(), problems, layers=1, steps=150, optimizer=ADAM, **options)


TONES = np.exp(1j * np.outer(np.linspace(1, 2, 16), np.arange(16)))


def test_real_and_complex_leaves_reach_the_known_optimum():
    calls = []
    training = turned(TONES, progress=lambda *counts: calls.append(counts))
    np.testing.assert_allclose(training.solver.gain, [1j], atol=0.05)
    np.testing.assert_allclose(training.solver.bias, [0], atol=0.05)
    assert not jnp.iscomplexobj(training.solver.bias)
    assert training.history[-1] < training.history[0] / 10 and not training.dropped.any()
    assert calls == [(k, 150) for k in range(1, 151)]


def test_bad_and_overflowing_problems_are_left_out(capsys):
    ys = TONES.copy()
    ys[0, 3], ys[1, 3] = np.nan, 1e6
    with pytest.warns(UserWarning, match="12% of the problems"):
        training = turned(ys, progress=True)
    assert (training.dropped == 2).all() and "150/150" in capsys.readouterr().err
    np.testing.assert_allclose(training.solver.gain, [1j], atol=0.05)
    with pytest.raises(ValueError, match="no problem gave a finite gradient"):
        turned(ys * np.nan)


def test_self_supervised_training_helps_and_still_converges_under_solve():
    gaps = np.where(PROBLEMS.mask, PROBLEMS.y, np.nan)
    untrained = jh.SymmetricGD(2, 0.3)
    trained = jh.learn(untrained, (gaps, None), layers=5, steps=120, batch=8, optimizer=ADAM).solver
    before, after = (evaluate(s, draw, layers=5, count=50) for s in (untrained, trained))
    assert np.median(after) < np.median(before) / 3
    assert trained.step_size.max() > 1  # held for ever, that would diverge
    batch = jh.solve_batch(trained, PROBLEMS.y, PROBLEMS.mask, tol=1e-7)
    assert np.mean(batch.converged & (abs(batch.signal - PROBLEMS.signal).max(1) < 1e-3)) >= 0.9


def test_held_out_samples_are_hidden_from_the_solver_and_alone_are_scored():
    y, counts = PROBLEMS.y[0], 2 * PROBLEMS.mask[0]
    rest, score = hold_out(Example(y, counts), 0.25, jax.random.key(0))
    hidden = counts != rest
    assert hidden.sum() == 5 and not rest[hidden].any()
    assert score(np.where(hidden, 1.5 * y, 99)) == pytest.approx(0.5)


def test_constants_become_schedules_and_counts_stay():
    solver = jh.FIHT(2, step_size=1, shrinkage=jh.Soft(0.1)).padded(4)
    parameters = trainable(solver, 3, None)
    assert list(parameters) == ["step_size", "momentum", "shrinkage"]
    assert all(leaf.shape == (3,) and leaf.dtype == float for leaf in jax.tree.leaves(parameters))
    assert list(trainable(solver, 3, ["momentum"])) == ["momentum"]


@pytest.mark.parametrize(
    ("problems", "options", "error", "message"),
    [
        (PROBLEMS.y, {}, TypeError, "problems must be"),
        (lambda key: (np.asarray(draw(key).y), None), {}, TypeError, "traceable"),
        (PROBLEMS[:2], {"supervised": True}, ValueError, "needs the true signals"),
        ((*PROBLEMS[:2], PROBLEMS.signal[:3]), {}, ValueError, "40 problems"),
        ((*PROBLEMS[:2], PROBLEMS.signal[:, :3]), {}, ValueError, "the grid is"),
        (draw, {"hold_out": 1}, ValueError, "hold_out"),
        (draw, {"leaves": ["rank"]}, ValueError, "cannot train 'rank'"),
        (draw, {"layers": 4}, ValueError, "10 values does not fit 4 layers"),
        (draw, {"steps": 0}, ValueError, "steps"),
        (draw, {"optimizer": optax.lbfgs()}, TypeError, "line search"),
    ],
)
def test_bad_arguments_are_named(problems, options, error, message):
    with pytest.raises(error, match=message):
        jh.learn(jh.FIHT(2, np.ones(10)), problems, **options)
