"""The names of the columns, from the rows above the data: titles, names in one row or two, units and metadata."""

import re
from collections import Counter
from itertools import accumulate

from ._cells import Cells
from ._numbers import is_missing
from ._spellings import is_date
from ._words import is_time_name

_UNIT = re.compile(r"|%|percent|-|\(.*\)|\[.*\]", re.I)
_TYPE = re.compile(
    r"|\d+[a-z]|<\w+>|(?:u?int|float|str|char|bool|date|num|var)(?:eger|ing|acter|ean|time|eric|ber|char)?[\d()[\]nsu]*"
    r"|double|decimal|real|text|object|timestamp",
    re.I,
)


def without_unit(name: str) -> str:
    start, _, end = name.rpartition(" ")
    return start if start and _UNIT.fullmatch(end) else name


def _right_unless_empty(left: str, right: str) -> str:
    return right or left


def carried_right(row: list[str]) -> list[str]:
    """A name that spans several columns stands only in the first."""
    return [*accumulate(row, _right_unless_empty)]


def names_from(above: Cells, anchor: int, chosen: bool) -> tuple[list[str], int | None]:
    """And the row that most of them come from. ``anchor`` is the column of the times."""
    rows = [above.row(k) for k in range(len(above))]
    if chosen and rows:
        return rows[0], 0
    kinds = [_kind(row, anchor) for row in rows]
    candidates = [k for k, kind in enumerate(kinds) if kind == "names"] or [k for k, kind in enumerate(kinds) if kind]
    if not candidates:
        return [""] * above.width, None
    main = candidates[-1]
    names = rows[main]
    if main and kinds[main - 1] == "names" and above.lines[main] - above.lines[main - 1] == 1:
        names = _under(rows[main - 1], names, anchor)
    for units in (row for row, kind in zip(rows[main + 1 :], kinds[main + 1 :], strict=True) if kind == "units"):
        names = [
            f"{name} {unit}".strip() if _UNIT.fullmatch(unit) else name for name, unit in zip(names, units, strict=True)
        ]
    return names, main


def _kind(row: list[str], anchor: int) -> str:
    """Empty for a title or a heading."""
    label, others = row[anchor], [cell for k, cell in enumerate(row) if cell and k != anchor]
    if (
        any(row[1:])
        and all(map(_UNIT.fullmatch, others))
        and (_UNIT.fullmatch(label) or label.casefold() in ("unit", "units"))
    ):
        return "units"
    if (sum(map(bool, row)) < 2 and not any(row[anchor + 1 :])) or all(map(is_missing, row)):
        return ""
    is_metadata = not is_time_name(label) and all(cell[0].isdigit() or is_date(cell) for cell in others)
    return "other" if is_metadata or all(map(_TYPE.fullmatch, row)) else "names"


def _under(upper: list[str], names: list[str], anchor: int) -> list[str]:
    """The row above is a part of the header if it names the times, or tells equal names apart."""
    counts, spans = Counter(names), carried_right(upper)
    repeated = any(counts[name] > 1 for name in names if name)
    reaches = max(k for k, name in enumerate(upper) if name) >= max(k for k, name in enumerate(names) if name)
    if upper[anchor] and not names[anchor] and (repeated or reaches):
        return [f"{span} {name}".strip() if name else own for own, span, name in zip(upper, spans, names, strict=True)]
    return [
        f"{span} {name}".strip() if name and counts[name] > 1 else name for span, name in zip(spans, names, strict=True)
    ]
