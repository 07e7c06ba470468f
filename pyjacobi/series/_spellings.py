"""The spellings of a date that one cell can show.

General date parsers guess cell by cell and fill in what is missing, so the spellings are listed here instead.
"""

import re
from collections.abc import Sequence

from ._numbers import NEAR_YEAR, is_year
from ._periods import is_period
from ._words import is_month

_NAME = r"(?P<name>(?:[^\W\d_]{1,8}[ '\u2019])??[^\W\d_]{2,14}?)\.?"  # two words in Irish, and in Catalan with "of"
_YEAR, _ANY_YEAR, _MONTH = r"(?P<year>[0-9]{4})", r"'?(?P<year>[0-9]{4}|[0-9]{2})", r"(?P<month>[0-9]{1,2})"
_DAY, _GAP = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th|er|\.)?", r"(?:, ?| de |\. ?|[ /-])?"
# A year that may not start in January, like 2018-19 or FY19.
_SPAN = r"(?:[-/\u2013](?P<until>[0-9]{4}|[0-9]{2}))"
_LABEL = rf"(?P<fiscal>fy ?)?(?P<year>[0-9]{{4}}|(?<=y)[0-9]{{2}}){_SPAN}??"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?a:(?:t|,? )(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.(?P<fraction>\d{1,9})\d*)?)?"
    r" ?(?P<meridiem>am|pm)? ?(?:(?P<utc>z|utc|gmt)|(?P<sign>[+-])(?P<zone>\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_QUARTER = r"(?:[qtk]|qtr|quarter) ?0?(?P<quarter>[1-4])"
SPELLINGS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"{_YEAR}(?P<mark>[-/. ]){_MONTH}(?P=mark){_DAY}{_CLOCK}",
        rf"(?P<first>[0-9]{{1,2}})(?P<mark>[-/. ]) ?(?P<middle>[0-9]{{1,2}})(?P=mark) ?{_ANY_YEAR}{_CLOCK}",
        rf"{_LABEL}[ /:-]?{_QUARTER}",
        rf"{_QUARTER}{_GAP}{_ANY_YEAR}",
        rf"{_QUARTER}{_GAP}{_LABEL}",
        rf"(?P<quarter>[1-4])[qt][ /-]?{_ANY_YEAR}",
        rf"{_YEAR}[ /:.-](?a:(?P<roman>i{{1,3}}|iv))",
        rf"{_LABEL}[ /:-]?[hs](?P<half>[12])",
        rf"{_LABEL}[ /:-]?(?:w|wk|week) ?(?P<week>[0-9]{{1,2}})(?:-?(?P<weekday>[1-7]))?",
        rf"(?:w|wk|week) ?(?P<week>[0-9]{{1,2}})(?:, ?|[ /-]){_YEAR}",
        rf"{_YEAR}(?:[-/]|[ :-]?m){_MONTH}",
        rf"{_LABEL}[ :-]?m{_MONTH}",
        rf"{_MONTH}[-/]{_YEAR}",
        rf"{_NAME}{_GAP}{_ANY_YEAR}",
        rf"{_WEEKDAY}{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_CLOCK}",
        rf"{_WEEKDAY}{_NAME}{_GAP}{_DAY}(?:, ?|[ /-]){_ANY_YEAR}{_CLOCK}",
        rf"{_LABEL}{_GAP}{_NAME}(?:{_GAP}{_DAY})?",
        rf"{_NAME}{_GAP}{_LABEL}",
    )
]
# It also reads as a number, and so counts as a date only if the whole column fits.
JOINED = re.compile(
    rf"{NEAR_YEAR}(?P<month>0[1-9]|1[0-2])(?P<day>[0-3]\d)"
    r"(?:(?P<hour>[0-2]\d)(?:(?P<minute>[0-5]\d)(?P<second>[0-5]\d)?)?)?",
    re.ASCII,
)

_YEAR_LABEL = re.compile(_LABEL, re.I)
_LONGEST = 80


def spelt(text: str, spellings: Sequence[re.Pattern[str]] = SPELLINGS) -> re.Match[str] | None:
    for spelling in spellings if len(text) < _LONGEST and any(map(str.isdigit, text)) else ():
        if (found := spelling.fullmatch(text)) and ("name" not in spelling.groupindex or is_month(found["name"])):
            return found
    return None


def is_date(text: str) -> bool:
    return spelt(text) is not None or is_period(text)


def is_year_label(text: str) -> bool:
    """2019, FY2019 or 2018-19."""
    if (found := _YEAR_LABEL.fullmatch(text)) and found["until"]:
        return str(int(found["year"]) + 1).endswith(found["until"])
    return is_year(text) or bool(found and found["fiscal"])


def unit_of(text: str) -> str:
    """The period that this cell alone shows itself to be. Empty for one like 2019-01, and for what is no date."""
    if is_period(text) or not (found := spelt(text)):
        return "year" * is_year(text)
    parts = {name for name, part in found.groupdict().items() if part}
    signs = {"day": {"day", "first"}, "week": {"week"}, "quarter": {"quarter", "roman"}, "half": {"half"}}
    return next((unit for unit, names in signs.items() if parts & names), "month")
