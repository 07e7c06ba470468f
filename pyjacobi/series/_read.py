"""The reader's entry point."""

import numbers
from collections.abc import Mapping
from typing import Any

from .._support.arguments import Floats, instance, real
from .._support.files import FilePath, as_path
from .._support.stored import stored
from .._support.zones import Zone
from ._calendar_columns import joined
from ._columns import choose, find, is_named, label, select_rows
from ._dates import to_times
from ._decode import decoded, read_bytes
from ._numbers import Cell, is_missing, is_number, to_number, ungrouped
from ._repeats import REPEATS, in_order, refuse_repeats
from ._table import Row, Table, table_of, text_rows
from ._values import to_shares, to_values, within_limits
from ._wide import lengthened
from ._workbook import is_workbook, sheet_rows


@stored(keys={"_zone": "zone"})
class Series(tuple[Floats, Floats]):
    """The pair ``(times, values)``, in order of time.

    Attributes
    ----------
    skipped : int
        Rows that were left out because their time or value is missing.
    dated : bool
        Whether the file has dates, so that the times are decimal years.
    spelling : str
        What the times were read as: "number", "date", or a unit such as "quarter" for a year beside a number.
    percent : bool
        Whether the file has percentages or counts. The values here are fractions either way.
    clipped : int
        Values that ``clip`` changed.
    columns : (str, str)
        The names of the two columns read.
    """

    skipped: int
    dated: bool
    spelling: str = ""
    percent: bool = False
    clipped: int = 0
    columns: tuple[str, str]
    _zone: Zone | None = None


def read_series(
    path: FilePath,
    time: str | int | None = None,
    value: str | int | None = None,
    where: Mapping[str, Any] | str | None = None,
    *,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    percent: bool | None = None,
    decimal: str | None = None,
    repeats: str | None = None,
    encoding: str | None = None,
    bounded: bool = True,
    capacity: str | float | None = None,
    clip: bool = False,
    sheet: str | int | None = None,
) -> Series:
    """Read times and values from a text file or an Excel workbook, of up to 64 MiB.

    Where the file is ambiguous, the ValueError names the line or column, and the option that settles it.
    Its ``--time-format`` is the keyword ``time_format`` here, and so on.

    Parameters
    ----------
    time, value : str or int, optional
        The columns, by name (ignoring case) or by position from 1. The time may be several, like "year,week".
    where : dict or "column=value", optional
        Keep only the rows that match, ignoring case. In a table with a column for each period, it picks the row.
    dayfirst : bool, optional
        Whether 03/04/2020 is in April.
    time_format : str, optional
        A ``strptime`` format; "half", "quarter", "month", "week" or "day" for a year beside such a number; "serial"
        for a spreadsheet's day numbers; or "number" for plain numbers.
    percent : bool, optional
        Whether the values are percentages.
    decimal : {".", ","}, optional
        The decimal mark.
    repeats : {"first", "last", "mean"}, optional
        What to keep where a time is repeated.
    encoding : str, optional
        Needed only for an unusual one.
    bounded : bool
        Whether the values must lie in [0, 1]. False suits a table of b(t).
    capacity : str or float, optional
        The values are counts, to be divided by the column of this name or by this number.
    clip : bool
        Move values that are a little outside [0, 1] to the nearer limit, instead of refusing them.
    sheet : str or int, optional
        Of a workbook, by name or by position from 1.
    """
    for name, given, choices in (
        ("dayfirst", dayfirst, (True, False)),
        ("percent", percent, (True, False)),
        ("clip", clip, (True, False)),
        ("decimal", decimal, (".", ",")),
        ("repeats", repeats, REPEATS),
    ):
        if given is not None and given not in choices:
            raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {given!r:.80}")
    for name, text in (("time_format", time_format), ("encoding", encoding)):
        if text is not None:
            instance(name, text, str)
    if capacity is not None and percent:
        raise ValueError("percent does not apply to counts with a capacity")
    if isinstance(sheet, bool) or not isinstance(sheet, str | numbers.Integral | None):
        raise TypeError(f"sheet must be a name or a position, got {sheet!r:.80}")
    conditions = _conditions(where)
    try:
        sought = [str(time), str(value), str(capacity), *conditions, *conditions.values()]
        rows, delimiter = _rows(read_bytes(as_path(path)), sheet, encoding, sought, time_format is not None)
        if time is None and (table := lengthened(rows, delimiter, conditions, value)):
            time, value, conditions = 1, 2, {}
        else:
            table = table_of(rows, delimiter, time_format is not None)
        size = _capacity(table, capacity)
        sizes = [size] if isinstance(size, int) else []
        taken = [*sizes, *(find(table, name) for name in conditions)]
        table, time = joined(table, time, taken + ([] if value is None else [find(table, value)]), repeats is None)
        rows = select_rows(table, conditions)
        columns = [*choose(table, rows, time, value, taken), *sizes]
        complete = [row for row in rows if not any(is_missing(row.cells[k]) for k in columns)]
        if not complete:
            raise ValueError("every row lacks its time or its value")
        time_cells, cells, *size_cells = _cells(table, complete, columns, decimal, capacity is not None)
        times = to_times(time_cells, table.names[columns[0]], dayfirst, time_format)
        name = label(table, columns[1])
        values = to_values(cells, name, percent) if size is None else to_shares(cells, size_cells[0] if sizes else size)
        fractions, clipped = values.fractions, 0
        if bounded:
            fractions, clipped = within_limits(values, cells, name, clip, size is not None)
        if repeats is None:
            refuse_repeats(times.values, table, complete, columns)
        series = Series(in_order(times.values, fractions, repeats))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    series.skipped, series.clipped, series.percent = len(rows) - len(complete), clipped, values.percent
    series.dated, series.spelling = times.spelling != "number", times.spelling
    if times.zone:
        series._zone = times.zone
    series.columns = (label(table, columns[0]), name)
    return series


def distinct_cells(path: FilePath, column: str, sheet: Any, encoding: str | None, any_time: bool) -> list[str]:
    """Of one column, in order, as ``where`` tells them apart."""
    try:
        table = table_of(*_rows(read_bytes(as_path(path)), sheet, encoding, [column], any_time), any_time)
        place = find(table, column)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    return list({row.cells[place].casefold().rstrip("."): row.cells[place] for row in table.rows}.values())


def _rows(
    raw: bytes, sheet: str | int | None, encoding: str | None, sought: list[str], any_time: bool
) -> tuple[list[Row], str]:
    """And their delimiter, which a workbook has not."""
    if is_workbook(raw):
        return sheet_rows(raw, sheet), ""
    if sheet is not None:
        raise ValueError("--sheet applies only to an Excel workbook, and this is a text file")
    return text_rows(decoded(raw, encoding, sought), any_time)


def _capacity(table: Table, capacity: str | float | None) -> int | float | None:
    """An int is the place of a column, and a float is the capacity itself."""
    if capacity is None:
        return None
    if isinstance(capacity, str) and (is_named(table, capacity) or not is_number(capacity)):
        return find(table, capacity)
    if isinstance(capacity, str) and "," in capacity:
        raise ValueError(f"capacity must be written with a decimal point and no separators, got {capacity!r}")
    size = to_number(Cell(0, capacity)) if isinstance(capacity, str) else real("capacity", capacity)
    if size <= 0:
        raise ValueError(f"capacity must be positive, got {capacity}")
    return size


def _cells(table: Table, rows: list[Row], columns: list[int], decimal: str | None, counts: bool) -> list[list[Cell]]:
    """Of each column, without thousands separators. Among whole counts, 1.234 is as doubtful as 1,234."""
    cells = [[Cell(row.line, row.cells[k]) for row in rows] for k in columns]
    first = 0 if is_number(cells[0][0].text) else 1
    together = [cell for column in cells[first:] for cell in column]
    usual = "," if table.delimiter == ";" else "."
    if counts and table.delimiter and any(cell.text.isdigit() for cell in cells[1]):
        usual = ""
    together = ungrouped(together, decimal, usual)
    return [*cells[:first], *(together[k : k + len(rows)] for k in range(0, len(together), len(rows)))]


def _conditions(where: Mapping[str, Any] | str | None) -> dict[str, str]:
    if isinstance(where, str):
        name, sign, wanted = where.partition("=")
        if not sign:
            raise ValueError(f"where must look like 'State=Victoria', got {where!r:.80}")
        return {name: wanted}
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f"where must be a dict or a string, got {where!r:.80}")
    return {str(name): str(wanted) for name, wanted in (where or {}).items()}
