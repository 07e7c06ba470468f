"""The reader's entry point."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.arguments import Floats, instance
from .._support.files import FilePath, as_path
from ._columns import choose, find, label, select_rows
from ._dates import to_times
from ._decode import read_text
from ._numbers import Cell, check_separators, is_missing, to_values
from ._table import parse_table

_REPEATS = ("first", "last", "mean")


class Series(tuple[Floats, Floats]):
    """The pair ``(times, values)``, in order of time.

    Attributes
    ----------
    skipped : int
        Rows that were left out because their time or value is missing.
    dated : bool
        Whether the file has dates, so that the times are decimal years.
    percent : bool
        Whether the file has percentages. The values here are fractions either way.
    columns : (str, str)
        The names of the two columns read.
    """

    skipped: int
    dated: bool
    percent: bool = False
    columns: tuple[str, str]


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
) -> Series:
    """Read times and values from a file separated by commas, semicolons or tabs, of up to 64 MiB.

    Where the file is ambiguous, the ValueError names the line or column, and the option that settles it.
    Its ``--time-format`` is the keyword ``time_format`` here, and so on.

    Parameters
    ----------
    time, value : str or int, optional
        The columns, by name (ignoring case) or by position from 1.
    where : dict or "column=value", optional
        Keep only the rows that match, ignoring case.
    dayfirst : bool, optional
        Whether 03/04/2020 is in April.
    time_format : str, optional
        A ``strptime`` format; "serial" for a spreadsheet's day numbers; or "number" for plain numbers.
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
    """
    for name, given, choices in (
        ("dayfirst", dayfirst, (True, False)),
        ("percent", percent, (True, False)),
        ("decimal", decimal, (".", ",")),
        ("repeats", repeats, _REPEATS),
    ):
        if given is not None and given not in choices:
            raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {given!r:.80}")
    for name, text in (("time_format", time_format), ("encoding", encoding)):
        if text is not None:
            instance(name, text, str)
    conditions = _conditions(where)
    try:
        content = read_text(as_path(path), encoding, [str(time), str(value), *conditions, *conditions.values()])
        table = parse_table(content, any_time=time_format is not None)
        rows = select_rows(table, conditions)
        columns = choose(table, rows, time, value, [find(table, name) for name in conditions])
        complete = [row for row in rows if not any(is_missing(row.cells[k]) for k in columns)]
        if not complete:
            raise ValueError("every row lacks its time or its value")
        time_cells, value_cells = ([Cell(row.line, row.cells[k]) for row in complete] for k in columns)
        times, dated = to_times(time_cells, table.names[columns[0]], dayfirst, time_format)
        values, in_percent = to_values(value_cells, label(table, columns[1]), percent, bounded)
        numbers = value_cells if dated else time_cells + value_cells
        check_separators(numbers, decimal, "," if table.delimiter == ";" else ".")
        series = Series(_in_order(times, np.array(values), time_cells, repeats))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    series.skipped, series.dated, series.percent = len(rows) - len(complete), dated, in_percent
    series.columns = (label(table, columns[0]), label(table, columns[1]))
    return series


def _conditions(where: Mapping[str, Any] | str | None) -> dict[str, str]:
    if isinstance(where, str):
        name, sign, wanted = where.partition("=")
        if not sign:
            raise ValueError(f"where must look like 'State=Victoria', got {where!r:.80}")
        return {name: wanted}
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f"where must be a dict or a string, got {where!r:.80}")
    return {str(name): str(wanted) for name, wanted in (where or {}).items()}


def _in_order(times: Floats, values: Floats, cells: list[Cell], repeats: str | None) -> tuple[Floats, Floats]:
    order = np.argsort(times, kind="stable")
    distinct, first, counts = np.unique(times[order], return_index=True, return_counts=True)
    if repeats is None and (counts > 1).any():
        earlier, later = order[first[(counts > 1).argmax()] :][:2]
        raise cells[later].error(
            f"repeats the time on line {cells[earlier].line}; pick one series with --where COLUMN=VALUE, "
            f"or combine the rows with --repeats {'|'.join(_REPEATS)}"
        )
    if repeats == "mean":
        return distinct, np.add.reduceat(values[order], first) / counts
    return distinct, values[order][first + counts - 1 if repeats == "last" else first]
