import sys
from importlib import resources
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxhankel as jh
from jaxhankel.learning import evaluate, load, pretrained
from jaxhankel.learning.shipped import __main__ as command
from jaxhankel.learning.shipped import first_recipe, recipe, weights
from jaxhankel.learning.shipped.simulations.signals import coils


def problems(rank, noise, count):
    rng = np.random.default_rng(rank)
    phases = rng.random((count, rank, 1)) * np.arange(127) + rng.random((count, rank, 1))
    signals = (rng.uniform(2, 4, (count, rank, 1)) * np.exp(2j * np.pi * phases)).sum(1)
    gaussian = rng.normal(size=(count, 127, 2)) @ [1, 1j] / 2**0.5
    ys = signals + noise * signals.std(1, keepdims=True) * gaussian
    return ys.astype(np.complex64), rng.random((count, 127)).argsort(1) < 51, signals


def test_told_no_rank_it_comes_near_the_cramer_rao_figure():
    assert len((resources.files(weights.__package__) / weights.FILES[2]).read_bytes()) < 100_000
    for rank, limit in [(4, 1.35), (12, 1.8)]:
        errors = evaluate(pretrained(24), problems(rank, 0.01, 20), layers=40)
        assert np.median(errors) < limit * 0.01 * np.sqrt(1.5 * rank / 51)


def test_under_solve_it_converges_at_another_bound_and_size():
    signal = np.cos(np.arange(40.0)) + 0.5
    solution = jh.solve(pretrained(6), signal, np.arange(40) % 7 % 3 > 0, tol=1e-11)
    assert solution.converged and solution.rank == 3
    np.testing.assert_allclose(solution.signal, signal, atol=1e-8)


def test_in_heavy_noise_it_beats_returning_zeros():
    ys, _, signals = problems(3, 10**0.25, 20)
    assert np.mean(evaluate(pretrained(24), (ys, ys != 0, signals), layers=40) ** 2) < 0.4


def test_coils_need_no_rank_and_no_step():
    """Even with only nine points of the middle, which are too few to show as a density."""
    generator = np.random.default_rng(1)
    kspace, solver = coils(generator, (4, 20, 20)), pretrained(32, shared_axes=1, window=4)
    for rate, limit in [(0.5, 0.5), (0.12, 1)]:
        mask = generator.random((20, 20)) < rate
        mask[9:12, 9:12] = True
        signal = jh.unroll(solver, kspace, mask, layers=40).signal
        assert jh.relative_error(signal[:, ~mask], kspace[:, ~mask]) < limit


def test_stored_solvers_give_the_results_of_their_release():
    """On a mask uneven enough for a local step to change them."""
    t = np.arange(63)
    y, mask = np.exp((0.7j - 0.05) * t) + 0.1 * np.exp(1j * t**2), (t < 14) | (t % 7 == 0)
    for solver, expected in [
        (pretrained(4, version=1), 0.0891010972893137 + 0.3691781324290763j),
        (load(Path(__file__).with_name("soft-v1.npz")), 0.0821697671493970 + 0.3630895103738888j),
    ]:
        found = jh.unroll(solver, y, mask, layers=40).signal[20]
        assert complex(found) == pytest.approx(expected, rel=1e-6)


def test_training_starts_from_version_1_unchanged():
    old, new = pretrained(24, version=1).network, recipe.first_solver().network
    features = np.random.default_rng(0).normal(size=30)
    np.testing.assert_allclose(new(features), np.pad(old(features[:11]), (0, 5)), atol=1e-6)


def test_the_command_writes_a_solver_of_the_shipped_form(tmp_path, monkeypatch):
    """With the updates left out, which the other tests cover."""

    def learn(solver, problems, checkpoint, **options):
        assert checkpoint == tmp_path and options["steps"] == 40
        assert all(np.isfinite(array).all() for stack in problems for array in stack)
        y, mask, _ = next(stack for stack in problems if stack[0].ndim == 4)
        layers = jax.eval_shape(lambda: jh.unroll(solver, y[0], mask[0], layers=40))
        assert layers.signal.shape == y[0].shape
        return jh.learning.Training(solver, None, None)

    monkeypatch.setattr(recipe, "learn", learn)
    monkeypatch.setattr(recipe, "POOL", 1)
    monkeypatch.setattr(sys, "argv", ["shipped", str(tmp_path), "--steps", "40"])
    command.main()
    made, shipped = load(tmp_path / weights.FILES[2]), pretrained(24)
    assert jax.tree.structure(made) == jax.tree.structure(shipped)
    assert made.network.hidden.shape == shipped.network.hidden.shape


def test_the_command_makes_version_1_too(tmp_path, monkeypatch):
    monkeypatch.setattr(first_recipe, "learn", lambda s, *_, **__: jh.learning.Training(s, 0, 0))
    monkeypatch.setattr(sys, "argv", ["shipped", str(tmp_path), "--version", "1"])
    command.main()
    made, shipped = load(tmp_path / weights.FILES[1]), pretrained(24, version=1)
    assert jax.tree.structure(made) == jax.tree.structure(shipped)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="rank must be at least 1"):
        pretrained(0)
    with pytest.raises(ValueError, match=r"version must be one of \[1, 2\]"):
        pretrained(4, version=3)
