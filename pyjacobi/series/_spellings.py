"""The spellings of a date that one cell can show.

General date parsers guess cell by cell and fill in what is missing, so the spellings are listed here instead.
"""

import re
from collections.abc import Sequence

from ._numbers import NEAR_YEAR
from ._periods import is_period
from ._words import is_month

_NAME = r"(?P<name>[^\W\d_]{3,14}?)\.?"
_YEAR, _ANY_YEAR, _MONTH = r"(?P<year>[0-9]{4})", r"'?(?P<year>[0-9]{4}|[0-9]{2})", r"(?P<month>[0-9]{1,2})"
_DAY, _GAP = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er|\.)?", r"(?:, ?| de |\. ?|[ /-])?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?a:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<meridiem>am|pm)?"
    r" ?(?:(?P<utc>z|utc|gmt)|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_QUARTER = r"(?:[qtk]|qtr|quarter) ?0?(?P<quarter>[1-4])"
SPELLINGS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"{_YEAR}(?P<mark>[-/. ]){_MONTH}(?P=mark){_DAY}{_CLOCK}",
        rf"(?P<first>[0-9]{{1,2}})(?P<mark>[-/. ]) ?(?P<middle>[0-9]{{1,2}})(?P=mark) ?{_ANY_YEAR}{_CLOCK}",
        rf"{_YEAR}[ /:-]?{_QUARTER}",
        rf"{_QUARTER}{_GAP}{_ANY_YEAR}",
        rf"(?P<quarter>[1-4])[qt][ /-]?{_ANY_YEAR}",
        rf"{_YEAR}[ /:.-](?a:(?P<roman>i{{1,3}}|iv))",
        rf"{_YEAR}[ /:-]?[hs](?P<half>[12])",
        rf"{_YEAR}[ /:-]?(?:w|wk|week) ?(?P<week>[0-9]{{1,2}})(?:-?(?P<weekday>[1-7]))?",
        rf"(?:w|wk|week) ?(?P<week>[0-9]{{1,2}})(?:, ?|[ /-]){_YEAR}",
        rf"{_YEAR}(?:[-/]|[ :-]?m){_MONTH}",
        rf"{_MONTH}[-/]{_YEAR}",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_WEEKDAY}{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_CLOCK}",
        rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}(?:, ?|[ /-]){_ANY_YEAR}{_CLOCK}",
        rf"{_YEAR}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
    )
]
# It also reads as a number, and so counts as a date only if the whole column fits.
JOINED = re.compile(
    rf"{NEAR_YEAR}(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)"
    r"(?:(?P<hour>[0-2]\d)(?:(?P<minute>[0-5]\d)(?P<second>[0-5]\d)?)?)?",
    re.ASCII,
)

Parts = dict[str, str]


def parts_of(text: str, spellings: Sequence[re.Pattern[str]] = SPELLINGS) -> Parts | None:
    for spelling in spellings:
        if found := spelling.fullmatch(text):
            parts = {key: value.lower() for key, value in found.groupdict().items() if value is not None}
            if "name" not in parts or is_month(parts["name"]):
                return parts
    return None


def is_date(text: str) -> bool:
    return len(text) < 80 and (parts_of(text) is not None or is_period(text))
