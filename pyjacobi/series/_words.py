"""The names of months and of units of time in Europe's languages, from Babel's copy of the Unicode locale data."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from functools import cache, lru_cache

_LANGUAGES = (
    "en be bg bs ca cs cy da de de_AT el es et eu fi fr ga gl hr hu is it lb lt lv mk mt nb nl pl pt ro ru sk sl"
)
_LANGUAGES += " sq sr sr_Latn sv tr uk"
_UNITS = ("year", "quarter", "month", "week", "day", "hour")
_TIME_NAMES = {"t", "time", "date", "datetime", "timestamp", "day", "week", "month", "quarter", "year", "period"}
_TOTAL = re.compile(
    r"\b(?:(?:sub|grand )?tota(?:ls?|le|al|lt)|sum|summe|suma|average|avg|mean|annual|ytd|(?:ins)?gesamt|durchschnitt"
    r"|moyenne|ensemble|media|promedio|gemiddelde?|razem)\b",
    re.I,
)
_NUMBERED_PART = re.compile(r"(?:q|qtr|quarter|t|m|w|wk|week|h|s) ?\d\d?|i{1,3}|iv", re.ASCII | re.I)
_SHORT_UNITS = {"yr": "year", "qtr": "quarter", "q": "quarter", "mo": "month", "mon": "month", "wk": "week"}


def _plain(word: str) -> str:
    """Without case, accents or a final dot."""
    letters = unicodedata.normalize("NFKD", word.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).rstrip(".")


def _month_key(word: str) -> str:
    """Also without the "of" that Catalan puts before it."""
    return re.sub("^(?:de |d['\u2019])", "", _plain(word))


def is_time_name(name: str) -> bool:
    return name.casefold().removeprefix("time_") in _TIME_NAMES


def is_total(text: str) -> bool:
    return _TOTAL.search(text) is not None


@cache
def _months(language: str) -> dict[str, int]:
    """Its full and short names, and the first three or four letters where those tell the month."""
    from babel.dates import get_month_names

    names = {
        _month_key(name): number
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in get_month_names(width, context, language).items()
    }
    starts = defaultdict(set)
    for name, number in names.items():
        for length in (3, 4):
            starts[name[:length]].add(number)
    extra = {"mrz": 3, "maerz": 3, "jaenner": 1} if language.startswith("de") else {}  # as Windows and ASCII have them
    return {start: min(numbers) for start, numbers in starts.items() if len(numbers) == 1} | names | extra


@lru_cache(maxsize=4096)
def is_month(word: str) -> bool:
    key = _month_key(word)
    return (len(key) > 2 or key == "ag") and any(key in _months(language) for language in _LANGUAGES.split())


def is_part_of_a_year(text: str) -> bool:
    """A month's name, or like Q2, W07 or III."""
    return _NUMBERED_PART.fullmatch(text) is not None or (not text[:1].isdigit() and is_month(text))


def month_numbers(words: Collection[str]) -> dict[str, int]:
    """By the one language that has them all. English comes first."""
    readings = []
    for language in _LANGUAGES.split():
        months = _months(language)
        if all(_month_key(word) in months for word in words):
            readings.append({word: months[_month_key(word)] for word in words})
            if language == "en":
                break
    if not readings or any(reading != readings[0] for reading in readings):
        problem = "mean different months in different languages" if readings else "are not all of one language"
        raise ValueError(f"the months {', '.join(map(repr, sorted(words)[:12]))} {problem}; write them as numbers")
    return readings[0]


@cache
def _units(language: str) -> dict[str, str]:
    from babel.units import format_unit

    phrases = {unit: format_unit(1, f"duration-{unit}", "long", locale=language) for unit in _UNITS}
    return {_plain(phrase.split()[-1]): unit for unit, phrase in phrases.items() if len(phrase.split()[-1]) > 1}


def unit_named(name: str, abroad: bool = True) -> str | None:
    """The unit of time, in English, that a column's name stands for."""
    words = re.sub("(?<=^mmwr)|[_-]", " ", _plain(name)).split()
    for word in words if len(words) < 3 else []:
        if word in _UNITS or word in _SHORT_UNITS:
            others = {"iso", "epi", "mmwr", "calendar", "no", "nr", "number", "num", "name", "ref", "fiscal", word}
            return _SHORT_UNITS.get(word, word) if others.issuperset(words) else None
    if len(words) != 1 or not abroad:
        return None
    return next((unit for language in _LANGUAGES.split() if (unit := _units(language).get(words[0]))), None)
