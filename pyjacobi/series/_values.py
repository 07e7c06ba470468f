"""A column of values as fractions: from fractions, percentages, or counts and a capacity."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.arguments import Floats
from ._cells import Cells
from ._numbers import is_missing, is_number, to_numbers

CENSORED = ("skip", "limit", "half")
_BOUND = re.compile(r"[<>\u2264\u2265]=? ?(?=[\d.,])")
_PERCENT_NAME = re.compile(r"%|percent|per cent|(?<![a-z])pct(?![a-z])|(?-i:\bPC(?:_[A-Z_]+)?\b)", re.I)
_OVERSHOOT = 0.5  # further past a limit than this, a value is not one to clip
_ROUNDING, _MOST_SHARES = 0.6, 100  # of percentages that add up to 100


class Values(NamedTuple):
    fractions: Floats
    percent: bool


def uncensored(cells: Cells, censored: str | None) -> tuple[Cells, Any]:
    """With a cell like <1 made missing, or made its limit; and the share of each cell's number that counts."""
    if not (marked := cells.are(_BOUND.match)).any():
        return cells, np.ones(len(cells))
    if censored is None:
        cells.refuse(marked, f"is only a bound; say what such values count as, with --censored {'|'.join(CENSORED)}")
    pairs = zip(cells, marked, strict=True)
    texts = [_BOUND.sub("", text, 1) * (censored != "skip") if is_bound else text for text, is_bound in pairs]
    halved = marked & cells.are(lambda text: text.startswith(("<", "\u2264"))) & (censored == "half")
    return Cells.of(texts, cells.lines), np.where(halved, 0.5, 1)


def _are_signed(cells: Cells) -> Any:
    return cells.are(lambda text: text.endswith("%"))


def to_values(cells: Cells, name: str, percent: bool | None, beside: Cells) -> Values:
    """``beside`` has some rows of the table's other columns of values, and then this one."""
    signed = _are_signed(cells)
    if percent is False:
        cells.refuse(signed, "is a percentage, though --no-percent was given")
    named = percent is None and not signed.any() and _PERCENT_NAME.search(name) is not None
    hundredths = bool(percent or named or signed.any())
    fractions = to_numbers(cells, hundredths)
    if percent is None and signed.any():
        line = cells.lines[signed.argmax()]
        cells.refuse(
            ~signed & (fractions != 0), f"has no % sign, unlike line {line}; if all are percentages, say --percent"
        )
    elif percent is None and np.abs(fractions).max() <= (0.01 if named else 1) and (named or _add_up_to_100(beside)):
        sign = "is named as percentages" if named else "is in rows that add up to 100"
        raise ValueError(f"column {name!r} {sign}, but no value is above 1; say --percent or --no-percent")
    return Values(fractions, hundredths)


def _add_up_to_100(rows: Cells) -> bool:
    """Whether the last column and a run of the others do in most rows, and more nearly than that run alone."""
    numeric = rows.are(is_number) & ~rows.are(re.compile(r" .|'|\u2019|[.,].*[.,]").search)
    kept = (numeric | rows.are(is_missing)).mean(axis=0) > 0.8
    numbers = np.zeros(numeric.shape)
    numbers[numeric] = Cells(rows.store, rows.places[numeric], None).pieces.numbers(0)
    others = numbers[:, :-1][:, kept[:-1]][:, :_MOST_SHARES]
    sums = np.cumsum(np.column_stack([np.zeros(len(others)), others]), axis=1)
    without = sums[:, None, :] - sums[:, :, None] - 100
    miss = np.abs(without + numbers[:, -1, None, None])
    return bool((((miss < _ROUNDING).mean(axis=0) > 0.8) & (miss.mean(axis=0) < np.abs(without).mean(axis=0))).any())


def to_shares(cells: Cells, capacity: Sequence[Cells] | float) -> Values:
    """The capacity is a number, or the sum of columns. A report gives the shares in percent."""
    for column in (cells, *(() if isinstance(capacity, float) else capacity)):
        column.refuse(_are_signed(column), "is a percentage already; leave out --capacity")
    sizes: Any = capacity
    if not isinstance(capacity, float):
        sizes = sum(map(to_numbers, capacity))
        capacity[-1].refuse(sizes <= 0, "is not a positive capacity; leave it empty to skip the row")
    with np.errstate(over="ignore"):
        return Values(to_numbers(cells) / sizes, True)


def within_limits(values: Values, cells: Cells, name: str, clip: bool, counted: bool) -> tuple[Floats, int]:
    """The fractions, and how many were clipped. The advice rests on the whole column."""
    fractions = values.fractions
    excess = np.maximum(-fractions, fractions - 1)
    outside, slight = int((excess > 0).sum()), excess.max() <= _OVERSHOOT
    if not outside or (clip and slight):
        return np.clip(fractions, 0, 1), outside
    if slight:
        advice = f"--clip moves such values ({outside} here) to the nearer limit"
        if not values.percent and np.median(fractions) > 1:
            advice += "; or if they are percentages, say --percent"
    elif fractions.min() < -_OVERSHOOT or (counted and np.median(fractions) <= 1):
        advice = "if it stands for a missing value, leave it empty"
    elif counted:
        advice = "check --value and --capacity, and that they have the same unit"
    elif fractions.max() <= 100 * (1 + _OVERSHOOT) and not values.percent:
        clipping = " and --clip" * bool(fractions.max() > 100)
        advice = f"if the values are counts, give --capacity; if they are percentages, say --percent{clipping}"
    else:
        advice = "if the values are counts, give their --capacity, as a column or a number"
    cell = cells.cell((excess > (0 if slight else _OVERSHOOT)).argmax())
    limit = "its capacity" if counted else "100%" if values.percent else "1"
    raise cell.error(f"in column {name!r} is outside 0 to {limit}; {advice}")
