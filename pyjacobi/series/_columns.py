"""Chooses the columns and rows of a table that make the series."""

from collections.abc import Callable, Mapping

from ._numbers import is_missing, is_number
from ._spellings import is_date
from ._table import Row, Table, is_data, tidy, without_unit

_TIME_NAMES = {"t", "time", "date", "datetime", "timestamp", "day", "week", "month", "quarter", "year", "period"}
_SAMPLE = 200  # rows that decide what a column holds


def label(table: Table, column: int) -> str:
    return table.names[column] or str(column + 1)


def _listing(table: Table, columns: list[int]) -> str:
    return ", ".join(repr(label(table, column)) for column in columns[:20])


def _key(text: str) -> str:
    return tidy(text).casefold()


def is_named(table: Table, wanted: str) -> bool:
    return _key(wanted) in map(_key, table.names)


def find(table: Table, wanted: str | int) -> int:
    """By name, ignoring case; else by position, from 1; else by the name without its unit."""
    everything = list(range(len(table.names)))
    found = [k for k in everything if _key(table.names[k]) == _key(str(wanted))]
    found = found or [k for k in everything if str(k + 1) == str(wanted)]
    found = found or [k for k in everything if without_unit(_key(table.names[k])) == _key(str(wanted))]
    if len(found) > 1:
        raise ValueError(f"several columns are named {wanted!r}; give the position of one, such as {found[0] + 1}")
    if not found:
        raise ValueError(f"there is no column {wanted!r}; the columns are {_listing(table, everything)}")
    return found[0]


def select_rows(table: Table, where: Mapping[str, str]) -> list[Row]:
    rows = table.rows
    for name, wanted in where.items():
        column, key = find(table, name), _key(wanted).rstrip(".")
        kept = [row for row in rows if row.cells[column].casefold().rstrip(".") == key]
        if not kept:
            seen = ", ".join(map(repr, list(dict.fromkeys(row.cells[column] for row in rows))[:12]))
            raise ValueError(f"no row has {label(table, column)} = {wanted!r}; that column holds {seen}")
        rows = kept
    return rows


def telling_apart(table: Table, rows: list[Row], used: list[int]) -> str | None:
    """Advice to pick among these rows by a column in which they differ; by words, if there is such a column."""
    others = [k for k in range(len(table.names)) if k not in used and len({row.cells[k] for row in rows}) > 1]
    if not others:
        return None
    k = min(others, key=lambda k: is_number(rows[0].cells[k]))
    seen = ", ".join(map(repr, list(dict.fromkeys(row.cells[k] for row in rows))[:8]))
    return f"pick one series with --where '{label(table, k)}=VALUE', where that column holds {seen}"


def choose(
    table: Table, rows: list[Row], time: str | int | None, value: str | int | None, filters: list[int]
) -> tuple[int, int]:
    """The time and value columns. Where more than one could be meant, it is an error."""
    named = [None if wanted is None else find(table, wanted) for wanted in (time, value)]
    free = [k for k in range(len(table.names)) if k not in named + filters and any(row.cells[k] for row in rows)]
    if len(free) + sum(k is not None for k in named) > 2 and any(table.names):
        free = [k for k in free if table.names[k]]  # an unnamed column is a row index
    sample = rows[:: len(rows) // _SAMPLE + 1]

    def holding(test: Callable[[str], bool]) -> list[int]:
        cells = {k: [row.cells[k] for row in sample if not is_missing(row.cells[k])] for k in free}
        return [k for k in free if 2 * sum(map(test, cells[k])) >= len(cells[k])]

    time_column, value_column = named
    if time_column is None:
        by_name = [k for k in free if _key(table.names[k]) in _TIME_NAMES]
        candidates = [k for k in holding(is_date) if any(is_date(row.cells[k]) for row in sample)] or by_name
        if not candidates:
            candidates = free[:1] if len(free) == 1 + (value_column is None) else holding(is_data)
        time_column = _only(table, candidates, "time")
        free.remove(time_column)
    if value_column is None:
        value_column = _only(table, holding(is_number) or free, "value")
    if time_column == value_column:
        raise ValueError(f"column {label(table, time_column)!r} cannot be both the time and the value")
    return time_column, value_column


def _only(table: Table, candidates: list[int], role: str) -> int:
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        counts = ", and if it is a count, name the column of its --capacity" * (role == "value")
        raise ValueError(
            f"the {role} could be in any of the columns {_listing(table, candidates)}; choose with --{role}{counts}"
        )
    raise ValueError(f"no column holds the {role}s; choose one with --{role}")
