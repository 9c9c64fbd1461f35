"""Searches and summaries, on made-up outcomes."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from jaxhankel import plot
from jaxhankel.trials import success_rates, transition_curve
from jaxhankel.trials.grid import Grid
from jaxhankel.trials.searches import Search


def searched(search, chance, trials=20, level=0.5, samples=(40, 90), seed=0, along="rank"):
    """The table of a search over ranks 1 to 40, where a trial succeeds by this chance."""
    asked, grid = {}, Grid(["A"], {"rank": range(1, 41), "samples": samples})

    def draw(number, count):
        cell = SimpleNamespace(**grid.locate(number)[1])
        luck = np.random.default_rng([seed, cell.rank, cell.samples]).random(count)
        return np.where(luck < chance(cell), 0.0, 1.0)

    def errors(request):
        asked.update(request)
        return {cell: draw(cell, count) for cell, count in request.items()}

    Search(search, along, along == "samples", trials, level, 1e-3).explore(grid, errors)
    rows = [
        {"solver": "A", **grid.locate(cell)[1], "trial": i, "success": error == 0, "error": error}
        for cell, count in asked.items()
        for i, error in enumerate(draw(cell, count))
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


@pytest.mark.parametrize("search", ["climb", "bisect"])
def test_a_search_down_the_samples_finds_the_fewest_that_do(search):
    table = searched(
        search, lambda c: c.samples >= 3 * c.rank, 1, samples=range(6, 31), along="samples"
    )
    curve = transition_curve(table, along="samples", rising=True)
    np.testing.assert_array_equal(curve["samples"], [6, *range(6, 31, 3), *[np.nan] * 30])
    assert list(curve["bracketed"]) == [False] * 2 + [True] * 38


def test_any_axes_are_summarised_pooled_and_drawn(tmp_path):
    cells = [(w, d, i) for w in ("wide", "narrow") for d in (0, 1e-3, 1e-2, 1) for i in range(3)]
    table = pd.DataFrame(cells, columns=["window", "decay", "trial"])
    table.insert(0, "solver", "A")
    table["success"] = table["decay"] <= table["window"].map({"wide": 1e-2, "narrow": 0})
    table = table.assign(error=1.0, status="converged", noise=table["decay"] + table["trial"] ** 2)
    table.to_csv(tmp_path / "table.csv")
    table = pd.read_csv(tmp_path / "table.csv")

    assert list(success_rates(table)["median_noise"]) == [1, 1.001, 1.01, 2] * 2
    assert list(success_rates(table, by="decay")["success"]) == [1, 0.5, 0.5, 0]
    curve = transition_curve(table, along="decay")
    assert curve[["window", "decay"]].to_numpy().tolist() == [["wide", 1e-2], ["narrow", 0]]
    with pytest.raises(ValueError, match="along must name"):
        transition_curve(table)

    _, (left, middle, right) = plot.panels(1, 3)
    plot.phase_transition(table, x="decay", y="window", ax=left)
    assert left.collections[0].get_array().tolist() == [[1, 1, 1, 0], [1, 0, 0, 0]]
    assert [label.get_text() for label in left.get_yticklabels()] == ["wide", "narrow"]
    np.testing.assert_allclose(left.xaxis.get_transform().transform([0, 1e-3, 1e-2, 1]), range(4))
    plot.phase_transition(table, x="window", y="trial", value="noise", ax=middle)
    np.testing.assert_allclose(middle.collections[0].get_array()[:, 0], [0.0055, 1.0055, 4.0055])
    plot.transition_curves(
        success_rates(table), x="decay", y="success", by=["solver", "window"], ax=right
    )
    assert [line.get_label() for line in right.lines] == ["A, window wide", "A, window narrow"]


def test_intervals_are_the_exact_binomial_ones():
    rates = success_rates(searched("grid", lambda cell: 1.2 - cell.rank / 25, samples=[40]), 0.9)
    assert {0.0, 1.0} < set(rates["success"])
    for cell in rates.itertuples():
        interval = stats.binomtest(round(cell.success * 20), 20).proportion_ci(0.9)
        assert (cell.low, cell.high) == pytest.approx(interval, abs=1e-9)


def test_a_foreign_table_is_refused():
    with pytest.raises(ValueError, match="lacks the columns"):
        success_rates(pd.DataFrame({"rank": [1]}))
