"""Tables with a column for each period, as the World Bank and Eurostat publish them."""

import re
from collections.abc import Mapping

from ._columns import select_rows, telling_apart
from ._numbers import is_number, is_year
from ._spellings import is_date
from ._table import Row, Table, is_data
from ._words import is_month

_LEAST_PERIODS = 3
_YEAR_CODE = re.compile(r" ?\[YR\w+\]$")
_FLAGS = re.compile(r"(?<=[\d:%])(?: [bcdefimnprsuz]{1,4}| ?\([a-z]{1,3}\)| ?\*+| @[A-Z])$")
_QUARTER = re.compile(r"q[1-4]", re.I)


def _is_time(text: str) -> bool:
    return is_year(text) or is_date(text)


def lengthened(rows: list[Row], mark: str, where: Mapping[str, str], value: str | int | None) -> Table | None:
    """The times and values of the row that ``where`` picks; None if the table is not wide."""
    for place, row in enumerate(rows[:50]):
        names = [_YEAR_CODE.sub("", cell) for cell in row.cells]
        periods = [k for k, name in enumerate(names) if _is_time(name)]
        below = rows[place + 1 :]
        # A row of data may have three counts near 2000 too, but then so has the next.
        heads = (
            len({names[k] for k in periods}) >= _LEAST_PERIODS
            and below
            and sum(map(_is_time, below[0].cells)) < len(periods)
        )
        if heads and (not all(map(is_data, names)) or len(below) == 1):
            return _one_row(names, periods, below, mark, where)
        if sum(map(is_data, row.cells)) > 1:
            return None
        parts = [k for k, name in enumerate(names) if _QUARTER.fullmatch(name) or (len(names) > 12 and is_month(name))]
        if value is None and not where and len(parts) in (4, 12) and below and is_year(below[0].cells[0]):
            return _row_for_each_year(names, parts, below, mark)
    return None


def _one_row(names: list[str], periods: list[int], rows: list[Row], mark: str, where: Mapping[str, str]) -> Table:
    keys = [k for k in range(periods[0] or len(names)) if k not in periods and (names[k] or k == 0)]
    packed = {k: names[k].split("\\")[0].split(",") if "\\" in names[k] else [names[k]] for k in keys}
    keyed = []
    for row in rows:
        cells = [_FLAGS.sub("", cell) if k not in keys else cell for k, cell in enumerate(row.cells)]
        if any(cells[len(names) :]):
            raise ValueError(f"line {row.line} has more fields than the {len(names)} of the header")
        cells += [""] * len(names)
        if any(cells[k] for k in periods) or len(row.cells) >= len(names):
            parts = [(cells[k].split(",", len(packed[k]) - 1) + [""] * len(names))[: len(packed[k])] for k in keys]
            keyed.append(
                Row(row.line, [*(part.strip() for own in parts for part in own), *(cells[k] for k in periods)])
            )
    table = Table([name.strip() for k in keys for name in packed[k]], keyed, mark)
    chosen, width = select_rows(table, where), len(table.names)
    chosen = [row for row in chosen if any(map(is_number, row.cells[width:]))] or chosen
    if len(chosen) != 1:
        advice = telling_apart(table, chosen, []) or "keep one of them in the file"
        raise ValueError(f"the table has a column for each period, and {len(chosen)} rows could be meant; {advice}")
    (row,) = chosen
    series = [Row(row.line, [names[k], cell]) for k, cell in zip(periods, row.cells[width:], strict=True)]
    return Table(["time", ", ".join(filter(None, row.cells[:width])) or "value"], series, mark)


def _row_for_each_year(names: list[str], parts: list[int], rows: list[Row], mark: str) -> Table:
    series = [
        Row(row.line, [f"{row.cells[0]} {names[k]}", _FLAGS.sub("", (row.cells + [""] * len(names))[k])])
        for row in rows
        if is_data(row.cells[0])
        for k in parts
    ]
    return Table(["time", "value"], series, mark)
