"""Cells that hold numbers, percentages or nothing."""

import re
from collections.abc import Sequence
from decimal import Decimal

from .._support.arguments import Floats
from ._cells import Cell, Cells

_NUMBER = re.compile(r"([+-]?(?:\d{1,40}[.,]?\d{0,400}|[.,]\d{1,400})(?:e[+-]?\d{1,2})?) ?(%?)", re.ASCII | re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_THOUSANDS = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,' \u2019])\d{3}(?:(?P=mark)\d{3}){0,5}(?:(?!(?P=mark))[.,]\d{1,40})?", re.ASCII
)
NEAR_YEAR = r"(?P<year>(?:1[89]|2[01])\d\d)"  # a number that may be a year
_YEAR = re.compile(NEAR_YEAR, re.ASCII)
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "nil", "missing", "?", ":"}


def is_missing(text: str) -> bool:
    return text.casefold() in _MISSING or not text.strip("-.\u2013\u2014")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None or _THOUSANDS.fullmatch(text) is not None


def is_year(text: str) -> bool:
    return _YEAR.fullmatch(text) is not None


def ungrouped(cells: Sequence[Cell], decimal: str | None, usual: str) -> list[Cell]:
    """Without thousands separators. 1,234 is refused, unless its mark is the usual one or other cells show its role."""
    long = [found for cell in cells if not _GROUPED.fullmatch(cell.text) and (found := _THOUSANDS.fullmatch(cell.text))]
    if decimal is None and (marks := {found["mark"] for found in long} & {".", ","}):
        decimal = "." if "," in marks else ","
    plain = [cell.text for cell in cells if _NUMBER.fullmatch(cell.text) and not _GROUPED.fullmatch(cell.text)]
    decimals = {mark for text in plain for mark in ".," if mark in text}
    result = []
    for cell in cells:
        grouped, short = _THOUSANDS.fullmatch(cell.text), _GROUPED.fullmatch(cell.text)
        if short and not decimal and short[1] not in (decimals or usual):
            raise cell.error(
                f"may have a thousands separator; say --decimal '{'.' if short[1] == ',' else ','}' if it has, or "
                f"--decimal '{short[1]}' if that is the decimal mark"
            )
        if grouped and (grouped["mark"] != decimal if decimal else not short):
            cell = cell._replace(text=cell.text.replace(grouped["mark"], ""))
        if decimal and is_number(cell.text) and ("," if decimal == "." else ".") in cell.text:
            raise cell.error(f"does not use the decimal mark {decimal!r}")
        result.append(cell)
    return result


def to_number(cell: Cell, hundredths: bool = False) -> float:
    """Scaling is done in decimal, so 52.83% is the same double as 0.5283."""
    found = _NUMBER.fullmatch(cell.text)
    if found is None:
        raise cell.error("is not a number; leave a missing value empty, or write NA")
    digits = found[1].replace(",", ".")
    return float(Decimal(digits).scaleb(-2)) if hundredths else float(digits)


def ungrouped_columns(columns: Sequence[Cells], decimal: str | None, usual: str) -> list[Cells]:
    """As ``ungrouped``, for columns that have one decimal mark."""
    plain, found = iter(ungrouped([cell for column in columns for cell in column.samples], decimal, usual)), []
    for column in columns:
        marks = ["".join(set(cell.text) - set(next(plain).text)) for cell in column.samples]
        if any(marks):
            pairs = zip(column, column.spread(marks).tolist(), strict=True)
            column = Cells.of([text.replace(mark, "") for text, mark in pairs], column.lines)
        found.append(column)
    return found


def to_numbers(column: Cells, hundredths: bool = False) -> Floats:
    """As ``to_number``, for a column."""
    for cell in column.samples:
        to_number(cell)
    return column.pieces.numbers(-2 * hundredths)
