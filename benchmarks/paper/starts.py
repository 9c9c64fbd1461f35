"""FIHT from the one-step start and from the resampled one, on the same problems."""

import pandas as pd

import jaxhankel as jh
from benchmarks.paper.study import Study, show
from benchmarks.paper.transitions import THRESHOLDING, N

STARTS = {
    "one-step": jh.FIHT,
    "resampled": lambda rank: jh.FIHT(rank, start=jh.Resampled()),
}


def run(study: Study) -> None:
    ranks = study.size((2, 4), range(2, 21, 2))
    table = study.trials("starts", STARTS, N, ranks, 64, trials=study.size(10, 50), **THRESHOLDING)
    rates = jh.trials.success_rates(table)
    steps = table[table["success"]].groupby(["solver", "rank"])["iterations"].median()

    figure, (left, right) = jh.plot.panels(1, 2)
    rows = []
    for name, cells in rates.groupby("solver"):
        left.plot(cells["rank"], cells["success"], "o-", ms=4, label=name)
        left.fill_between(cells["rank"], cells["low"], cells["high"], alpha=0.2)
        right.plot(steps[name], "o-", ms=4)
        rows.append(
            {"start": name}
            | {
                f"r = {cell.rank}": f"{cell.success:.0%}, {steps[name].get(cell.rank, 0):.0f}"
                for cell in cells.itertuples()
            }
        )
    left.set(xlabel="rank", xticks=ranks, ylabel="success rate, with 95% interval")
    right.set(xlabel="rank", xticks=ranks, ylabel="median steps of a success")
    left.legend()
    study.save(figure, "starts")
    show("Success rate and median steps at n = 127, m = 64", pd.DataFrame(rows))
