"""Lengths of time, as people write them."""

import datetime
import re
from typing import NamedTuple

import numpy as np

DAY, YEAR = 86400, 365.2425 * 86400  # in seconds
_MONTHS_IN = {"y": 12, "yr": 12, "year": 12, "q": 3, "quarter": 3, "m": 1, "mo": 1, "month": 1}
_SECONDS_IN = {"w": 7 * DAY, "week": 7 * DAY, "d": DAY, "day": DAY, "h": 3600, "hour": 3600}
_SECONDS_IN |= {"min": 60, "minute": 60}
_LENGTH = re.compile(
    rf"(\d{{1,9}}\.?\d*|\.\d+) *({'|'.join([*_MONTHS_IN, *_SECONDS_IN])})(?:(?<=[a-z]{{2}})s)?", re.ASCII
)


class Length(NamedTuple):
    """One of the two is 0."""

    months: float = 0.0
    seconds: float = 0.0


def length_in(given: str | datetime.timedelta | np.timedelta64) -> Length | None:
    if isinstance(given, np.timedelta64) and np.datetime_data(given.dtype)[0] in ("Y", "M"):
        return Length(float(given / np.timedelta64(1, "M")))
    if not isinstance(given, str):
        return Length(0.0, float(np.timedelta64(given) / np.timedelta64(1, "s")))
    found = _LENGTH.fullmatch(given.strip().lower())
    return found and Length(*(float(found[1]) * units.get(found[2], 0) for units in (_MONTHS_IN, _SECONDS_IN)))
