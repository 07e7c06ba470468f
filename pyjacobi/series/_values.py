"""A column of values as fractions: from fractions, percentages, or counts and a capacity."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.arguments import Floats
from ._numbers import Cell, to_number

_PERCENT_NAME = re.compile(r"%|percent|per cent|(?<![a-z])pct(?![a-z])|(?-i:\bPC(?:_[A-Z_]+)?\b)", re.I)
_OVERSHOOT = 0.5  # further past a limit than this, a value is not one to clip


class Values(NamedTuple):
    fractions: Floats
    percent: bool


def to_values(cells: Sequence[Cell], name: str, percent: bool | None) -> Values:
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
    return Values(np.array([to_number(cell, hundredths) for cell in cells]), hundredths)


def to_shares(cells: Sequence[Cell], capacity: Sequence[Cell] | float) -> Values:
    """A report gives them in percent."""
    for cell in (*cells, *(() if isinstance(capacity, float) else capacity)):
        if cell.text.endswith("%"):
            raise cell.error("is a percentage already; leave out --capacity")
    if not isinstance(capacity, float):
        for cell in capacity:
            if to_number(cell) <= 0:
                raise cell.error("is not a positive capacity; leave it empty to skip the row")
    sizes = capacity if isinstance(capacity, float) else np.array([to_number(cell) for cell in capacity])
    with np.errstate(over="ignore"):
        return Values(np.array([to_number(cell) for cell in cells]) / sizes, True)


def within_limits(values: Values, cells: Sequence[Cell], name: str, clip: bool, counted: bool) -> tuple[Floats, int]:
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
    cell = cells[int((excess > (0 if slight else _OVERSHOOT)).argmax())]
    limit = "its capacity" if counted else "100%" if values.percent else "1"
    raise cell.error(f"in column {name!r} is outside 0 to {limit}; {advice}")
