"""A time that is spread over columns: a year beside a quarter, a week, or a month and perhaps a day and an hour."""

import re

from ._columns import find, label
from ._numbers import is_missing, is_year
from ._spellings import is_date
from ._table import Row, Table
from ._words import is_month, unit_named

_TAGGED = re.compile(r"(?:q|qtr|quarter|t|m|w|wk|week|h|s) ?\d\d?", re.ASCII | re.I)
_TAGS: dict[str | None, str] = {"quarter": " Q", "month": " M", "week": " W"}


def joined(table: Table, time: str | int | None, taken: list[int], search: bool) -> tuple[Table, str | int | None]:
    """The table with those columns made one, and its name; or both as they are.

    ``time`` may list the columns, like "year,week". Without it, a search looks among those not ``taken``.
    """
    if isinstance(time, str) and "," in time and time not in table.names:
        columns = [find(table, name.strip()) for name in time.split(",")]
    elif time is None and search:
        columns = _found(table, [k for k in range(len(table.names)) if k not in taken])
    else:
        columns = []
    if not 2 <= len(columns) <= 4:
        return table, time
    tag = _TAGS.get(unit_named(table.names[columns[1]]), "-")
    rows, year = [], ""
    for row in table.rows:
        year = _whole(row.cells[columns[0]]) or year  # a year is often written only where it changes
        rest = [_whole(row.cells[k]) for k in columns[1:]]
        text = "" if any(map(is_missing, [year, *rest])) else _written(year, tag, *rest)
        rows.append(Row(row.line, [*("" if k in columns else cell for k, cell in enumerate(row.cells)), text]))
    name = "+".join(label(table, k) for k in columns)
    return table._replace(names=[*table.names, name], rows=rows), name


def _whole(text: str) -> str:
    """A column of floats has 1960.0."""
    return text.removesuffix(".0")


def _written(year: str, tag: str, part: str, day: str = "", hour: str = "") -> str:
    if is_date(year):  # and the part is its hour
        return _at_hour(year, part)
    if not day:
        return f"{year}{tag if part.isdigit() else ' '}{part}"
    date = f"{day} {part} {year}" if is_month(part) else f"{year}-{part}-{day}"
    return _at_hour(date, hour) if hour else date


def _at_hour(date: str, hour: str) -> str:
    return f"{date} {hour}{':00' * hour.isdigit()}"


def _found(table: Table, free: list[int]) -> list[int]:
    """Plain numbers count as months and the like only under such a name: they might be regions."""
    cells = {k: [_whole(row.cells[k]) for row in table.rows[:500] if not is_missing(row.cells[k])] for k in free}
    filled = [k for k in free if cells[k]]
    years = [k for k in filled if sum(map(is_year, cells[k])) > 0.8 * len(cells[k])]
    if len(filled) < 2 or not years or any(is_date(cells[k][0]) for k in filled):
        return []
    if len(years) > 1:
        years = [k for k in years if unit_named(table.names[k]) == "year"]
    units: dict[str | None, list[int]] = {}
    for k in (k for k in filled if k not in years):
        if all(_TAGGED.fullmatch(cell) or (not cell[0].isdigit() and is_month(cell)) for cell in cells[k]):
            named = unit_named(table.names[k])
            units.setdefault(
                named or ("month" if is_month(cells[k][0]) or cells[k][0][0] in "mM" else "quarter"), []
            ).append(k)
        elif all(re.fullmatch(r"\d\d?(:\d\d)?", cell, re.ASCII) for cell in cells[k]):
            period = table.names[k].casefold() == "period"
            units.setdefault("quarter" if period else unit_named(table.names[k]), []).append(k)
    for wanted in (("month", "day", "hour"), ("month", "day"), ("week",), ("month",), ("quarter",)):
        if len(years) == 1 and all(unit in units for unit in wanted):
            return [years[0], *(units[unit][0] for unit in wanted)]
    return []
