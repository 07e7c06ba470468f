"""A sheet while it is read, and the limits that keep a small file from taking all the memory."""

from array import array
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from .._cells import MOST_CELLS, Cells, Sheet

_MOST_FILLED, _MOST_CHARACTERS = MOST_CELLS // 2, 2**27


class PastLimit(ValueError):
    pass


class Tab(NamedTuple):
    name: str
    visible: bool
    read: Callable[[], Sheet]


class Budget:
    """For all the sheets of a workbook."""

    def __init__(self) -> None:
        self._cells = self._characters = 0

    def check(self, cells: int, characters: int) -> None:
        if self._cells + cells > _MOST_FILLED:
            raise PastLimit(f"the workbook is past the limit of {_MOST_FILLED:,} cells")
        if self._characters + characters > _MOST_CHARACTERS:
            raise PastLimit(f"the workbook's cells are past the limit of {_MOST_CHARACTERS:,} characters")

    def spend(self, cells: int, characters: int) -> None:
        self.check(cells, characters)
        self._cells += cells
        self._characters += characters


class Draft:
    """Lines count from 1, and columns from 0."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self._lines, self._columns = budget, array("q"), array("q")
        self.texts: list[str] = []
        self.merges: list[tuple[int, int, int]] = []  # a first line, a last one, and a column

    def put(self, line: int, column: int, text: str) -> None:
        if text:
            self._budget.spend(1, len(text))
            self._lines.append(line)
            self._columns.append(column)
            self.texts.append(text)

    def sheet(self, from_1904: bool) -> Sheet:
        """A merged cell stands in each of its rows."""
        lines, columns = np.array(self._lines), np.array(self._columns)
        self._budget.spend(np.unique(lines).size * (int(columns.max(initial=0)) + 1) - lines.size, 0)
        cells = Cells.scattered(self.texts, lines, columns)
        for first, last, column in self.merges:
            top, end = np.searchsorted(cells.lines, [first, last + 1])
            if top < end and cells.lines[top] == first and column < cells.width:
                self._budget.spend(0, int(end - top) * (len(cells[:, column].cell(top).text) + 1))
                cells.places[top:end, column] = cells.places[top, column]
        return Sheet(cells, from_1904=from_1904)


def number_text(value: float, scaled: bool, signed: bool) -> str:
    """``scaled``: the sheet shows 100 times the value. ``signed``: it shows a percent sign."""
    if not 1e-300 < abs(value) < 1e30:
        return f"{value:g}"
    return f"{Decimal(f'{value:.15g}').scaleb(2 * scaled):f}{'%' * signed}"  # all the digits that a spreadsheet keeps
