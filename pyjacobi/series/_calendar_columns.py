"""A time that is spread over columns: a year beside a quarter, a week, or a month and perhaps a day and an hour."""

import re
from typing import Any

from ._cells import UNSAVED, Cells
from ._columns import find, is_named
from ._layout import Table, is_data
from ._numbers import is_missing
from ._spellings import is_date, is_year_label
from ._words import is_month, is_part_of_a_year, is_total, unit_named

_TAGS: dict[str | None, str] = {"quarter": " Q", "month": " M", "week": " W"}


def time_columns(table: Table, time: str | int | None, taken: list[int]) -> list[int]:
    """``time`` may list them, like "year,week". Without it, a search looks for parts among those not ``taken``."""
    if time is None:
        return _found(table, [k for k in range(len(table.names)) if k not in taken])
    if not isinstance(time, str) or "," not in time or is_named(table, time):
        return [find(table, time)]
    if time.count(",") > 3:
        raise ValueError(f"--time may list up to four columns, from the year to the hour, got {time!r:.80}")
    return [find(table, name.strip()) for name in time.split(",")]


def joined(table: Table, columns: list[int], rows: Any) -> Cells:
    """The time of each of these rows, as one cell. A year is often written only where it changes."""
    if len(columns) == 1:
        return _with_years(table.cells[:, columns[0]])[rows]
    years, rest = table.cells[:, columns[0]].filled_down()[rows], table.cells[rows][:, columns[1:]]
    complete = ~(years.are(is_missing) | rest.are(is_missing).any(axis=1))
    foreign = years.are(lambda text: not text.isascii() and re.search(r"\d", text) and not is_year_label(text))
    years.refuse(
        complete & foreign & ~years.are(is_date), "is not a year of the Gregorian calendar, the only one that is read"
    )
    parts = [rest[:, k] for k in range(rest.width)]
    for column in (years, *parts):
        column.refuse(column.are(UNSAVED.__eq__), "")
    tag = _TAGS.get(unit_named(table.names[columns[1]]), "-")
    rows = zip(complete, years, years.are(_is_day), *parts, strict=True)
    texts = [
        _written(_whole(year), is_day, tag, *map(_whole, row)) if whole else "" for whole, year, is_day, *row in rows
    ]
    return Cells.of(texts, years.lines)


def _with_years(column: Cells) -> Cells:
    """As in "2019", "Jan", "Feb"; or "2019 Q1", "Q2"."""
    if not (bare := column.are(is_part_of_a_year)).any():
        return column
    texts, year = [], ""
    for text, is_bare in zip(column, bare, strict=True):
        first, _, rest = text.partition(" ")
        if not is_bare and is_data(text):
            year = f"{first} " if is_year_label(first) and (not rest or is_part_of_a_year(rest)) else ""
        texts.append(year + text if is_bare else text)
    return Cells.of(texts, column.lines)


def _is_day(text: str) -> bool:
    return is_date(text) and not is_year_label(text)


def _whole(text: str) -> str:
    """A column of floats has 1960.0."""
    return text.removesuffix(".0")


def _written(year: str, is_day: bool, tag: str, part: str, day: str = "", hour: str = "") -> str:
    if is_day:  # and the part is its hour
        return _at_hour(year, part)
    if not day:
        return f"{year}{tag if part.isdigit() else ' '}{part}"
    date = f"{day} {part} {year}" if is_month(part) else f"{year}-{part}-{day}"
    return _at_hour(date, hour) if hour else date


def _at_hour(date: str, hour: str) -> str:
    return f"{date} {hour}{':00' * hour.isdigit()}"


def _found(table: Table, free: list[int]) -> list[int]:
    """Plain numbers count as months and the like only under such a name: they might be regions."""
    sample = table.cells[:500]
    sample = sample[sample.filled_counts > 1]
    totals = sample.are(is_total)
    is_a_total = totals[:, sample.are(is_data).sum(axis=0) > totals.sum(axis=0)].any(axis=1, keepdims=True)
    known = ~(sample.are(is_missing) | totals | is_a_total)
    cells = {k: [_whole(text) for text in sample[known[:, k], k]] for k in free}
    filled = [k for k in free if cells[k]]
    years = [k for k in filled if sum(map(is_year_label, cells[k])) > 0.8 * len(cells[k])]
    if len(filled) < 2 or not years or any(_is_day(cells[k][0]) and len(set(cells[k])) > 1 for k in filled):
        return []
    if len(years) > 1:
        years = [k for k in years if unit_named(table.names[k]) == "year"]
    units: dict[str | None, list[int]] = {}
    for k in (k for k in filled if k not in years):
        if all(map(is_part_of_a_year, cells[k])):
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
