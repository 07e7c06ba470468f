"""Chooses the columns and rows of a table that make the series."""

from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ._cells import UNSAVED, Cells, tidy
from ._header import without_unit
from ._layout import Table, is_data
from ._numbers import is_missing, is_number
from ._spellings import is_date
from ._words import is_time_name

_SAMPLE = 200  # rows that decide what a column holds


def label(table: Table, column: int) -> str:
    return table.names[column] or str(column + table.first_column)


def _listing(table: Table, columns: Sequence[int]) -> str:
    """With their positions, if the names do not tell them apart."""
    labels = [label(table, column) for column in columns[:20]]
    if len(set(labels)) == len(labels):
        return ", ".join(map(repr, labels))
    return ", ".join(f"{column + table.first_column} ({name!r})" for column, name in zip(columns, labels, strict=False))


def key_of(text: str) -> str:
    return tidy(text).casefold()


def _matching(table: Table, wanted: str | int) -> list[int]:
    key, names = key_of(str(wanted)), [name.casefold() for name in table.names]
    return (
        [k for k, name in enumerate(names) if name == key]
        or [k for k in range(len(names)) if str(k + table.first_column) == key]
        or [k for k, name in enumerate(names) if without_unit(name) == key]
        or [k for k in range(len(names)) if not key.isdigit() and key in map(str.casefold, table.above[:, k])]
    )


def is_named(table: Table, wanted: str) -> bool:
    return key_of(wanted) in map(str.casefold, table.names)


def find(table: Table, wanted: str | int) -> int:
    """By name, ignoring case; by its position in the file; by the name without its unit; or by any cell above it."""
    found = _matching(table, wanted)
    if len(found) > 1:
        position = found[0] + table.first_column
        raise ValueError(f"several columns are named {wanted!r}; give the position of one, such as {position}")
    if not found:
        present = sorted({*table.cells.filled_columns, *(k for k, name in enumerate(table.names) if name)})
        counted = ", and positions count from the first of the file" * (table.first_column > 1)
        raise ValueError(f"there is no column {wanted!r}; the columns are {_listing(table, present)}{counted}")
    return found[0]


def _key(text: str) -> str:
    return text.casefold().rstrip(".")


def keys_in(column: Cells) -> list[str]:
    """Those that ``where`` tells apart, in order."""
    found: dict[str, str] = {}
    for cell in column.samples:
        found.setdefault(_key(cell.text), cell.text)
    return list(found.values())


def key_column(table: Table, name: str) -> Cells:
    """One that is written only where it changes is filled in."""
    column = table.cells[:, find(table, name)].exact
    written = column.shapes[column.filled]
    sparse = 1 < written.size <= len(column) / 2 and column.filled[0] and (written[1:] != written[:-1]).all()
    return column.filled_down() if sparse else column


def selected(table: Table, where: Mapping[str, str]) -> Any:
    """For each row, whether it matches."""
    kept = np.ones(len(table.cells), bool)
    for name, wanted in where.items():
        column, key = key_column(table, name), _key(tidy(wanted))
        matching = column.spread([_key(cell.text) == key for cell in column.samples])
        if not (kept & matching).any():
            seen = ", ".join(map(repr, keys_in(column[kept])[:12]))
            raise ValueError(f"no row has {label(table, find(table, name))} = {wanted!r}; that column holds {seen}")
        kept &= matching
    return kept


def telling_apart(table: Table, rows: Cells, used: Sequence[int]) -> tuple[str, bool]:
    """Advice to pick among these rows by a column in which they differ; and whether that one holds words."""
    others = [k for k in range(len(table.names)) if k not in used and len(set(rows[:, k])) > 1]
    if not others:
        return "", False
    k = min(others, key=lambda k: is_number(rows.row(0)[k]))
    seen = ", ".join(map(repr, list(dict.fromkeys(rows[:, k]))[:8]))
    advice = f"pick one series with --where '{label(table, k)}=VALUE', where that column holds {seen}"
    return advice, not is_number(rows.row(0)[k])


def choose(table: Table, times: list[int], value: int | None, taken: list[int]) -> tuple[list[int], int]:
    """The columns of the time and of the value, where they are not given. Any doubt is an error."""
    given = [*times[:1], *([] if value is None else [value])]
    sample = table.cells[:: len(table.cells) // _SAMPLE + 1]
    present = table.cells.filled_columns
    cells = {k: [text for text in sample[:, k] if not is_missing(text)] for k in present}
    free = [k for k in present if k not in (*times, value, *taken)]

    def holding(test: Callable[[str], bool]) -> list[int]:
        return [k for k in free if 2 * sum(map(test, cells[k])) >= len(cells[k])]

    dated = [] if times else [k for k in holding(is_date) if cells[k]]
    if len(free) + len(given) > 2 and any(table.names):  # an unnamed column is a row index, or notes
        named_dates = any(table.names[k] for k in dated)
        free = [k for k in free if table.names[k] or (k in dated[:1] and not named_dates and k == present[0])]
    if not times:
        by_name, dated = [k for k in free if is_time_name(table.names[k])], [k for k in dated if k in free]
        # A date that never changes says when the file was made.
        moving = [[k for k in group if len(set(cells[k])) > 1] for group in (dated, by_name)]
        candidates = moving[0] or moving[1] or dated or by_name
        if not candidates:
            candidates = free[:1] if len(free) == 1 + (value is None) else holding(is_data)
        times = [_only(table, candidates, "time", present)]
        free.remove(times[0])
    if value is None:
        value = _only(table, holding(lambda text: is_number(text) or text == UNSAVED) or free, "value", present)
    if value in times:
        raise ValueError(f"column {label(table, value)!r} cannot be both the time and the value")
    return times, value


def _only(table: Table, candidates: list[int], role: str, present: list[int]) -> int:
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise ValueError(f"no column holds the {role}s; choose one with --{role}")
    more = ", and if it is a count, name the column of its --capacity" * (role == "value")
    runs = [[k for _, k in run] for _, run in groupby(enumerate(present), lambda pair: pair[1] - pair[0])]
    if role == "time" and len(runs) > 1 and all(set(run) & set(candidates) for run in runs):
        ends = (f"--columns {run[0] + table.first_column} {run[-1] + table.first_column}" for run in runs[:4])
        more = f", or pick a block with {' or '.join(ends)}"
    raise ValueError(
        f"the {role} could be in any of the columns {_listing(table, candidates)}; choose with --{role}{more}"
    )
