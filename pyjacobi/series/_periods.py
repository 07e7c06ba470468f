"""Times written as a year and a number, like 2000-1, 2000.1 or 200001. Only the whole column tells what they count."""

import re
from itertools import takewhile
from typing import Any, NamedTuple

from ._cells import Cell, Cells
from ._numbers import NEAR_YEAR, is_number
from ._words import unit_named

IN_A_YEAR = {"half": 2, "quarter": 4, "month": 12, "week": 53, "day": 366}
_SPELLINGS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?:FY ?)?(?P<year>\d{4})(?P<mark>[-/:\u2013])(?P<part>\d{1,4})",
        r"(?P<part>\d\d?)(?P<mark>[-/])(?P<year>\d{4})",
        rf"{NEAR_YEAR}(?P<mark>[.,])(?P<part>\d\d?)",
        rf"{NEAR_YEAR}(?P<mark>)(?P<part>\d{{1,3}})",
        rf"(?P<part>\d\d?)(?P<mark>\.){NEAR_YEAR}",
        rf"{NEAR_YEAR}(?P<mark> )(?P<part>\d\d?)",
    )
]


class Period(NamedTuple):
    cell: Cell
    year: int
    part: str

    @property
    def number(self) -> int:
        return int(self.part)


def is_period(text: str) -> bool:
    """Those that do not read as numbers too."""
    return any(spelling.fullmatch(text) for spelling in (*_SPELLINGS[:2], _SPELLINGS[-1]))


def read_periods(cells: Cells, name: str, unit: str | None) -> tuple[list[Period], str] | None:
    """And their unit; None if the column is something else, such as plain numbers."""
    for spelling in _SPELLINGS:
        if not all(spelling.fullmatch(cell.text) for cell in cells.samples):
            continue
        found: list[Any] = list(takewhile(bool, map(spelling.fullmatch, cells)))
        if len(found) < len(cells):
            continue
        pairs = zip(cells.lines.tolist(), found, strict=True)
        periods = [Period(Cell(line, match.string), int(match["year"]), match["part"]) for line, match in pairs]
        if spelling is _SPELLINGS[2]:
            periods = _with_octobers(periods)
        if unit is None and spelling is _SPELLINGS[0] and _are_fiscal(periods):
            return periods, "fiscal year"
        unit = unit or _judged(periods, name, found[0]["mark"])
        return None if unit is None else (periods, unit)
    return None


def _with_octobers(periods: list[Period]) -> list[Period]:
    """A spreadsheet saves 1960.10 as 1960.1."""
    parts = [period.part for period in periods]
    padded = any(part[0] == "0" for part in parts)
    if padded:
        return [period._replace(part=period.part.ljust(2, "0")) for period in periods]
    beside = zip(periods, ["", *parts], [*parts[1:], ""], strict=False)
    return [one._replace(part="10") if one.part == "1" and {*pair} == {"9", "11"} else one for one, *pair in beside]


def _are_fiscal(periods: list[Period]) -> bool:
    follows = all(str(period.year + 1).endswith(period.part) and len(period.part) in (2, 4) for period in periods)
    return follows and len({period.year for period in periods}) > 1


def _judged(periods: list[Period], name: str, mark: str) -> str | None:
    numbers, first = {period.number for period in periods}, periods[0].cell
    most, digits = max(numbers), {len(period.part) for period in periods}
    numeric = is_number(first.text)
    # The count starts again in a new year, so its largest value tells how many a year has.
    restarts = len({period.year for period in periods}) > 1 and len(numbers) > 1
    if numeric and (min(numbers) == 0 or most > (366 if digits == {3} else 53)):
        return None
    named = unit_named(name, abroad=False)
    fits = named in IN_A_YEAR and most <= IN_A_YEAR[named] and (named != "day" or digits == {3})
    if named == "month" and restarts and most == 4 and digits == {1}:
        raise _ambiguous(first, most, ["quarter", "month"])
    if fits and (mark not in (".", ",") or restarts or digits == {2} or named == "quarter"):
        return named
    if digits == {3}:
        return "day" if restarts or not numeric else None
    if numeric and digits == {1} and not (restarts and most <= 4):
        return None
    if most <= 4 and (restarts or digits == {1}) and len(numbers) > 1:
        if restarts and most == 4 and digits == {1}:
            return "quarter"
        raise _ambiguous(first, most, ["half"] * (most == 2) + ["quarter", "month"] + ["number"] * numeric)
    if most <= 12:
        return "month"
    steady = 2 * sum(number + 1 in numbers for number in numbers) >= len(numbers) > 2
    if steady and (most >= 52 if restarts else most > 13 and mark not in (".", ",")):
        return "week"
    if numeric and not (restarts and steady):
        return None
    if steady and most > 13:
        raise _ambiguous(first, most, ["week"] + ["number"] * numeric)
    worst = max(periods, key=lambda period: period.number).cell
    raise worst.error("is not a real month; remove any yearly totals, or if these are weeks say --time-format week")


def _ambiguous(cell: Cell, most: int, choices: list[str]) -> ValueError:
    options = " or ".join(f"--time-format {choice}" for choice in choices)
    return cell.error(f"is ambiguous: the number beside the year never passes {most}; say {options}")
