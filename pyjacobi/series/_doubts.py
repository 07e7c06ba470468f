"""What one date leaves open, and the whole column settles or puts in doubt."""

from typing import Any

import numpy as np

from .._support.arguments import Floats
from ._cells import Cell, Cells
from ._parts import Parts, has
from ._words import unit_named


def full_year(cell: Cell, year: int) -> int:
    """Two-digit years run from 1950 to 2039."""
    if 40 <= year < 50:
        raise cell.error("is ambiguous: write the year with four digits")
    return year + (1900 if year >= 50 else 2000)


def settle_order(cells: Cells, parts: Parts, dayfirst: bool | None) -> None:
    """Of the day and the month."""
    if not (unsettled := has(parts, "first")).any():
        return
    first, middle = parts["first"], parts["middle"]
    if dayfirst is None:
        days, months = first > 12, middle > 12
        if days.any() and months.any():
            other = cells.cell(months.argmax())
            cells.refuse(days, f"has the day first, but line {other.line} has {other.text!r}")
        dayfirst = not months.any()
        if not (days | months).any():  # with dots the day is always first
            advice = _orders(*(parts[name][unsettled] for name in ("first", "middle", "year")))
            doubtful = (parts["mark"] != ord(".")) & (first != middle)
            cells.refuse(doubtful, f"is ambiguous: no date shows whether the day comes first; say {advice}")
    for name, part in zip(("day", "month"), (first, middle) if dayfirst else (middle, first), strict=True):
        parts[name][unsettled] = part[unsettled]


def _orders(first: Any, middle: Any, year: Any) -> str:
    """The two options, and first the one that gives months rather than a few days of each year."""
    for fixed, likely, other in ((first, "--dayfirst", "--monthfirst"), (middle, "--monthfirst", "--dayfirst")):
        if np.ptp(fixed) == 0 < np.ptp(year):
            return f"{likely} if the rows are months or quarters, or {other} if they are a few days of each year"
    return "--dayfirst or --monthfirst"


def settle_century(cells: Cells, parts: Parts) -> None:
    if not (short := has(parts, "short")).any():
        return
    rows = np.flatnonzero(short)
    years, firsts, places = np.unique(parts["year"][rows], return_index=True, return_inverse=True)
    full = [full_year(cells.cell(rows[k]), year) for year, k in zip(years, firsts, strict=True)]
    parts["year"][rows] = np.array(full)[places]
    # "Jan 05, Jan 06, ..., Feb 01" has days, not years: the number mostly moves while the month stands still.
    monthly = short & has(parts, "named") & ~has(parts, "day") & ~has(parts, "fiscal")
    still = np.diff(parts["month"][monthly]) == 0
    if 0.8 * still.size < still.sum() < still.size:
        cells.refuse(monthly, "is ambiguous: it may be a day without a year; give --time-format")


def doubt_the_order(cells: Cells, parts: Parts, name: str) -> None:
    """Days and months that have changed places show as a few days of each year, or as rows out of order."""
    if not has(parts, "day").all() or "named" in parts:
        return
    year, month, day = parts["year"], parts["month"], parts["day"]
    mark = chr(parts["mark"][0]) if has(parts, "mark")[0] else ""
    usual, swapped = (f"--time-format '{mark.join(['%Y', *order])}'" for order in (["%m", "%d"], ["%d", "%m"]))
    if has(parts, "first")[0]:
        usual, swapped = "--dayfirst", "--monthfirst"
    if np.ptp(month) == 0 and day.max() <= 12 and np.unique(day).size > 2 and np.ptp(year) > 0:
        if unit_named(name) not in ("month", "quarter") or day.max() < 10:
            raise cells.cell(0).error(
                f"and the other dates are the same few days of each year, so the day and the month may have changed "
                f"places; say {swapped} if the rows are months, or {usual} if they are days"
            )
        parts["day"], parts["month"] = month, day
        return
    read = 10_000 * year + 100 * month + day
    other = np.where(day <= 12, 10_000 * year + 100 * day + month, read)
    if read.size > 20 and _is_sorted(other) and not _is_sorted(read):
        cells.refuse(
            read != other,
            "and other dates are in order only if their day and month change places, as when a spreadsheet has misread "
            f"them; export the file again, or say {usual} if they are right",
        )


def _is_sorted(items: Any) -> bool:
    steps = np.diff(items)
    return bool((steps >= 0).all() or (steps <= 0).all())


def come_in_bursts(times: Floats) -> bool:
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
