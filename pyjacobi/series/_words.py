"""The names of months and of units of time in Europe's languages, from Babel's copy of the Unicode locale data."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection
from functools import cache

_LANGUAGES = (
    "en be bg bs ca cs cy da de de_AT el es et eu fi fr ga gl hr hu is it lb lt lv mk mt nb nl pl pt ro ru sk sl"
)
_LANGUAGES += " sq sr sr_Latn sv tr uk"
_UNITS = ("year", "quarter", "month", "week", "day", "hour")
_SHORT_UNITS = {"yr": "year", "qtr": "quarter", "q": "quarter", "mo": "month", "mon": "month", "wk": "week"}


def _plain(word: str) -> str:
    """Without case, accents or a final dot."""
    return "".join(c for c in unicodedata.normalize("NFKD", word.casefold()) if not unicodedata.combining(c)).rstrip(
        "."
    )


@cache
def _months(language: str) -> dict[str, int]:
    """Its full and short names, and the first three or four letters where those tell the month."""
    from babel.dates import get_month_names

    names = {
        _plain(name).split()[-1].removeprefix("d\u2019"): number
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in get_month_names(width, context, language).items()
    }
    starts = defaultdict(set)
    for name, number in names.items():
        for length in (3, 4):
            starts[name[:length]].add(number)
    extra = {"mrz": 3} if language.startswith("de") else {}  # as Windows shortens it
    return {start: min(numbers) for start, numbers in starts.items() if len(numbers) == 1} | names | extra


@cache
def is_month(word: str) -> bool:
    return len(word) > 2 and any(_plain(word) in _months(language) for language in _LANGUAGES.split())


def month_numbers(words: Collection[str]) -> dict[str, int]:
    """By the one language that has them all. English comes first."""
    readings = []
    for language in _LANGUAGES.split():
        months = _months(language)
        if all(_plain(word) in months for word in words):
            readings.append({word: months[_plain(word)] for word in words})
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
    words = _plain(name).replace("_", " ").replace("-", " ").split()
    for word in words if len(words) < 3 else []:
        if word in _UNITS or word in _SHORT_UNITS:
            others = {"iso", "epi", "mmwr", "calendar", "no", "nr", "number", "num", "name", "ref", word}
            return _SHORT_UNITS.get(word, word) if others.issuperset(words) else None
    if len(words) != 1 or not abroad:
        return None
    return next((unit for language in _LANGUAGES.split() if (unit := _units(language).get(words[0]))), None)
