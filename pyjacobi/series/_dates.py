"""Cells that hold times. A column is read as a whole, since one date alone may not show its order of day and month.

General date parsers guess cell by cell and fill in what is missing, so the spellings are listed here instead.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from .._support.arguments import Floats
from .._support.dates import decimal_years
from ._numbers import Cell, is_number, to_number

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {key: k for k, name in enumerate(_MONTHS.split(), 1) for key in (name, name[:3])} | {"sept": 9}
_NAME = f"(?P<name>{'|'.join(_MONTH_NUMBERS)})\\.?"
_YEAR, _ANY_YEAR, _MONTH = r"(?P<year>\d{4})", r"'?(?P<year>\d{4}|\d\d)", r"(?P<month>\d\d?)"
_DAY, _GAP = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?:, ?|[ /-])?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>am|pm)?"
    r" ?(?:z|utc|gmt|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_SPELLINGS = [
    re.compile(pattern, re.ASCII | re.I)
    for pattern in (
        rf"{_YEAR}(?P<mark>[-/.]){_MONTH}(?P=mark){_DAY}{_CLOCK}",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<middle>\d\d?)(?P=mark) ?{_ANY_YEAR}{_CLOCK}",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_WEEKDAY}{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_CLOCK}",
        rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}(?:, ?|[ /-]){_ANY_YEAR}{_CLOCK}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_YEAR}(?:[-/]|[ -]?m){_MONTH}",
        rf"{_MONTH}[-/]{_YEAR}",
        rf"{_YEAR}[ /-]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4]){_GAP}{_YEAR}",
    )
]
# Dates that also read as numbers. They count as dates only if the whole column fits.
_NEAR_YEAR, _REAL_MONTH = r"(?P<year>(?:1[89]|2[01])\d\d)", r"(?P<month>0[1-9]|1[0-2])"
_NUMERIC_SPELLINGS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{_NEAR_YEAR}{_REAL_MONTH}(?P<day>[0-3]\d)",
        rf"{_NEAR_YEAR}\.?{_REAL_MONTH}",
        rf"(?P<month>0?[1-9]|1[0-2])\.{_NEAR_YEAR}",
    )
]

Parts = dict[str, str]


def _parts(text: str, spellings: Sequence[re.Pattern[str]]) -> Parts | None:
    for spelling in spellings:
        if found := spelling.fullmatch(text):
            return {key: value.lower() for key, value in found.groupdict().items() if value is not None}
    return None


def is_date(text: str) -> bool:
    return len(text) < 80 and _parts(text, _SPELLINGS) is not None


def to_times(cells: Sequence[Cell], name: str, dayfirst: bool | None, time_format: str | None) -> tuple[Floats, bool]:
    """The times, and whether they are dates, which become decimal years."""
    if time_format == "serial" or (time_format is None and _are_serial_days(cells, name)):
        return decimal_years([_from_serial(cell) for cell in cells]), True
    if time_format not in (None, "number"):
        return decimal_years([_by_format(cell, str(time_format)) for cell in cells]), True
    spellings = _SPELLINGS
    if time_format == "number" or is_number(cells[0].text):
        fitting = (one for one in _NUMERIC_SPELLINGS if all(one.fullmatch(cell.text) for cell in cells))
        spellings = [] if time_format else list(fitting)
        if not spellings:
            for cell in cells:
                if not is_number(cell.text) or cell.text.endswith("%"):
                    raise cell.error(f"is not a plain number like the time on line {cells[0].line}")
            return np.array([to_number(cell) for cell in cells]), False
    dates = []
    for cell in cells:
        parts = _parts(cell.text, spellings)
        if parts is None:
            raise cell.error("is not a date in a known spelling; describe it with --time-format, such as '%d %m %Y'")
        dates.append((cell, parts))
    _settle_order(dates, dayfirst)
    _settle_century(dates)
    return decimal_years([_to_datetime(cell, parts) for cell, parts in dates]), True


def _are_serial_days(cells: Sequence[Cell], name: str) -> bool:
    """Numbers like 43843 under a name like "date" are a spreadsheet's dates that have lost their format."""
    named = re.search(r"date|month|quarter", name, re.I) is not None
    return named and all(is_number(cell.text) and 10_000 < to_number(cell) < 80_000 for cell in cells)


def _from_serial(cell: Cell) -> datetime:
    days = to_number(cell)
    if not 60 < days < 2_000_000:
        raise cell.error("is not a spreadsheet's number for a day after February 1900")
    return datetime(1899, 12, 30) + timedelta(days)


def _by_format(cell: Cell, time_format: str) -> datetime:
    try:
        moment = datetime.strptime(cell.text, time_format)
        return moment.replace(tzinfo=None) - (moment.utcoffset() or timedelta())
    except (ValueError, OverflowError, re.error) as error:
        raise cell.error(f"does not match the time format {time_format!r}") from error


def _settle_order(dates: Sequence[tuple[Cell, Parts]], dayfirst: bool | None) -> None:
    unsettled = [(cell, parts) for cell, parts in dates if "first" in parts]
    if dayfirst is None:
        days, months = ([cell for cell, parts in unsettled if int(parts[key]) > 12] for key in ("first", "middle"))
        if days and months:
            raise days[0].error(f"has the day first, but line {months[0].line} has {months[0].text!r}")
        dayfirst = not months
        for cell, parts in [] if days or months else unsettled:
            # With dots the day is always first.
            if parts["mark"] != "." and int(parts["first"]) != int(parts["middle"]):
                raise cell.error(
                    "is ambiguous: no date shows whether the day comes first; say --dayfirst or --monthfirst"
                )
    for _, parts in unsettled:
        parts["day"], parts["month"] = (parts["first"], parts["middle"])[:: 1 if dayfirst else -1]


def _settle_century(dates: Sequence[tuple[Cell, Parts]]) -> None:
    """Two-digit years run from 1950 to 2049."""
    short = [(cell, parts) for cell, parts in dates if len(parts["year"]) == 2]
    for cell, parts in short:
        if 40 <= int(parts["year"]) < 50:
            raise cell.error("is ambiguous: write the year with four digits")
        parts["year"] = ("19" if parts["year"] >= "50" else "20") + parts["year"]
    # "Jan 05, Jan 06, ..., Feb 01" has days, not years: the number mostly moves while the month stands still.
    monthly = [(cell, parts) for cell, parts in short if "day" not in parts]
    steps = [(one["name"], other["name"]) for (_, one), (_, other) in pairwise(monthly)]
    if 0.8 * len(steps) < sum(one == other for one, other in steps) < len(steps):
        raise monthly[0][0].error("is ambiguous: it may be a day without a year; give --time-format")


def _to_datetime(cell: Cell, parts: Parts) -> datetime:
    month = _MONTH_NUMBERS.get(parts.get("name", "")) or int(parts.get("month", 3 * int(parts.get("quarter", 1)) - 2))
    hour = int(parts.get("hour", 0))
    if "half" in parts and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    zone = parts.get("zone", "+0")
    offset = timedelta(hours=int(zone), minutes=int(zone[0] + parts.get("zone_minutes", "0")))
    try:
        day = datetime(int(parts["year"]), month, int(parts.get("day", 1)), hour, int(parts.get("minute", 0)))
        return day + timedelta(seconds=float(parts.get("second", 0))) - offset
    except (ValueError, OverflowError) as error:
        raise cell.error(f"is not a real date: {error}") from error
