import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxhankel as jh
from jaxhankel.learning import Family, evaluate
from jaxhankel.learning.examples import Example
from jaxhankel.learning.losses import Objective, hold_out, weights_of_layers
from jaxhankel.learning.parameters import trainable
from tests.learning.toy import TONES, TURNED, Gain, squared_error


def draw(key):
    return jh.random_problem(key, 31, 2, 20, separation=0.1)


PROBLEMS = jax.device_get(jax.vmap(draw)(jax.random.split(jax.random.key(7), 40)))
ADAM = optax.adam(optax.cosine_decay_schedule(0.08, 150))


def turned(ys=TONES, **options):
    options = {"layers": 1, "steps": 150, "optimizer": ADAM} | options
    return jh.learn(Gain(), (ys, np.ones(16), TURNED), **options)


def test_real_and_complex_leaves_reach_the_known_optimum():
    calls = []
    training = turned(TONES, progress=lambda *counts: calls.append(counts))
    np.testing.assert_allclose(training.solver.gain, [1j], atol=0.05)
    np.testing.assert_allclose(training.solver.bias, [0], atol=0.05)
    assert not jnp.iscomplexobj(training.solver.bias)
    assert training.history[-1] < training.history[0] / 10 and not training.dropped.any()
    assert calls == [(k, 150) for k in range(1, 151)]


def test_a_loss_of_ones_own_is_what_falls():
    def doubled(estimate, truth):
        return squared_error(estimate, 2 * truth) - 5

    solver, history, _ = turned(loss=doubled)
    np.testing.assert_allclose(solver.gain, [2j], atol=0.05)
    assert history[0] == pytest.approx(np.mean(abs(TONES + 0.5 - 2 * TURNED) ** 2) - 5)
    assert history[-1] == pytest.approx(-4.99, abs=0.005)


def test_a_step_follows_the_weighted_loss_of_every_layer():
    """Each layer's bias b adds b² + 2 b mean(Re(y − truth)) to that layer's squared error."""
    training = jh.learn(
        Gain(),
        (TONES[:1], None, TURNED[:1]),
        layers=3,
        steps=1,
        batch=1,
        optimizer=optax.sgd(1.0),
        loss=squared_error,
        layer_weights=[1, 0, 3],
        settle=False,
    )
    slope = 2 * np.mean(TONES[0] + 0.5 - TURNED[0]).real
    np.testing.assert_allclose(training.solver.bias, 0.5 - slope * np.array([0.25, 0, 0.75]))


def test_a_loss_that_is_flat_on_most_problems_still_trains():
    def hinge(estimate, truth):
        return squared_error(estimate, truth) * (abs(truth[1] - TURNED[0, 1]) < 1e-9)

    assert abs(turned(loss=hinge, settle=False).solver.gain[0] - 1j) < 0.1


def test_the_entries_of_a_list_take_turns():
    short, long = (TONES[:, :8], None, 2 * TONES[:, :8]), (TONES, None, 4 * TONES)
    options = {"layers": 1, "steps": 6, "optimizer": optax.sgd(0.0), "settle": False}
    history = jh.learn(Gain(bias=0.0), [short, short, long], **options).history
    np.testing.assert_allclose(history, [1 / 2, 1 / 2, 3 / 4] * 2)
    errors = evaluate(Gain(bias=0.0), [short, long], layers=1)
    np.testing.assert_allclose(errors, np.repeat([1 / 2, 3 / 4], 16))


def test_validation_keeps_the_best_solver_and_the_callback_sees_each():
    updates, halfway = [], (0.5 + 0.5j) * TONES
    ys = np.where(np.arange(16)[:, None] == 0, np.nan, TONES)  # a bad problem is left out
    training = turned(
        validation=(ys, np.ones(16), halfway), validate_every=4, callback=updates.append
    )
    assert list(training.validation) == [*range(0, 150, 4), 150]
    best = min(training.validation, key=training.validation.get)
    assert 0 < best < 40 and training.validation[150] > 2 * training.validation[best]
    kept = training.solver
    assert kept.gain == updates[best - 1].solver.gain
    errors = np.linalg.norm(kept.gain * TONES + kept.bias - halfway, axis=1)[1:] / 8**0.5
    assert training.validation[best] == pytest.approx(np.exp(np.log(errors).mean()))
    assert [u.step for u in updates] == list(range(1, 151))
    assert [u.error for u in updates] == list(training.history)
    assert [u.validation for u in updates] == [training.validation.get(u.step) for u in updates]

    with pytest.raises(ValueError, match="no validation problem"):
        turned(validation=(ys * np.nan, np.ones(16), halfway))


def test_deep_training_stores_little_more_than_its_states():
    solver, layers = jh.SoftFIHT(24), 200
    task = Objective(solver, weights_of_layers(layers))
    example = jax.eval_shape(Family(1023, 6, 0.5), jax.random.key(0))[:3]
    stored = jax.eval_shape(
        lambda p, e: jax.vjp(lambda p: task(p, Example(*e), None)[0], p)[1],
        trainable(solver, layers, None),
        example,
    )
    assert sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(stored)) < 0.2e9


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
    rest, hidden, truth = jax.device_get(
        jax.jit(hold_out)(Example(y, counts), 0.25, jax.random.key(0))
    )
    assert hidden.sum() == 5 and (hidden == (counts != rest)).all() and not rest[hidden].any()
    np.testing.assert_array_equal(truth, y * hidden)

    # Gain gives its bias where it has no sample, which is twice the truth; elsewhere it is far out.
    solver, ones = Gain(gain=99.0, bias=2.0), np.ones((1, 16))
    training = jh.learn(solver, (ones, None), layers=1, steps=1, batch=1, settle=False)
    assert training.history[0] == pytest.approx(1)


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
        ([], {}, ValueError, "empty"),
        ([draw, PROBLEMS[:2]], {}, ValueError, "true signals of all"),
        (draw, {"validation": PROBLEMS[:2]}, ValueError, "validation's too"),
        (draw, {"validate_every": 0}, ValueError, "validate_every"),
        (draw, {"loss": "mse"}, TypeError, "loss must be a function"),
        (draw, {"loss": jnp.subtract}, TypeError, "one real number"),
        (draw, {"layer_weights": [1, 1]}, ValueError, "must hold 10 values"),
        (draw, {"layer_weights": np.zeros(10)}, ValueError, "not all zero"),
        (draw, {"optimizer": optax.lbfgs()}, TypeError, "line search"),
    ],
)
def test_bad_arguments_are_named(problems, options, error, message):
    with pytest.raises(error, match=message):
        jh.learn(Gain(np.ones(10)), problems, **options)
