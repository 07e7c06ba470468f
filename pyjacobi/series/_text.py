"""The cells of a text file: finds the delimiter, or takes JSON records."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._bridge.texts import split
from ._cells import Cells, Sheet, Store, tidy
from ._layout import NOTE, Block, cut, is_data
from ._numbers import is_number
from ._spellings import is_date

_DELIMITERS = "\t;,|"  # in order of preference: a comma may be a decimal mark
_SAMPLE_ROWS, _SAMPLE_LINES, _SAMPLE_SIZE = 300, 1000, 2**20  # at the start, which decide the delimiter
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_NUMBERS_ALONE = re.compile(r" *(?:-?[0-9]+(?:\.[0-9]+)?(?: +|$))*")
_JSON = re.compile(r'\s*(?:\[\s*)?\{\s*"')


def text_sheet(text: str, any_time: bool) -> Sheet:
    """``any_time``: the times have a format of the user's, so one number marks a row of data."""
    if _JSON.match(text):
        return _records(text)
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    start = "\n".join(text[:_SAMPLE_SIZE].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    return _sheet(text, _delimiter(start, any_time), strict=True)


def _sheet(text: str, delimiter: str, strict: bool) -> Sheet:
    if delimiter == " ":
        rows = (line.split() if _NUMBERS_ALONE.fullmatch(line) else _spaced_cells(line) for line in text.split("\n"))
        text = "\n".join(map("\t".join, rows))
    pieces, lines, counts = split(text.encode(errors="replace"), delimiter.replace(" ", "\t"))

    def check_quotes(cells: Cells) -> None:
        if strict and (wrong := cells.are(partial(_swallows_rows, delimiter=delimiter))).any():
            raise ValueError(f"line {lines[np.searchsorted(counts.cumsum(), wrong.argmax())]}: a quote is not closed")

    cells = Cells.blank(Store.tidied(pieces, check_quotes), lines, int(counts.max(initial=1)))
    cells.places[np.arange(cells.width) < counts[:, None]] = np.arange(1, pieces.starts.size)
    return Sheet(cells, delimiter, counts)


def _delimiter(text: str, any_time: bool) -> str:
    """The one that gives the most rows of data, and then the most cells."""
    counts = {mark: _data_counts(text, mark) if mark in text else [] for mark in _DELIMITERS}

    def merit(found: list[int], least: int) -> tuple[int, int]:
        return sum(count >= least for count in found), sum(count for count in found if count >= least)

    for least in (1,) if any_time else (2, 1):
        merits = {mark: merit(found, least) for mark, found in counts.items()}
        best = max(merits, key=merits.__getitem__)
        rows = merits[best][0]
        if rows < 2 and merit(_data_counts(text, " "), least)[0] > rows and not any(any(counts[m]) for m in "\t;|"):
            return " "
        if rows:
            break
    return best


def _data_counts(text: str, delimiter: str) -> list[int]:
    """Of times and numbers in each of the first rows, up to two."""
    cells = cut(_sheet(text, delimiter, strict=False), Block()).cells[:_SAMPLE_ROWS]
    return list(np.minimum(cells.are(is_data).sum(axis=1), 2) * cells.filled[:, 1:].any(axis=1))


def _spaced_cells(line: str) -> Iterator[str]:
    """A date with words or a time of day stays in one cell, and a number keeps its percent sign."""
    line = tidy(line)
    if NOTE.match(line):
        return
    words, k = [quoted or bare for quoted, bare in _WORD.findall(re.sub(r"(?<=\d) %", "%", line))], 0
    while k < len(words):
        runs = (words[k : k + n] for n in range(min(5, len(words) - k - (k == 0)), 1, -1))
        run = next((run for run in runs if not all(map(is_number, run)) and is_date(" ".join(run))), [words[k]])
        yield " ".join(run).replace('"', "'")
        k += len(run)


def _swallows_rows(cell: str, delimiter: str) -> bool:
    lines = cell.split("\n") if "\n" in cell else []
    if lines and cell.endswith('"') and is_data(lines[-1][:-1]):  # closed by the quote that opens the next row
        return True
    return any(sum(is_data(tidy(part).strip('"')) for part in line.split(delimiter)) > 1 for line in lines)


def _records(text: str) -> Sheet:
    """The names count as line 1, and the records follow. They may stand one to a line, or within other objects."""
    decoder, found, at = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), [], 0
    try:
        while start := re.compile(r"\S").search(text, at):
            item, at = decoder.raw_decode(text, start.start())
            found.append(item)
        lists = list(_lists_of_records(found[0])) if len(found) == 1 else [found]
        records = [dict(_fields(record, "")) for record in max(lists, key=len, default=[])]
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"the file is not valid JSON: {error}") from error
    if not records or sum(len(each) > 1 for each in lists) > 1:
        raise ValueError('a JSON file must hold one list of records, like [{"date": "2020-01-31", "fill": 0.5}, ...]')
    names = {name: k for k, name in enumerate(dict.fromkeys(name for record in records for name in record))}
    records.insert(0, {name: name for name in names})
    lines = np.arange(len(records)).repeat([len(record) for record in records]) + 1
    columns = np.array([names[name] for record in records for name in record], int)
    return Sheet(Cells.scattered([cell for record in records for cell in record.values()], lines, columns))


def _lists_of_records(item: Any) -> Iterator[list[Any]]:
    if isinstance(item, list) and all(isinstance(record, dict) for record in item):
        yield item
    for inner in item.values() if isinstance(item, dict) else ():
        yield from _lists_of_records(inner)


def _fields(item: Any, name: str) -> Iterator[tuple[str, str]]:
    """An object within a record gives names like "level.mean"."""
    if isinstance(item, dict):
        for key, inner in item.items():
            yield from _fields(inner, f"{name:.200}.{key}" if name else key)
    elif not isinstance(item, list):
        yield name, "" if item is None else str(item)
