"""Searches and summaries, on made-up outcomes."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxhankel.trials import success_rates, transition_curve
from jaxhankel.trials.searches import explore
from jaxhankel.trials.settings import Grid


def searched(search, chance, trials=20, level=0.5, samples=(40, 90), seed=0):
    """The table of a search over ranks 1 to 40, where a trial succeeds by this chance."""
    asked = {}

    def draw(cell, count):
        luck = np.random.default_rng([seed, cell.rank, cell.samples]).random(count)
        return np.where(luck < chance(cell), 0.0, 1.0)

    def errors(request):
        asked.update(request)
        return {cell: draw(cell, count) for cell, count in request.items()}

    grid = Grid.checked((127,), range(1, 41), samples, 0, 0, trials, search)
    explore(["A"], grid, errors, 1e-3, level)
    rows = [
        cell._asdict() | {"error": error, "success": error == 0}
        for cell, count in asked.items()
        for error in draw(cell, count)
    ]
    return pd.DataFrame(rows)


@given(st.integers(0, 40), st.integers(1, 30), st.sampled_from([0.1, 0.5, 0.9, 1.0]))
def test_bisection_finds_a_sharp_transition(edge, trials, level):
    table = searched("bisect", lambda cell: cell.rank <= edge, trials, level, samples=(1, 40, 90))
    curve = transition_curve(table, level)
    assert list(curve["rank"]) == [edge] * 3
    assert list(curve["bracketed"]) == [edge < 40] * 3
    assert table[table["samples"] == 90]["rank"].nunique() <= 6


@given(st.integers(0, 1000), st.sampled_from([0.3, 0.5, 0.9]))
def test_leaving_a_cell_early_never_changes_its_verdict(seed, level):
    def chance(cell):
        return 1.5 - 4 * cell.rank / cell.samples

    early, whole = (searched(s, chance, 20, level, seed=seed) for s in ("bisect", "grid"))
    both = success_rates(early).merge(success_rates(whole), on=["rank", "samples"])
    assert list(both["success_x"] >= level) == list(both["success_y"] >= level)
    assert both["trials_x"].sum() < both["trials_y"].sum()


def test_a_climb_ends_at_the_first_rank_where_all_fail():
    table = searched("climb", lambda cell: cell.rank != cell.samples // 10)
    assert table.groupby("samples")["rank"].max().to_dict() == {40: 4, 90: 9}
    assert len(table) == 20 * (4 + 9)


def test_intervals_are_the_exact_binomial_ones():
    rates = success_rates(searched("grid", lambda cell: 1.2 - cell.rank / 25, samples=40), 0.9)
    assert {0.0, 1.0} < set(rates["success"])
    for cell in rates.itertuples():
        interval = stats.binomtest(round(cell.success * 20), 20).proportion_ci(0.9)
        assert (cell.low, cell.high) == pytest.approx(interval, abs=1e-9)


def test_a_foreign_table_is_refused():
    with pytest.raises(ValueError, match="lacks the columns"):
        success_rates(pd.DataFrame({"rank": [1]}))
