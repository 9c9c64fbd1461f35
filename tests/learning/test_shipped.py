import sys
from importlib import resources

import jax
import numpy as np
import pytest

import jaxhankel as jh
from jaxhankel.learning import evaluate, load, pretrained
from jaxhankel.learning.shipped import __main__ as command
from jaxhankel.learning.shipped import recipe, weights


def problems(rank, noise, count):
    rng = np.random.default_rng(rank)
    phases = rng.random((count, rank, 1)) * np.arange(127) + rng.random((count, rank, 1))
    signals = (rng.uniform(2, 4, (count, rank, 1)) * np.exp(2j * np.pi * phases)).sum(1)
    gaussian = rng.normal(size=(count, 127, 2)) @ [1, 1j] / 2**0.5
    ys = signals + noise * signals.std(1, keepdims=True) * gaussian
    return ys.astype(np.complex64), rng.random((count, 127)).argsort(1) < 51, signals


def test_told_no_rank_it_comes_near_the_cramer_rao_figure():
    assert len((resources.files(weights.__package__) / weights.FILE).read_bytes()) < 100_000
    for rank, limit in [(4, 1.35), (12, 1.8)]:
        errors = evaluate(pretrained(24), problems(rank, 0.01, 20), layers=40)
        assert np.median(errors) < limit * 0.01 * np.sqrt(1.5 * rank / 51)


def test_under_solve_it_converges_at_another_bound_and_size():
    signal = np.cos(np.arange(40.0)) + 0.5
    solution = jh.solve(pretrained(6), signal, np.arange(40) % 7 % 3 > 0, tol=1e-11)
    assert solution.converged and solution.rank == 3
    np.testing.assert_allclose(solution.signal, signal, atol=1e-8)


def test_the_command_writes_a_solver_of_the_shipped_form(tmp_path, monkeypatch):
    """With the updates left out, which the other tests cover."""

    def learn(solver, problems, checkpoint, **options):
        assert checkpoint == tmp_path and options["steps"] == 40
        assert {family.shape for family in problems} == {(63,), (127,), (1023,), (31, 31)}
        return jh.learning.Training(solver, None, None)

    monkeypatch.setattr(recipe, "learn", learn)
    monkeypatch.setattr(sys, "argv", ["shipped", str(tmp_path), "--steps", "40"])
    command.main()
    made, shipped = load(tmp_path / weights.FILE), pretrained(24)
    assert jax.tree.structure(made) == jax.tree.structure(shipped)
    assert made.network.hidden.shape == shipped.network.hidden.shape


def test_a_bad_rank_is_named():
    with pytest.raises(ValueError, match="rank must be at least 1"):
        pretrained(0)
