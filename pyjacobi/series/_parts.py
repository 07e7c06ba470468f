"""The parts of dates, as an array of integers for each: from a column's cells, and on to moments."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._support.dates import Dates
from ._cells import Cells
from ._periods import IN_A_YEAR
from ._spellings import spelt
from ._words import month_numbers

ABSENT = -1
MONTHS_IN = {"half": 6, "quarter": 3}
_ROMAN = ("i", "ii", "iii", "iv")

Parts = defaultdict[str, Any]  # by the names in the spellings, and those in _shown


def no_parts(size: int) -> Parts:
    return defaultdict(lambda: np.full(size, ABSENT))


def has(parts: Parts, name: str) -> Any:
    return parts[name] != ABSENT if name in parts else np.zeros(parts["year"].size, bool)


def parts_of(cells: Cells, spellings: Sequence[re.Pattern[str]]) -> Parts:
    """Cells of one shape have their digits in the same places, and the same words."""
    matches: list[re.Match[str]] = []
    for cell in cells.samples:
        if (found := spelt(cell.text, spellings)) is None:
            garbled = "if its letters are garbled, name the file's --encoding; else " * (not cell.text.isascii())
            advice = f"{garbled}describe it with --time-format, in strptime's codes"
            if matches:
                advice = f"correct it, or if the data end there, say --rows {cells.lines[0]} {cell.line - 1}"
            raise cell.error(f"is not a date in a known spelling; {advice}")
        matches.append(found)
    parts, groups = no_parts(len(cells)), [found.groupdict() for found in matches]
    names = {group["name"] for group in groups if group.get("name")}
    shown = [_shown(group, months) for months in [month_numbers(names) if names else {}] for group in groups]
    for name in set().union(*shown):
        parts[name] = cells.spread([own.get(name, ABSENT) for own in shown])
    layouts = [tuple(_digit_spans(found)) for found in matches]
    numbers = {layout: k for k, layout in enumerate(dict.fromkeys(layouts))}
    layout_of, pieces = cells.spread([numbers[layout] for layout in layouts]), cells.pieces
    for layout, k in numbers.items():
        rows = layout_of == k if len(numbers) > 1 else slice(None)
        starts = pieces.starts[rows].astype(np.intp)
        for name, start, end in layout:
            number = np.zeros(starts.size, np.intc)
            for place in range(start, end):
                number = 10 * number + (pieces.codes[place:].take(starts) - ord("0"))
            parts[name][rows] = number * 10 ** (9 - (end - start) if name == "fraction" else 0)  # in nanoseconds
    return parts


def _digit_spans(found: re.Match[str]) -> Iterator[tuple[str, int, int]]:
    """Each part that is a number, with its place among the bytes."""
    for name, text in found.groupdict().items():
        if text and text.isdigit():
            start = len(found.string[: found.start(name)].encode())
            yield name, start, start + len(text)


def _shown(group: dict[str, Any], months: dict[str, int]) -> dict[str, int]:
    """What the shape alone shows."""
    words = {name: text.lower() for name, text in group.items() if text}
    found = dict.fromkeys(words.keys() & {"fiscal", "utc"}, 1)
    for name, present in (("short", len(words["year"]) == 2), ("west", words.get("sign") == "-")):
        found |= {name: 1} if present else {}
    if "name" in words:
        found |= {"named": 1, "month": months[group["name"]]}
    if "roman" in words:
        found["quarter"] = _ROMAN.index(words["roman"]) + 1
    if "meridiem" in words:
        found["afternoon"] = words["meridiem"] == "pm"
    return found | ({"mark": ord(words["mark"])} if "mark" in words else {})


def moments_of(cells: Cells, parts: Parts, sunday: bool | None) -> Dates:
    """On the wall clock. A period stands for its first day."""
    for unit in IN_A_YEAR.keys() & parts.keys() - {"day"}:
        real = (parts[unit] >= 1) & (parts[unit] <= IN_A_YEAR[unit])
        cells.refuse(has(parts, unit) & ~real, f"is not a real date, as there is no such {unit}")
    year = parts["year"]
    months = np.maximum(parts["month"] - 1, 0)
    for unit in MONTHS_IN.keys() & parts.keys():
        months += has(parts, unit) * MONTHS_IN[unit] * (parts[unit] - 1)
    months += (year - 1970) * 12
    starts = np.arange(months.min(), months.max() + 2).astype("M8[M]").astype("M8[D]")
    first, after = (starts[months - months.min() + k] for k in (0, 1))
    days = first + np.where(has(parts, "day"), parts["day"] - 1, 0).astype("m8[D]")
    cells.refuse((days < first) | (days >= after) | (year < 1), "is not a real date")
    if "ordinal" in parts:
        days = first + (parts["ordinal"] - 1).astype("m8[D]")
        cells.refuse(days.astype("M8[Y]") != first.astype("M8[Y]"), "is not a real date, as its year has no such day")
    if (weekly := has(parts, "week")).any():
        weekday = np.maximum(parts["weekday"][weekly] - 1, 0).astype("m8[D]")
        days[weekly] = _week_starts(cells[weekly], year[weekly], parts["week"][weekly], sunday) + weekday
    return np.asarray(days + _time_of_day(cells, parts) if "hour" in parts else days)


def _time_of_day(cells: Cells, parts: Parts) -> Any:
    hour, minute, second, fraction = (np.maximum(parts[name], 0) for name in ("hour", "minute", "second", "fraction"))
    if "afternoon" in parts:
        hour = np.where(has(parts, "afternoon") & (hour <= 12), hour % 12 + 12 * parts["afternoon"], hour)
    # Grid operators write the end of a day as 24:00.
    cells.refuse((minute >= 60) | (60 * hour + minute > 24 * 60), "is not a real date")
    return (10**6 * (3600 * hour + 60 * minute + second) + (fraction + 500) // 1000).astype("m8[us]")


def offsets_of(cells: Cells, parts: Parts) -> Any:
    """From UTC; None if no cell has one."""
    if not {"zone", "utc"} & parts.keys():
        return None
    minutes = 60 * np.maximum(parts["zone"], 0) + np.maximum(parts["zone_minutes"], 0)
    cells.refuse(minutes >= 24 * 60, "is not a real date, as no zone is so far from UTC")
    return (60 * np.where(has(parts, "west"), -minutes, minutes)).astype("m8[s]")


def _week_starts(cells: Cells, year: Any, week: Any, sunday: bool | None) -> Dates:
    """ISO's start on Monday, and MMWR's on Sunday. Unless that is known, it is ISO's if those have every week 53."""

    def first(year: Any, sunday: bool) -> Any:
        """The week that holds 4 January."""
        fourth = (year - 1970).astype("M8[Y]").astype("M8[D]").astype(int) + 3
        return fourth - (fourth + 3 + sunday) % 7  # day 0 was a Thursday

    def too_late(sunday: bool) -> Any:
        return first(year, sunday) + 7 * week > first(year + 1, sunday)

    sunday = bool(too_late(False).any() and not too_late(True).any()) if sunday is None else sunday
    if (late := too_late(sunday)).any():
        advice = "for other rules, give a --time-format with %U or %W"
        cells.refuse(late, f"is not a real week, as {year[late][0]} has 52; {advice}")
    return np.asarray((first(year, sunday) + 7 * (week - 1)).astype("M8[D]"))
