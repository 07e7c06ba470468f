"""Years that do not start in January: fiscal years, water years and seasons. Their label is no calendar year."""

import calendar
import numbers
import re
from typing import Any, NamedTuple

import numpy as np

from ._cells import Cells, tidy
from ._parts import ABSENT, MONTHS_IN, Parts, has
from ._periods import IN_A_YEAR
from ._words import is_month, month_numbers

_OTHER_YEAR = re.compile(
    r"fiscal|financial|season|saison|(?<![a-z])[fw]y(?![a-z])|(?:water|hydro\w*|crop|school|academic|marketing|tax|gas)"
    r"[ _-]?(?:year|yr)|(?:haushalts|gesch\w+|wirtschafts|abfluss)jahr",
    re.I,
)
_WRITTEN = re.compile(
    r"(?P<month>\w+)(?: as (?P<number>[0-9]{1,2}))?(?: of the (?:year (?P<before>before)|(?P<same>same) year))?", re.I
)
_JULY = 7  # a year that starts then or later lies mostly in the next calendar year, and is named for that


class YearStart(NamedTuple):
    month: int
    number: int | None = None  # that the file gives its first month, week or quarter
    before: bool | None = None  # whether it starts in the calendar year before its label

    @classmethod
    def of(cls, given: Any) -> "YearStart":
        if isinstance(given, bool) or not isinstance(given, str | numbers.Integral):
            raise TypeError(f"year_starts must be a month, like 'October' or 10, got {given!r:.80}")
        found = _WRITTEN.fullmatch(tidy(str(given)))
        word = found["month"] if found else ""
        month = int(word) if word.isdecimal() else month_numbers([word])[word] if is_month(word) else 0
        if not (found and 1 <= month <= 12):
            raise ValueError(
                "year_starts must be a month, like 'October', 'October as 40' or 'October of the same year', "
                f"got {given!r:.80}"
            )
        before = True if found["before"] else False if found["same"] else None
        return cls(month, int(found["number"]) if found["number"] else None, before)

    def number_in(self, unit: str) -> int:
        """Of the calendar's week, month or the like with which it starts."""
        if unit == "week":
            return (sum(calendar.monthrange(2001, k)[1] for k in range(1, self.month)) + 4) // 7 + 1
        return (self.month - 1) // MONTHS_IN.get(unit, 1) + 1


def in_calendar_years(cells: Cells, parts: Parts, start: YearStart | None, name: str, apart: bool) -> str:
    """Changes the parts, and says how. ``apart``: the year has a column of its own, which has that name."""
    year, spanned = parts["year"], has(parts, "until")
    cells.refuse(spanned & (parts["until"] % 100 != (year + 1) % 100), "does not span two years in a row")
    unit = next((unit for unit in ("week", "quarter", "half", "month") if has(parts, unit).all()), "")
    labelled = bool(spanned.any() or has(parts, "fiscal").any())
    if (
        (has(parts, "day").any() and not (apart or labelled))
        or "ordinal" in parts
        or (not unit and parts.keys() & IN_A_YEAR.keys())
    ):
        if labelled or (start and start.month > 1):
            raise ValueError("--year-starts needs each time to be a year, alone or with one kind of its parts")
        return ""
    turn = _turn(year, parts[unit], IN_A_YEAR[unit]) if unit else None
    if start is None:
        by_name = _OTHER_YEAR.search(name) and (apart or (unit in MONTHS_IN and re.search("fi[sn]", name, re.I)))
        if unit and (turn or labelled or by_name):
            raise _question(cells, unit, turn)
        return ""
    if start.month == 1:
        return ""
    # Seasons are named for the year in which they start.
    usual = start.month >= _JULY and unit != "week" and not re.search("season|saison", name, re.I)
    year -= ~spanned & (usual if start.before is None else start.before)
    first_year, label = year[0], cells.cell(0).text
    if unit:
        _place_parts(cells, parts, start, unit, turn)
    else:
        parts["month"][:] = start.month
    return f"The year of {label!r} was taken to start in {calendar.month_name[start.month]} {first_year}."


def _place_parts(cells: Cells, parts: Parts, start: YearStart, unit: str, turn: int | None) -> None:
    """Given the calendar year in which each row's year starts."""
    numbers, month, own = parts[unit], calendar.month_name[start.month], start.number_in(unit)
    first = start.number or (1 if unit in MONTHS_IN and not turn else own)
    if turn and _runs_across(parts["year"], numbers, first):
        raise _question(cells, unit, turn)
    if (
        start.number is None
        and unit not in MONTHS_IN
        and "named" not in parts
        and _runs_across(parts["year"], numbers, own)
    ):
        raise cells.cell(0).error(
            f"and the other {unit}s may count from January or from {month}; say --year-starts '{month} as {own}' or "
            f"'{month} as 1'"
        )
    if first != 1 or "named" in parts:
        parts["year"] += numbers < first
    elif unit == "week":
        days = ((parts["year"] - 1970) * 12 + start.month - 1).astype("M8[M]").astype("M8[D]") + 7 * (numbers - 1)
        parts["year"], parts["week"] = days.astype("M8[Y]").astype(int) + 1970, np.full(numbers.size, ABSENT)
        parts["ordinal"] = (days - days.astype("M8[Y]")).astype(int) + 1
    else:
        cells.refuse((numbers < 1) | (numbers > IN_A_YEAR[unit]), f"is not a real date, as there is no such {unit}")
        months = start.month - 1 + (numbers - 1) * MONTHS_IN.get(unit, 1)
        del parts[unit]
        parts["year"], parts["month"] = parts["year"] + months // 12, months % 12 + 1


def _orders(year: Any, numbers: Any) -> list[list[int]]:
    """For each year, its parts as they first appear; from the last row up, if the file runs backwards."""
    codes = 1000 * year + numbers
    codes = codes[np.sort(np.unique(codes, return_index=True)[1])]
    found: dict[int, list[int]] = {}
    for code in (codes[::-1] if 2 * np.sum(np.diff(codes) < 0) > codes.size else codes).tolist():
        found.setdefault(code // 1000, []).append(code % 1000)
    return list(found.values())


def _runs_across(year: Any, numbers: Any, first: int) -> bool:
    """Whether in some year a part below ``first`` comes before one that is not."""
    return any(order != sorted(order, key=lambda number: number < first) for order in _orders(year, numbers))


def _turn(year: Any, numbers: Any, count: int) -> int | None:
    """The part with which the years start, if they run past the calendar's end and on from its start."""
    orders = _orders(year, numbers)
    turning = [order for order in orders if len(order) > 2 and order != sorted(order)]
    first = min((order[0] for order in turning), default=0)
    if first < 2 or not any(
        max(order) >= count - 1 - count // 12 and min(order) <= 1 + count // 12 for order in turning
    ):
        return None
    fits = all(order == sorted(order, key=lambda number: (number < first, number)) for order in orders)
    return first if fits else None


def _question(cells: Cells, unit: str, turn: int | None) -> ValueError:
    problem, example = "is in a year that may not start in January", "April"
    if turn:
        month = calendar.month_name[min((turn - 1) * 12 // (IN_A_YEAR[unit] - (unit == "week")) + 1, 12)]
        example = f"'{month} as {turn}'" if unit == "week" else month
        problem = f"is in a year whose {unit}s run on past the calendar's end, from {unit} {turn}"
    return cells.cell(0).error(
        f"{problem}; say when the year starts, as with --year-starts {example}, or January for calendar years"
    )
