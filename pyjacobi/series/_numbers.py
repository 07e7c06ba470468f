"""Cells that hold numbers, percentages or nothing."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

_NUMBER = re.compile(r"([+-]?(?:\d{1,40}[.,]?\d{0,400}|[.,]\d{1,400})(?:e[+-]?\d{1,2})?) ?(%?)", re.ASCII | re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_PERCENT_NAME = re.compile(r"%|percent|per cent|(?<![a-z])pct(?![a-z])", re.I)
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "nil", "missing", "?", ":"}


class Cell(NamedTuple):
    line: int
    text: str

    def error(self, problem: str) -> ValueError:
        return ValueError(f"line {self.line}: {self.text!r:.60} {problem}")


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING or not text.strip("-.\u2013\u2014")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def check_separators(cells: Sequence[Cell], decimal: str | None, usual: str) -> None:
    """Refuse what may be a thousands separator: 1,234 or 1.234, unless other cells show it to be a decimal mark."""
    numbers = [cell for cell in cells if is_number(cell.text)]
    if decimal is not None:
        for cell in numbers:
            if ("," if decimal == "." else ".") in cell.text:
                raise cell.error(f"does not use the decimal mark {decimal!r}; remove any thousands separators")
        return
    proven = {mark for cell in numbers if not _GROUPED.fullmatch(cell.text) for mark in ".," if mark in cell.text}
    for cell in numbers:
        grouped = _GROUPED.fullmatch(cell.text)
        if grouped and grouped[1] not in (proven or usual):
            raise cell.error(f"may have a thousands separator; if it is a decimal mark, say --decimal '{grouped[1]}'")


def to_number(cell: Cell, hundredths: bool = False) -> float:
    """Scaling is done in decimal, so 52.83% is the same double as 0.5283."""
    found = _NUMBER.fullmatch(cell.text)
    if found is None:
        raise cell.error("is not a number; leave a missing value empty, or write NA")
    digits = found[1].replace(",", ".")
    return float(Decimal(digits).scaleb(-2)) if hundredths else float(digits)


def to_values(cells: Sequence[Cell], name: str, percent: bool | None, bounded: bool) -> tuple[list[float], bool]:
    """The fractions, and whether the cells are percentages."""
    signed = [cell for cell in cells if cell.text.endswith("%")]
    if signed and percent is False:
        raise signed[0].error("is a percentage, though --no-percent was given")
    if percent is None and signed:
        for cell in cells:
            if not cell.text.endswith("%") and to_number(cell) != 0:
                raise cell.error(f"has no % sign, unlike line {signed[0].line}; if all are percentages, say --percent")
    if percent is None and not signed and _PERCENT_NAME.search(name):
        if all(abs(to_number(cell)) <= 1 for cell in cells):
            raise ValueError(
                f"column {name!r} is named as percentages, but no value is above 1; say --percent or --no-percent"
            )
        percent = True
    hundredths = bool(percent or signed)
    values = [to_number(cell, hundredths) for cell in cells]
    for cell, value in zip(cells, values, strict=True):
        if bounded and value > 1 and not hundredths:
            raise cell.error(f"in column {name!r} is above 1; if the values are percentages, say --percent")
        if bounded and not 0 <= value <= 1:
            raise cell.error(f"in column {name!r} is outside 0 to {'100%' if hundredths else 1}")
    return values, hundredths
