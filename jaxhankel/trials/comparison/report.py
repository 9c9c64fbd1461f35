"""The comparison's tables as LaTeX and Markdown, and the page that shows everything."""

import html
import re
from collections.abc import Iterable, Mapping

import pandas as pd

from jaxhankel.trials.comparison.experiments import EXPERIMENTS, SETTING, VERSION

_LATEX = str.maketrans({"κ": r"$\kappa$", "–": "--"} | {sign: f"\\{sign}" for sign in "_%&#${}"})
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em }
img { max-width: 100%; width: 48em }
table { border-collapse: collapse; margin: 1em 0; border-block: 2px solid }
caption { text-align: left; font-style: italic; white-space: nowrap }
thead { border-bottom: 1px solid }
th, td { padding: .15em .7em; text-align: right; font-variant-numeric: tabular-nums }
th:first-child, td:first-child { text-align: left }
"""


def _number(value: float) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.0f}" if 100 <= value < 1e5 else f"{value:.3g}"


def _cells(table: pd.DataFrame) -> list[list[str]]:
    """The heading and the rows, as text."""
    heading = [name if isinstance(name, str) else _number(name) for name in table.columns]
    rows = ([str(name), *map(_number, row)] for name, row in table.iterrows())
    return [["solver", *heading], *rows]


def as_markdown(table: pd.DataFrame) -> str:
    heading, *rows = ([re.sub(r"([_*|])", r"\\\1", c) for c in row] for row in _cells(table))
    rule = ["---", *["---:"] * len(table.columns)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, rule, *rows))


def as_text(table: pd.DataFrame) -> str:
    heading, *rows = _cells(table)
    return pd.DataFrame(rows, columns=heading).to_string(index=False)


def as_latex(tables: Mapping[str, pd.DataFrame]) -> str:
    """A `tabular` for each, for the booktabs package, under its caption as a comment."""
    lines = []
    for caption, table in tables.items():
        heading, *rows = (
            " & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in _cells(table)
        )
        lines += [f"% {caption}", rf"\begin{{tabular}}{{l{'r' * len(table.columns)}}}"]
        lines += [r"\toprule", heading, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""]
    return "\n".join(lines)


def as_page(
    summary: pd.DataFrame, tables: Mapping[str, Mapping[str, pd.DataFrame]], provenance: str
) -> str:
    """`index.html`, which lies beside the files that it names. `tables` is by experiment."""
    body = [
        f"<h1>Comparison of solvers, version {VERSION}</h1>",
        f"<p>{html.escape(SETTING)} A dash is a mark that was not reached.</p>",
        "<p>Shaded bands are 95% intervals. A median of under six trials has none.</p>",
        f"<p>{html.escape(provenance)}</p>",
        _table(summary, "summary"),
        _links("summary", ("csv", "tex", "md")),
    ]
    for experiment in EXPERIMENTS:
        title = html.escape(experiment.title)
        body += [f"<h2>{title}</h2>", f"<p>{html.escape(experiment.method)}</p>"]
        body += [f'<img src="{experiment.name}.png" alt="{title}">']
        body += [_table(table, caption) for caption, table in tables[experiment.name].items()]
        body += [_links(experiment.name, ("pdf", "csv", "tex"))]
    head = f'<meta charset="utf-8">\n<title>Comparison of solvers</title>\n<style>{_STYLE}</style>'
    return "\n".join(["<!doctype html>", '<html lang="en">', head, *body, "</html>", ""])


def _table(table: pd.DataFrame, caption: str) -> str:
    def line(row: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

    heading, *rows = _cells(table)
    top = f"<table><caption>{html.escape(caption)}</caption><thead>{line(heading, 'th')}</thead>"
    return "\n".join([top, *(line(row, "td") for row in rows), "</table>"])


def _links(name: str, suffixes: Iterable[str]) -> str:
    links = (f'<a href="{name}.{suffix}">{name}.{suffix}</a>' for suffix in suffixes)
    return f"<p>{' · '.join(links)}</p>"
