"""From a table to its series: the columns, the rows, and then the numbers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support.arguments import Floats, real
from ._calendar_columns import joined, time_columns
from ._cells import Cell, Cells, Sheet
from ._columns import choose, find, is_named, label, selected
from ._dates import Hints, of_one_unit, to_times
from ._layout import Block, Table, are_observations
from ._numbers import is_missing, is_number, to_number, ungrouped_columns
from ._repeats import in_order, refuse_repeats
from ._values import to_shares, to_values, uncensored, within_limits
from ._wide import Layout, Wide, Years
from ._year_start import YearStart

_SAMPLE = 100  # rows, which show whether the columns add up to 100


class Options(NamedTuple):
    """Those of ``read_series``."""

    time: str | int | None = None
    value: str | int | None = None
    where: Mapping[str, str] = {}
    dayfirst: bool | None = None
    time_format: str | None = None
    percent: bool | None = None
    decimal: str | None = None
    repeats: str | None = None
    encoding: str | None = None
    bounded: bool = True
    capacity: str | float | None = None
    clip: bool = False
    sheet: str | int | None = None
    year_start: YearStart | None = None
    censored: str | None = None
    block: Block = Block()


class _Choice(NamedTuple):
    table: Table
    rows: Any  # for each, whether it matches
    times: list[int]
    value: int
    capacity: list[int] | float | None  # columns to add up, or a number

    @property
    def sizes(self) -> list[int]:
        return self.capacity if isinstance(self.capacity, list) else []


def extracted(sheet: Sheet, layout: Layout, options: Options) -> tuple[tuple[Floats, Floats], dict[str, Any]]:
    """The times and the values, and the attributes of their Series."""
    choice = _chosen(layout, options)
    table, name = choice.table._replace(cells=choice.table.cells[choice.rows]), label(choice.table, choice.value)
    names = tuple(table.names[k] for k in choice.times)
    hints = Hints(names, options.time_format, options.dayfirst, options.year_start, sheet.from_1904)

    time_cells, rows = joined(choice.table, choice.times, choice.rows), table.cells
    cells, factors = uncensored(rows[:, choice.value], options.censored)
    kept = are_observations(time_cells, cells, hints.is_time) & ~rows[:, choice.sizes].are(is_missing).any(axis=1)
    if not kept.any():
        raise ValueError("every row lacks its time or its value")
    skipped = int(np.sum(~kept))
    kept[kept] = of_one_unit(time_cells[kept], hints)
    rows = rows[kept]
    columns = [time_cells[kept], cells[kept], *(rows[:, k] for k in choice.sizes)]
    time_cells, cells, *sizes = _ungrouped(columns, sheet.delimiter, options)

    times = to_times(time_cells, hints)
    if choice.capacity is None:
        others = [k for k in range(len(table.names)) if k not in (*choice.times, choice.value)]
        values = to_values(cells, name, options.percent, rows[:: len(rows) // _SAMPLE + 1][:, [*others, choice.value]])
    else:
        values = to_shares(cells, choice.capacity if isinstance(choice.capacity, float) else sizes)
    values = values._replace(fractions=values.fractions * factors[kept])
    fractions, clipped = values.fractions, 0
    if options.bounded:
        fractions, clipped = within_limits(values, cells, name, options.clip, choice.capacity is not None)
    if options.repeats is None:
        used = [*choice.times, choice.value, *choice.sizes]
        refuse_repeats(times.values, time_cells, table._replace(cells=rows), used, sheet.cells)
    about: dict[str, Any] = {"skipped": skipped, "clipped": clipped, "percent": values.percent}
    about |= {"dated": times.spelling != "number", "spelling": times.spelling}
    about |= {key: part for key, part in (("_zone", times.zone), ("note", times.note)) if part}
    time_name = "time" if isinstance(layout, Years) else "+".join(label(table, k) for k in choice.times)
    return in_order(times.values, fractions, options.repeats), about | {"columns": (time_name, name)}


def _chosen(table: Layout, options: Options) -> _Choice:
    if isinstance(table, Wide | Years):
        long = table.lengthened(options.where, options.value)
        *times, last = range(len(long.names))
        return _Choice(long, np.ones(len(long.cells), bool), times, last, _capacity(long, options.capacity))
    capacity = _capacity(table, options.capacity)
    sizes = capacity if isinstance(capacity, list) else []
    taken = [*sizes, *(find(table, name) for name in options.where)]
    value = find(table, options.value) if options.value is not None else sizes[0] if len(sizes) > 1 else None
    times = time_columns(table, options.time, taken + ([] if value is None else [value]))
    rows = selected(table, options.where)
    return _Choice(table, rows, *choose(table._replace(cells=table.cells[rows]), times, value, taken), capacity)


def _capacity(table: Table, capacity: str | float | None) -> list[int] | float | None:
    if capacity is None:
        return None
    if isinstance(capacity, str) and (is_named(table, capacity) or not is_number(capacity)):
        return [find(table, name) for name in ([capacity] if is_named(table, capacity) else capacity.split("+"))]
    if isinstance(capacity, str) and "," in capacity:
        raise ValueError(f"capacity must be written with a decimal point and no separators, got {capacity!r}")
    size = to_number(Cell(0, capacity)) if isinstance(capacity, str) else real("capacity", capacity)
    if size <= 0:
        raise ValueError(f"capacity must be positive, got {capacity}")
    return size


def _ungrouped(columns: list[Cells], delimiter: str, options: Options) -> list[Cells]:
    """The times come first, and then the values. Among whole counts, 1.234 is as doubtful as 1,234."""
    first = 0 if is_number(columns[0].cell(0).text) else 1
    usual = "," if delimiter == ";" else "."
    if options.capacity is not None and delimiter and columns[1].are(str.isdigit).any():
        usual = ""
    return [*columns[:first], *ungrouped_columns(columns[first:], options.decimal, usual)]
