"""The two sides of a process: thresholds, which may move, and ends that reflect."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from .._bridge.options import option
from .._bridge.piecewise import Piecewise
from .._support.arguments import Floats
from .structured import Sampling
from .varying import Varying, as_series, checked_varying, is_number, value_at

Side = Varying | str
REFLECT = "reflect"
ENDS = {"lower": 0.0, "upper": 1.0}


def as_side(name: str, value: Any) -> Any:
    """A percentage becomes the fraction that one would write for it. The only other text is "reflect"."""
    if isinstance(value, str) and (percent := re.fullmatch(r" *(\d+\.?\d*|\.\d+) *% *", value, re.ASCII)):
        return float(Decimal(percent[1]).scaleb(-2))
    if isinstance(value, str) and value != REFLECT:
        raise TypeError(
            f"{name} must be a real number, a percentage like '90%', a function of t, a table or 'reflect', "
            f"got {value!r:.80}"
        )
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"{name} must lie in [0, 1], got {value:g}; for a percentage, write {value:g}%")
    return value


def split_sides(lower: Any, upper: Any) -> tuple[dict[str, float | None], dict[str, Side]]:
    """The thresholds that stand still, which are options for Fortran to resolve; and the other sides."""
    still: dict[str, float | None] = {}
    others: dict[str, Side] = {}
    for name, given in {"lower": lower, "upper": upper}.items():
        if isinstance(value := as_side(name, given), str):
            others[name] = value
        elif is_number(value):
            still[name] = option(name, value)
        else:
            others[name] = checked_varying(name, value)
    return still, others


def sides_for_fortran(sides: Mapping[str, Side], sampling: Sampling) -> dict[str, Any]:
    return {name: side if isinstance(side, str) else _series(name, side, sampling) for name, side in sides.items()}


def _series(name: str, side: Varying, sampling: Sampling) -> Piecewise:
    """On its end of (0, 1) a threshold may be out of reach, and 1e-12 inside it is not. So where a function rests on
    that end, its fit must do so exactly."""
    series = as_series(name, side, sampling)
    if len(series.coefficients) <= 2:
        return series
    resting = np.zeros_like(series.coefficients)
    resting[0] = ENDS[name]
    close = np.abs(series.coefficients - resting).sum(axis=0) < 1e-8
    middles = (series.breaks[:-1] + series.breaks[1:]) / 2
    close[close] = value_at(name, side, middles[close]) == ENDS[name]
    return Piecewise(series.breaks, np.where(close, resting, series.coefficients))


def levels_at(name: str, side: float | str | Piecewise, times: Floats) -> Any:
    """Of a side as Fortran takes it: one number, or one for each time if it moves."""
    return side(times) if isinstance(side, Piecewise) else ENDS[name] if isinstance(side, str) else side
