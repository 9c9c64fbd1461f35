"""Phase transitions at n = 127: bisected for four methods, and FIHT's whole grid."""

import time

import jax
import numpy as np
import pandas as pd

import jaxhankel as jh
from benchmarks.paper.study import Study, show

N = 127
RANKS = range(1, 65)
LEVEL = 0.9
SEPARATIONS = {"free": 0.0, "separated": 1.5 / N}
THRESHOLDING = {"tol": 0.0, "residual_tol": 1e-4, "max_iter": 500, "dtype": "complex64"}
CONVEX = {"tol": 1e-5, "max_iter": 1000}
METHODS = {"FIHT": THRESHOLDING, "IHT": THRESHOLDING, "EMaC": CONVEX, "ANM": CONVEX}

# The highest rank recovered nine times in ten, free / separated, read by eye from a figure of
# the later paper on PGD by Cai, Wang and Wei.
PUBLISHED_RATES = (0.2, 0.4, 0.6, 0.8)
PUBLISHED = {
    "FIHT": ("2–3 / 2–3", "7 / 7", "20 / 21", "≥ 35"),
    "EMaC": ("4 / 4", "9 / 9", "15 / 15", "25 / 25"),
    "ANM": ("5 / 5", "10 / 11", "14 / 23", "21 / ≥ 35"),
}


def samples_at(rates) -> list[int]:
    return [round(round(p, 2) * N) for p in rates]


def bisected(study: Study) -> None:
    tables = []
    for name, options in METHODS.items():
        dense = PUBLISHED_RATES if name == "ANM" else np.arange(0.1, 0.91, 0.1)
        tables.append(
            study.trials(
                f"transition-{name.lower()}",
                getattr(jh, name),
                N,
                RANKS,
                samples_at(study.size((0.2, 0.4), dense)),
                separation=SEPARATIONS.values(),
                trials=study.size(10, 30),
                search="bisect",
                level=LEVEL,
                **options,
            )
        )
    table = pd.concat(tables)
    curves = jh.trials.transition_curve(table, LEVEL).assign(p=lambda t: t["samples"] / N)

    figure, axes = jh.plot.panels(1, 2, sharey=True)
    for ax, (title, separation) in zip(axes, SEPARATIONS.items(), strict=True):
        jh.plot.transition_curves(curves[curves["separation"] == separation], x="p", ax=ax)
        ax.set(title=f"{title} frequencies", ylabel="highest rank recovered 9 times in 10")
    study.save(figure, "transitions")

    rows = []
    for name, curve in curves.groupby("solver", sort=False):
        ranks = curve.groupby(curve["p"].round(1))["rank"]
        rows.append({"method": name} | {p: " / ".join(map(str, pair)) for p, pair in ranks})
        if name in PUBLISHED:
            published = dict(zip(PUBLISHED_RATES, PUBLISHED[name], strict=True))
            rows.append({"method": f"{name}, published"} | published)
    show("Transitions, free / separated", pd.DataFrame(rows).fillna("").rename(columns=str))
    counts = pd.crosstab(table["solver"], table["status"]).reset_index()
    show("How those trials ended", counts)


def whole_grid(study: Study) -> None:
    """The paper's own procedure, for FIHT with free frequencies."""
    rates = study.size((0.2, 0.3, 0.4), np.arange(0.1, 0.96, 0.05))
    compiling = []

    def note(event: str, seconds: float, **_: object) -> None:
        if event.endswith(("jaxpr_to_mlir_module_duration", "backend_compile_duration")):
            compiling.append(seconds)

    jax.monitoring.register_event_duration_secs_listener(note)
    began = time.perf_counter()
    table = study.trials(
        "grid-fiht",
        jh.FIHT,
        N,
        RANKS,
        samples_at(rates),
        trials=study.size(10, 50),
        search="climb",
        **THRESHOLDING,
    )
    minutes = (time.perf_counter() - began) / 60

    figure, ax = jh.plot.panels(size=(6.5, 4.5))
    jh.plot.phase_transition(table.assign(p=table["samples"] / N), x="p", ax=ax)
    study.save(figure, "fiht-grid")

    rows = []
    for level in (0.9, 0.5):
        curve = jh.trials.transition_curve(table, level)
        ranks = {f"{row.samples / N:.2f}": row.rank for row in curve.itertuples()}
        rows.append({"success rate": level} | ranks)
    show("FIHT's whole grid: the highest rank at each p", pd.DataFrame(rows))
    print(f"{len(table)} trials and {table['iterations'].sum()} steps.")
    print(f"Lowering and compiling took {sum(compiling):.0f} s, added over threads.")
    print(f"This call took {minutes:.1f} minutes; the target for a fresh full run is 45.\n")
