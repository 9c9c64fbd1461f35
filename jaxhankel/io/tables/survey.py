"""A table's columns as texts and numbers, for telling what each one is."""

import math
import re
from functools import cache

import numpy as np

from jaxhankel.io.tables.cells import MONTH, is_gap, to_number
from jaxhankel.io.tables.layout import TableLayout

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"


class Survey:
    """The rows that hold anything, with each column read only once and only if it is asked for."""

    def __init__(self, layout: TableLayout, decimal: str) -> None:
        self.layout, self.decimal = layout, decimal
        width = range(len(layout.kinds))
        self.rows = [row for row in layout.body if not all(is_gap(row.text(c)) for c in width)]
        self.numeric = [column for column in width if layout.kinds[column] == "number"]
        self.texts, self.numbers = cache(self._texts), cache(self._numbers)

    def example(self, column: int) -> str:
        """The column's last cell that is no gap."""
        texts = (row.text(column) for row in reversed(self.rows))
        return next((text for text in texts if not is_gap(text)), "")

    def distinct(self, *columns: int) -> int:
        """How many different rows these columns have."""
        return len(set(zip(*map(self.texts, columns), strict=True)))

    def counts_rows(self, column: int) -> bool:
        """Whether the column goes up by one from each row to the next."""
        return column in self.numeric and bool((np.diff(self.numbers(column)) == 1).all())

    def _texts(self, column: int) -> list[str]:
        return [row.text(column) for row in self.rows]

    def _numbers(self, column: int) -> np.ndarray:
        return np.array([month_or_number(text, self.decimal) for text in self.texts(column)])


def month_or_number(text: str, decimal: str) -> float:
    """The real number or the English month that the text spells, or NaN."""
    number = to_number(text, decimal)
    if isinstance(number, float):
        return number if math.isfinite(number) else math.nan
    return _MONTHS.index(text[:3].lower()) // 4 + 1 if re.fullmatch(MONTH, text) else math.nan
