"""Cells that hold times. A column is read as a whole, since one date alone may not show what its parts mean."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._support.arguments import Floats
from .._support.dates import dates_of, decimal_years
from .._support.zones import Zone, on_one_clock
from ._numbers import Cell, is_number, to_number
from ._periods import UNITS, Period, read_periods, starts_of
from ._spellings import JOINED, SPELLINGS, Parts, parts_of
from ._words import month_numbers, unit_named

Dated = Sequence[tuple[Cell, Parts]]


class Times(NamedTuple):
    """Dates are decimal years."""

    values: Floats
    spelling: str  # "number", "date", or a unit such as "quarter"
    zone: Zone | None = None


def to_times(cells: Sequence[Cell], name: str, dayfirst: bool | None, time_format: str | None) -> Times:
    if time_format in (None, *UNITS) and all(re.fullmatch(r"\d{5,}\.0", cell.text) for cell in cells):
        cells = [cell._replace(text=cell.text[:-2]) for cell in cells]  # as a column of floats is saved
    if time_format in (None, *UNITS) and (periods := read_periods(cells, name, time_format)):
        return Times(decimal_years(periods[0]), periods[1])
    if time_format in UNITS:
        raise cells[0].error(f"or a later time is not a year and a number, as --time-format {time_format} needs")
    if time_format == "serial" or (time_format is None and _are_serial_days(cells, name)):
        return Times(decimal_years([_from_serial(cell) for cell in cells]), "date")
    if time_format not in (None, "number"):
        return _placed([_by_format(cell, str(time_format)) for cell in cells])
    joined = time_format is None and all(JOINED.fullmatch(cell.text) for cell in cells)
    if not joined and (time_format == "number" or is_number(cells[0].text)):
        return Times(_numbers(cells, doubt=time_format is None), "number")
    dates = []
    for cell in cells:
        parts = parts_of(cell.text, [JOINED] if joined else SPELLINGS)
        if parts is None:
            garbled = "if its letters are garbled, name the file's --encoding; else " * (not cell.text.isascii())
            raise cell.error(
                f"is not a date in a known spelling; {garbled}describe it with --time-format, in strptime's codes"
            )
        dates.append((cell, parts))
    _settle_order(dates, dayfirst)
    _settle_century(dates)
    _settle_names(dates)
    _settle_weeks(dates)
    if dayfirst is None or "first" not in dates[0][1]:
        _doubt_the_order(dates, name)
    return _placed([_to_datetime(cell, parts) for cell, parts in dates])


def to_moment(text: str) -> datetime:
    """One date, with its zone if it has one."""
    parts, cell = parts_of(text, SPELLINGS) or {}, Cell(1, text)
    moment = dates_of(to_times([cell], "", None, None).values[0]).item() if not is_number(text) else None
    if not isinstance(moment, datetime):
        raise cell.error("is not a date")
    return moment.replace(tzinfo=_zone_of(parts))


def _placed(moments: list[datetime]) -> Times:
    local, zone = np.array([moment.replace(tzinfo=None) for moment in moments], "datetime64[us]"), None
    if any(moment.tzinfo for moment in moments):
        local, zone = on_one_clock(local, np.array([moment.utcoffset() or 0 for moment in moments], "timedelta64[s]"))
    return Times(decimal_years(local), "date", zone)


def _numbers(cells: Sequence[Cell], doubt: bool) -> Floats:
    for cell in cells:
        if not is_number(cell.text) or cell.text.endswith("%"):
            raise cell.error(f"is not a plain number like the time on line {cells[0].line}; keep one kind of period")
    numbers = np.array([to_number(cell) for cell in cells])
    if doubt and _come_in_bursts(np.unique(numbers)):
        raise cells[0].error(
            "and the other times come in bursts, as the digits of dates do; give their --time-format, such as '%y%m', "
            "'%y%m%d' or '%m%Y', or say --time-format number"
        )
    return numbers


def _come_in_bursts(times: Floats) -> bool:
    """Whether they count up in one decimal place, and jump whenever a higher place changes. No date is 0."""
    gaps = np.diff(times)
    if gaps.size < 6 or times[0] <= 0:
        return False
    step = np.sort(gaps)[gaps.size // 2]
    starts = times[1:][gaps > 2.5 * step]
    if starts.size < 2:
        return False
    places = np.log10([step, step / 2, np.median(np.diff(starts))])
    whole = np.abs(places - places.round()) < 0.005
    return bool(whole[2] and whole[:2].any() and 0.5 < places[2] - places[0] < 4.5)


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
    codes, text, form = set(re.findall(r"%(.)", time_format)), cell.text, time_format
    if codes & set("UWV") and not codes & set("aAuwdj"):  # strptime ignores a week without a day
        text, form = f"{text} {7 if 'U' in codes else 1}", f"{form} %u"
    try:
        moment = datetime.strptime(text, form.replace("%Y", "%G") if "V" in codes else form)
    except (ValueError, OverflowError, re.error) as error:
        raise cell.error(f"does not match the time format {time_format!r}") from error
    return moment.replace(year=_full_year(cell, moment.year % 100)) if "y" in codes else moment


def _full_year(cell: Cell, year: int) -> int:
    """Two-digit years run from 1950 to 2039."""
    if 40 <= year < 50:
        raise cell.error("is ambiguous: write the year with four digits")
    return year + (1900 if year >= 50 else 2000)


def _settle_order(dates: Dated, dayfirst: bool | None) -> None:
    unsettled = [(cell, parts) for cell, parts in dates if "first" in parts]
    if dayfirst is None:
        days, months = ([cell for cell, parts in unsettled if int(parts[key]) > 12] for key in ("first", "middle"))
        if days and months:
            raise days[0].error(f"has the day first, but line {months[0].line} has {months[0].text!r}")
        dayfirst = not months
        for cell, parts in [] if days or months else unsettled:
            # With dots the day is always first.
            if parts["mark"] != "." and int(parts["first"]) != int(parts["middle"]):
                raise cell.error(f"is ambiguous: no date shows whether the day comes first; say {_orders(unsettled)}")
    for _, parts in unsettled:
        parts["day"], parts["month"] = (parts["first"], parts["middle"])[:: 1 if dayfirst else -1]


def _orders(dates: Dated) -> str:
    """The two options, and first the one that gives months rather than a few days of each year."""
    for fixed, likely, other in (("first", "--dayfirst", "--monthfirst"), ("middle", "--monthfirst", "--dayfirst")):
        if len({int(parts[fixed]) for _, parts in dates}) == 1 and len({parts["year"] for _, parts in dates}) > 1:
            return f"{likely} if the rows are months or quarters, or {other} if they are a few days of each year"
    return "--dayfirst or --monthfirst"


def _settle_century(dates: Dated) -> None:
    short = [(cell, parts) for cell, parts in dates if len(parts["year"]) == 2]
    for cell, parts in short:
        parts["year"] = str(_full_year(cell, int(parts["year"])))
    # "Jan 05, Jan 06, ..., Feb 01" has days, not years: the number mostly moves while the month stands still.
    monthly = [(cell, parts) for cell, parts in short if "name" in parts and "day" not in parts]
    steps = [(one["name"], other["name"]) for (_, one), (_, other) in pairwise(monthly)]
    if 0.8 * len(steps) < sum(one == other for one, other in steps) < len(steps):
        raise monthly[0][0].error("is ambiguous: it may be a day without a year; give --time-format")


def _settle_names(dates: Dated) -> None:
    named = [parts for _, parts in dates if "name" in parts]
    numbers = month_numbers({parts["name"] for parts in named}) if named else {}
    for parts in named:
        parts["month"] = str(numbers[parts["name"]])
    for _, parts in dates:
        if "roman" in parts:
            parts["quarter"] = str(("i", "ii", "iii", "iv").index(parts["roman"]) + 1)
        for unit, months in (("quarter", 3), ("half", 6)):
            if unit in parts:
                parts["month"] = str(months * (int(parts[unit]) - 1) + 1)


def _settle_weeks(dates: Dated) -> None:
    weekly = [(cell, parts) for cell, parts in dates if "week" in parts]
    starts = starts_of([Period(cell, int(parts["year"]), parts["week"]) for cell, parts in weekly], "week")
    for (_, parts), start in zip(weekly, starts, strict=True):
        day = start + timedelta(int(parts.get("weekday", 1)) - 1)
        parts.update(year=str(day.year), month=str(day.month), day=str(day.day))


def _doubt_the_order(dates: Dated, name: str) -> None:
    """Days and months that have changed places show as a few days of each year, or as rows out of order."""
    if not all("day" in parts and not {"name", "week"} & parts.keys() for _, parts in dates):
        return
    cell, first = dates[0]
    read = [(int(parts["year"]), int(parts["month"]), int(parts["day"])) for _, parts in dates]
    years, months, days = (set(part) for part in zip(*read, strict=True))
    mark = first.get("mark", "")
    usual, swapped = (f"--time-format '{mark.join(['%Y', *order])}'" for order in (["%m", "%d"], ["%d", "%m"]))
    if "first" in first:
        usual, swapped = "--dayfirst", "--monthfirst"
    if len(months) == 1 and max(days) <= 12 and len(days) > 2 and len(years) > 1:
        if unit_named(name) not in ("month", "quarter") or max(days) < 10:
            raise cell.error(
                f"and the other dates are the same few days of each year, so the day and the month may have changed "
                f"places; say {swapped} if the rows are months, or {usual} if they are days"
            )
        for _, parts in dates:
            parts["day"], parts["month"] = parts["month"], parts["day"]
        return
    other = [(year, day, month) if day <= 12 else (year, month, day) for year, month, day in read]
    if len(read) > 20 and _is_sorted(other) and not _is_sorted(read):
        cell = next(cell for (cell, _), one, two in zip(dates, read, other, strict=True) if one != two)
        raise cell.error(
            "and other dates are in order only if their day and month change places, as when a spreadsheet has misread "
            f"them; export the file again, or say {usual} if they are right"
        )


def _is_sorted(items: list[tuple[int, int, int]]) -> bool:
    return sorted(items) in (items, items[::-1])


def _zone_of(parts: Parts) -> timezone | None:
    if "zone" not in parts:
        return timezone.utc if "utc" in parts else None
    return timezone(timedelta(hours=int(parts["zone"]), minutes=int(parts["zone"][0] + parts.get("zone_minutes", "0"))))


def _to_datetime(cell: Cell, parts: Parts) -> datetime:
    hour, minute = int(parts.get("hour", 0)), int(parts.get("minute", 0))
    if "meridiem" in parts and hour <= 12:
        hour = hour % 12 + 12 * (parts["meridiem"] == "pm")
    midnight = (hour, minute) == (24, 0)  # the end of a day, as grid operators write it
    try:
        day = datetime(int(parts["year"]), int(parts["month"]), int(parts.get("day", 1)), hour - 24 * midnight, minute)
        return (day + timedelta(midnight, float(parts.get("second", 0)))).replace(tzinfo=_zone_of(parts))
    except (ValueError, OverflowError) as error:
        raise cell.error(f"is not a real date: {error}") from error
