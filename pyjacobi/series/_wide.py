"""Tables with a column for each period, as the World Bank and Eurostat publish them; or for each part of a year."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ._cells import Cells
from ._columns import key_of, selected, telling_apart
from ._header import carried_right
from ._layout import Block, Table, is_data
from ._numbers import is_year
from ._spellings import is_date, is_year_label
from ._words import is_month

_LEAST_PERIODS, _LOOK_AHEAD = 3, 50
_YEAR_CODE = re.compile(r" ?\[YR\w+\]$")
_FLAGS = re.compile(r"(?<=[\d:%])(?: [bcdefimnprsuz]{1,4}| ?\([a-z]{1,3}\)| ?\*+| @[A-Z])$")
_QUARTER = re.compile(r"q[1-4]", re.I)


def _is_time(text: str) -> bool:
    return is_year(text) or is_date(text)


def _long(names: list[str], columns: list[list[str]], lines: np.ndarray) -> Table:
    listed = Cells.of([text for column in columns for text in column], 0)
    cells = Cells(listed.store, listed.places.reshape(len(names), -1).T, lines)
    return Table(names, cells, cells[:0])


class Wide(NamedTuple):
    """A row for each series."""

    keys: Table
    values: Cells
    periods: list[str]
    blocks: list[str]  # the name above each period
    positions: list[int]

    def lengthened(self, where: Mapping[str, str], value: str | int | None) -> Table:
        """The times and the values of the row that ``where`` picks."""
        rows = np.flatnonzero(selected(self.keys, where))
        with_data = self.values[rows].are(lambda text: is_data(_FLAGS.sub("", text))).any(axis=1)
        rows = rows[with_data] if with_data.any() else rows
        if rows.size != 1:
            line = self.values.lines[rows[0]]
            advice = telling_apart(self.keys, self.keys.cells[rows], [])[0] or f"pick one, as with --rows {line} {line}"
            raise ValueError(f"the table has a column for each period, and {rows.size} rows could be meant; {advice}")
        own = [k for k, name in enumerate(self.blocks) if value is not None and name.casefold() == key_of(str(value))]
        name = ", ".join(filter(None, [*self.keys.cells.row(rows[0]), *(self.blocks[k] for k in own[:1])]))
        own = own or list(range(len(self.periods)))
        periods = [self.periods[k] for k in own]
        if periods.count(periods[0]) > 1 and len(set(periods)) > 1:
            self._refuse_blocks(own[0], own[periods.index(periods[0], 1) - 1], self.values.lines[rows[0]])
        values = [_FLAGS.sub("", text) for text in self.values[rows][:, own]]
        return _long(["time", name or "value"], [periods, values], self.values.lines[rows].repeat(len(own)))

    def _refuse_blocks(self, first: int, last: int, line: int) -> None:
        names = list(dict.fromkeys(filter(None, self.blocks)))
        advice = f"as with --columns {self.positions[first]} {self.positions[last]} --rows {line} {line}"
        if len(names) > 1:
            advice = f"with --value, from {', '.join(map(repr, names[:12]))}; or {advice}"
        raise ValueError(f"the periods repeat, in blocks side by side; pick one {advice}")


class Years(NamedTuple):
    """A row for each year, and a column for each of its parts."""

    names: list[str]
    parts: list[int]
    rows: Cells

    def lengthened(self, *_: object) -> Table:
        """The year, its part and the value."""
        rows, count = self.rows[self.rows[:, 0].are(lambda text: is_data(text) or is_year_label(text))], len(self.parts)
        values = [_FLAGS.sub("", text) for text in rows[:, self.parts]]
        columns = [
            [year for year in rows[:, 0] for _ in self.parts],
            [self.names[k] for k in self.parts] * len(rows),
            values,
        ]
        return _long([self.names[0], "", "value"], columns, rows.lines.repeat(count))


Layout = Table | Wide | Years


def wide_table(cells: Cells, block: Block, by_year: bool) -> Wide | Years | None:
    """None if the table is neither; it is taken for Years only if ``by_year``."""
    within = block.holds(cells.lines)
    for place in (
        range(len(cells))[:_LOOK_AHEAD] if block.header is None else np.flatnonzero(cells.lines == block.header)
    ):
        row, later = cells.row(place), place + 1 + np.flatnonzero(within[place + 1 :])
        if not later.size:
            break
        names, following = [_YEAR_CODE.sub("", cell) for cell in row], cells.row(later[0])
        periods = [k for k, name in enumerate(names) if _is_time(name)]
        # A row of data may have three counts near 2000 too, but then so has the next.
        heads = len({names[k] for k in periods}) >= _LEAST_PERIODS and sum(map(_is_time, following)) < len(periods)
        if heads and (not all(map(is_data, names)) or later.size == 1 or block.header):
            if cells[later, 0].are(is_date).mean() > 0.5 and not all(is_year(names[k]) for k in periods):
                break  # these dates are metadata, such as the start of each series
            upper = cells.row(place - 1) if place else [""] * len(names)
            return _by_period(names, upper, periods, cells[later], block.first_column)
        if sum(map(is_data, row)) > 1:
            break
        parts = [k for k, name in enumerate(names) if _QUARTER.fullmatch(name) or (len(names) > 12 and is_month(name))]
        if by_year and len(parts) in (4, 12) and is_year_label(following[0]):
            return Years(names, parts, cells[later])
    return None


def _by_period(names: list[str], upper: list[str], periods: list[int], rows: Cells, first_column: int) -> Wide:
    width = max(k for k, name in enumerate(names) if name) + 1
    rows = rows[rows.filled[:, periods].any(axis=1) | (rows.filled_counts > 1)]
    if not len(rows):
        raise ValueError("the table has a column for each period, but no values")
    rows[:, 0].refuse(rows[:, width:].are(is_data).any(axis=1), f"has more fields than the {width} of the header")
    keys = [k for k in range(periods[0] or width) if k not in periods and (names[k] or upper[k] or k == 0)]
    labels, columns = [], []
    for k in keys:  # Eurostat packs several into one
        packed = (
            names[k].split("\\")[0].split(",") if "\\" in names[k] else [names[k] or upper[k] * bool(upper[periods[0]])]
        )
        parts = [(text.split(",", len(packed) - 1) + [""] * len(packed)) for text in rows[:, k]]
        labels += [name.strip() for name in packed]
        columns += [[own[j] for own in parts] for j in range(len(packed))]
    table = _long(labels or [""], columns or [[""] * len(rows)], rows.lines)._replace(first_column=first_column)
    blocks = carried_right([upper[k] for k in periods])
    return Wide(table, rows[:, periods], [names[k] for k in periods], blocks, [k + first_column for k in periods])
