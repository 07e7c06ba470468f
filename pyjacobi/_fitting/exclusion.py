"""Stretches of a series that are left out, such as a closure; and the search for one that should be."""

import re
from typing import Any

import numpy as np

from .._support.arguments import Floats, real
from .clock import Clock

_ISO_PERIOD = re.compile(r"\d{4}(-\d\d){0,2}", re.ASCII)
# In medians of the surprises' size:
_NOTABLE, _WILD = 2.0, 6.0
_LEAST_WILD = 3
_LEAST_BEFORE, _LONGEST_BREAK = 0.1, 1 / 3  # shares of the data
_SWAY, _BEYOND = 1 / 3, 0.25  # its share of all squared surprises; and how far it leaves the range of the other values


def excluded(clock: Clock, exclude: Any) -> Any:
    """By observation. Both ends belong to a stretch, and so does the whole of a year, month or day that ends one."""
    if not isinstance(exclude, list | tuple):
        raise TypeError(f"exclude must be a list of pairs (first, last), got {exclude!r:.80}")
    is_one = len(exclude) == 2 and not any(isinstance(end, list | tuple) for end in exclude)
    out, slack = np.zeros(clock.times.size, bool), 1e-3 * clock.step
    for stretch in [exclude] if is_one else exclude:
        if not isinstance(stretch, list | tuple) or len(stretch) != 2:
            raise TypeError(f"exclude must be a list of pairs (first, last), got {stretch!r:.80}")
        first, last = (real("exclude", clock.times_of("exclude", end)) for end in stretch)
        if isinstance(stretch[1], str) and _ISO_PERIOD.fullmatch(stretch[1].strip()):
            last = clock.times_of("exclude", np.datetime64(stretch[1].strip()) + 1) - 2 * slack
        if not (inside := (clock.times >= first - slack) & (clock.times <= last + slack)).any():
            span = " to ".join(map(clock.label, clock.times[[0, -1]]))
            raise ValueError(f"exclude names {stretch[0]} to {stretch[1]}, which holds none of the data from {span}")
        out |= inside
    if out[-1]:
        raise ValueError("exclude must end before the last observation, from which a forecast starts")
    return out


def past_break(values: Floats, surprises: Floats) -> tuple[int, int] | None:
    """The first and last place of a stretch, now over, that is unlike all the rest and outweighs it.

    It starts with wild surprises, and lasts while the values stay out of their earlier range.
    """
    sizes = np.abs(surprises) / max(
        float(np.median(np.abs(surprises))), 0.1 * float(np.mean(np.abs(surprises))), 1e-300
    )
    gains = np.append(0, np.cumsum(np.minimum(sizes, 2 * _WILD) - _NOTABLE))
    end = int((gains - np.minimum.accumulate(gains)).argmax())
    first = int(gains[: end + 1].argmin())
    if first < _LEAST_BEFORE * values.size:
        return None
    before, later = values[:first], values[end : first + int(_LONGEST_BREAK * values.size)]
    low = values[first:end].min(initial=1) < before.min()
    end += int(np.flatnonzero(later < before.min() if low else later > before.max()).max(initial=-1)) + 1
    own, inside, others = sizes[first:end], values[first:end], np.append(values[:first], values[end:])
    if end == values.size or own.size > _LONGEST_BREAK * values.size or np.sum(own > _WILD) < _LEAST_WILD:
        return None
    ordered = np.sort(inside)
    beyond = max(others.min() - ordered[_LEAST_WILD - 1], ordered[-_LEAST_WILD] - others.max())
    return (first, end - 1) if own @ own > _SWAY * sizes @ sizes and beyond > _BEYOND * np.ptp(others) else None
