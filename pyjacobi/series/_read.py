"""The reader's entry point."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from .._support.arguments import Floats, instance, integer
from .._support.dates import dates_of
from .._support.files import FilePath, as_path
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat
from .._support.zones import Zone
from ._cells import Sheet
from ._columns import key_column, keys_in, selected
from ._dates import TIME_FORMATS, Hints
from ._decode import read_bytes
from ._extract import Options, extracted
from ._file import sheet_in
from ._layout import Block, cut, table_of
from ._repeats import REPEATS
from ._values import CENSORED
from ._wide import Layout, Wide, Years, wide_table
from ._year_start import YearStart


@stored(keys={"_zone": "zone"})
class Series(tuple[Floats, Floats], Tabular):
    """The pair ``(times, values)``, in order of time.

    Attributes
    ----------
    skipped : int
        Rows that were left out because their time or value is missing, as in a total.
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
    note : str
        With ``year_starts``, the calendar year in which the first label's year was taken to start.

    Examples
    --------
    >>> with open("hotel.csv", "w") as file:
    ...     print("month,occupancy", "2024-01,61%", "2024-02,64%", "2024-03,70%", sep="\\n", file=file)
    >>> series = read_series("hotel.csv")
    >>> series.columns, series.dated, series.percent
    (('month', 'occupancy'), True, True)
    """

    skipped: int
    dated: bool
    spelling: str = ""
    percent: bool = False
    clipped: int = 0
    columns: tuple[str, str]
    note: str = ""
    _zone: Zone | None = None

    def table(self) -> Columns:
        """Columns with a row for each observation: "date", on the file's own clock, or else "time"; and "value"."""
        times, values = self
        if not self.dated:
            return flat(time=times, value=values)
        return flat(date=self._zone.local(dates_of(times)) if self._zone else dates_of(times), value=values)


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
    year_starts: str | int | None = None,
    censored: str | None = None,
    header: int | None = None,
    rows: tuple[int, int] | None = None,
    columns: tuple[int, int] | None = None,
) -> Series:
    """Read times and values from a table of text, JSON records or a workbook, of up to 64 MiB and perhaps compressed.

    Where the file is ambiguous, the ValueError names the line or column, and the option that settles it.
    Its ``--time-format`` is the keyword ``time_format`` here, and so on.

    Parameters
    ----------
    path : str or path
        The file. Its kind is told from its content.
    time, value : str or int, optional
        The columns, by name (ignoring case) or by position from 1. The time may be several, like "year,week".
    where : dict or "column=value", optional
        Keep only the rows that match, ignoring case. In a table with a column for each period, it picks the row.
    dayfirst : bool, optional
        Whether 03/04/2020 is in April.
    time_format : str, optional
        A ``strptime`` format; "year", "half", "quarter", "month", "week" or "day", for a year beside such a number or
        to pick among several kinds; "iso" or "mmwr" for those weeks; "serial" for a spreadsheet's day numbers; "unix"
        for seconds or their thousandths since 1970; or "number" for plain numbers.
    percent : bool, optional
        Whether the values are percentages.
    decimal : {".", ","}, optional
        The decimal mark.
    repeats : {"first", "last", "mean"}, optional
        What to keep where a time is repeated.
    encoding : str, optional
        The encoding of a text file. It is needed only for an unusual one.
    bounded : bool
        Whether the values must lie in [0, 1]. False suits a table of b(t).
    capacity : str or float, optional
        The values are counts, to be divided by the column of this name, by a sum like "occupied+free", or by this
        number.
    clip : bool
        Move values that are a little outside [0, 1] to the nearer limit, instead of refusing them.
    sheet : str or int, optional
        The sheet of a workbook or the file in a .zip, by name or by position from 1 among those that are not hidden.
    year_starts : str or int, optional
        The month in which a fiscal year, a water year or a season starts. See ``Series.note`` for how it was applied.
    censored : {"skip", "limit", "half"}, optional
        What a value like <1 counts as: missing, 1 or 0.5. One like >99 is never halved.
    header : int, optional
        The line with the columns' names, or 0 for none.
    rows, columns : (int, int), optional
        The first and last line and column of the data. All lines and positions count from 1, in the whole file.

    Returns
    -------
    Series
        The pair ``(times, values)``. Dates become decimal years, and percentages fractions.

    Examples
    --------
    >>> with open("hotel.csv", "w") as file:
    ...     print("month,occupancy", "2024-01,61%", "2024-02,64%", "2024-03,70%", sep="\\n", file=file)
    >>> times, values = read_series("hotel.csv")
    >>> times.round(2).tolist(), values.tolist()
    ([2024.0, 2024.08, 2024.16], [0.61, 0.64, 0.7])
    """
    options = _checked(
        Options(
            time,
            value,
            _conditions(where),
            dayfirst,
            time_format,
            percent,
            decimal,
            repeats,
            encoding,
            bounded,
            capacity,
            clip,
            sheet,
            None if year_starts is None else YearStart.of(year_starts),
            censored,
            _block(header, rows, columns),
        )
    )
    file = path if isinstance(path, DataFile) else DataFile(path)
    with file.named_in_errors():
        pair, about = extracted(*file.laid_out(options), options)
    series = Series(pair)
    vars(series).update(about)
    return series


class DataFile(os.PathLike[str]):
    """A path that keeps its table, for reading many series from one file."""

    def __init__(self, path: FilePath) -> None:
        self._path, self._found = as_path(path), dict[Any, tuple[Sheet, Layout]]()
        self._given = path

    def __fspath__(self) -> str:
        return str(self._path)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise ValueError(f"{self._given}: {error}") from error

    def laid_out(self, options: Options) -> tuple[Sheet, Layout]:
        sought = [str(options.time), str(options.value), str(options.capacity), *options.where, *options.where.values()]
        any_time, block = options.time_format not in (None, *TIME_FORMATS), options.block
        by_year = options.value is None and not options.where
        key = options.sheet, options.encoding, options.time_format, block, options.time is None, by_year
        if key not in self._found:
            sheet = cut(sheet_in(read_bytes(self._path), options.sheet, options.encoding, sought, any_time), block)
            wide = wide_table(sheet.cells, block, by_year) if options.time is None else None
            self._found[key] = (
                sheet,
                table_of(sheet, block, Hints(time_format=options.time_format).is_date) if wide is None else wide,
            )
        return self._found[key]

    def groups(self, by: str, where: Mapping[str, str], **given: Any) -> list[str]:
        """The distinct cells of that column, in order, among the rows that match."""
        block = _block(*(given.pop(name, None) for name in Block._fields))
        given.pop("year_starts", None)
        options = Options(where={**where, by: ""}, block=block, **given)
        with self.named_in_errors():
            layout = self.laid_out(options)[1]
            assert not isinstance(layout, Years)
            table = layout.keys if isinstance(layout, Wide) else layout
            rows = selected(table, where)
            if not isinstance(layout, Wide):  # without headings
                rows &= table.cells.filled_counts > 1
            return keys_in(key_column(table, by)[rows])


def _checked(options: Options) -> Options:
    for name, choices in (
        ("dayfirst", (True, False)),
        ("percent", (True, False)),
        ("clip", (True, False)),
        ("decimal", (".", ",")),
        ("repeats", REPEATS),
        ("censored", CENSORED),
    ):
        if (given := getattr(options, name)) is not None and given not in choices:
            raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {given!r:.80}")
    for name in ("time_format", "encoding"):
        if (text := getattr(options, name)) is not None:
            instance(name, text, str)
    if options.time_format not in (None, *TIME_FORMATS) and "%" not in str(options.time_format):
        raise ValueError(
            f"time_format must have strptime's codes, or be one of {', '.join(TIME_FORMATS)}, "
            f"got {options.time_format!r:.80}"
        )
    if options.capacity is not None and options.percent:
        raise ValueError("percent does not apply to counts with a capacity")
    if isinstance(options.sheet, bool) or not isinstance(options.sheet, str | numbers.Integral | None):
        raise TypeError(f"sheet must be a name or a position, got {options.sheet!r:.80}")
    return options


def _block(header: Any, rows: Any, columns: Any) -> Block:
    def ends(name: str, given: Any) -> tuple[int, int] | None:
        if given is None:
            return None
        if not isinstance(given, tuple | list) or len(given) != 2:
            raise TypeError(f"{name} must be a pair (first, last), counted from 1, got {given!r:.80}")
        first = integer(f"the first of {name}", given[0], 1, 10**9)
        return first, integer(f"the last of {name}", given[1], first, 10**9)

    block = Block(
        None if header is None else integer("header", header, 0, 10**9), ends("rows", rows), ends("columns", columns)
    )
    if block.header and block.rows and block.header >= block.rows[1]:
        raise ValueError(f"header must be above the rows, got {header} and {rows}")
    return block


def _conditions(where: Mapping[str, Any] | str | None) -> dict[str, str]:
    if isinstance(where, str):
        name, sign, wanted = where.partition("=")
        if not sign:
            raise ValueError(f"where must look like 'State=Victoria', got {where!r:.80}")
        return {name: wanted}
    if where is not None and not isinstance(where, Mapping):
        raise TypeError(f"where must be a dict or a string, got {where!r:.80}")
    return {str(name): str(wanted) for name, wanted in (where or {}).items()}
