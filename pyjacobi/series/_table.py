"""From text to a table: finds the delimiter, and the header among titles and notes."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from ._numbers import is_number
from ._spellings import is_date

_DELIMITERS = "\t;,|"  # in order of preference: a comma may be a decimal mark
_UNIT = re.compile(r"|%|percent|-|\(.*\)|\[.*\]", re.I)
# A spreadsheet's error, such as #DIV/0! or #####, is a cell and not a comment.
_NOTE = re.compile(r"#(?!n/?a$|[a-z/0]+[!?]$|#+$).|(sources?|notes?) ?:|copyright\b|\u00a9", re.I)
_LOOK_AHEAD = 300  # rows
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    """Every row has one cell for each name. Without a header, the names are empty."""

    names: list[str]
    rows: list[Row]
    delimiter: str


def tidy(text: str) -> str:
    """Spaces, digits and minus signs of any typography, as their plain forms."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u200b", "")
    return " ".join(text.split())


def without_unit(name: str) -> str:
    start, _, end = name.rpartition(" ")
    return start if start and _UNIT.fullmatch(end) else name


def is_data(text: str) -> bool:
    return is_number(text) or is_date(text)


def text_rows(text: str, any_time: bool) -> tuple[list[Row], str]:
    """And their delimiter. ``any_time``: the times have a format of the user's, so one number marks a row of data."""
    for least in (1,) if any_time else (2, 1):
        counts = {mark: _data_rows(text, mark, least) for mark in _DELIMITERS}
        delimiter = max(_DELIMITERS, key=counts.__getitem__)
        if counts[delimiter] < 2 and _data_rows(text, " ", least) > counts[delimiter]:
            marks = (_data_rows(text, mark, 1) for mark in "\t;|")
            delimiter = delimiter if any(marks) else " "
        if delimiter == " " or counts[delimiter]:
            break
    return list(_rows(text, delimiter, strict=True)), delimiter


def table_of(rows: list[Row], delimiter: str, any_time: bool) -> Table:
    least = 1 if any_time else 2
    first = next((k for k, row in enumerate(rows) if _holds_data(row, least)), None)
    if first is None and not any_time:
        return table_of(rows, delimiter, any_time=True)  # so that the error can name the cell that is not a time
    if first is None:
        raise ValueError("no row holds both a time and a value, separated by a comma, a semicolon, a tab or spaces")
    # Rows just above with a gap or a typing error are data too, and must not pass for the header.
    while first > 0 and _holds_data(rows[first - 1], 1):
        first -= 1
    last = next(k for k in reversed(range(len(rows))) if _holds_data(rows[k], 1) or is_data(rows[k].cells[0]))
    names = _header(rows[:first], rows[first])
    body = rows[first : last + 1] + [row for row in rows[last + 1 :] if _is_garbled_data(row)]
    if delimiter == " ":
        names = _spaced_names(names, body)
    width = len(names) or _filled(rows[first].cells)
    if not names:
        width = max(width, 2)
    for row in body:
        if _filled(row.cells) > width:
            raise ValueError(
                f"line {row.line} has {_filled(row.cells)} fields where {width} are expected; "
                "if a comma is the decimal mark, separate the fields with semicolons or quote the numbers"
            )
    body = [Row(row.line, (row.cells + [""] * width)[:width]) for row in body]
    return Table(names or [""] * width, [row for row in body if row.cells != names], delimiter)


def _spaced_names(names: list[str], body: list[Row]) -> list[str]:
    """Spaces cannot show which cell of a row is missing, nor where a name of several words ends."""
    width = max(len(row.cells) for row in body)
    for row in body:
        if 1 < len(row.cells) < width:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} fields where others have {width}; write NA for a missing value"
            )
    if len(names) <= width:
        return names
    if width > 2:
        raise ValueError(f"the header has {len(names)} words for {width} columns; put names with spaces in quotes")
    return [names[0], " ".join(names[1:])]


def kept_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Without blank rows and notes."""
    return (row for row in rows if any(row.cells) and (not _NOTE.match(row.cells[0]) or _holds_data(row, 2)))


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    return kept_rows(_spaced_rows(text) if delimiter == " " else _delimited_rows(text, delimiter, strict))


def _spaced_rows(text: str) -> Iterator[Row]:
    """A date with words or a time of day stays in one cell, and a number keeps its percent sign."""
    for line, content in enumerate(io.StringIO(text, newline=None), 1):
        content = tidy(content)
        if _NOTE.match(content):
            continue
        words = [quoted or bare for quoted, bare in _WORD.findall(re.sub(r"(?<=\d) %", "%", content))]
        cells, k = [], 0
        while k < len(words):
            runs = (words[k : k + n] for n in range(min(5, len(words) - k - (k == 0)), 1, -1))
            run = next((run for run in runs if not all(map(is_number, run)) and is_date(" ".join(run))), [words[k]])
            cells.append(" ".join(run))
            k += len(run)
        yield Row(line, cells)


def _delimited_rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if strict and any(_swallows_rows(cell, delimiter) for cell in raw):
                raise ValueError(f"line {line}: a quote is not closed")
            yield Row(line, [tidy(cell) for cell in raw])
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(f"line {line}: {error}; is a quote not closed?") from error


def _swallows_rows(cell: str, delimiter: str) -> bool:
    if "\n" not in cell:
        return False
    return any(sum(is_data(tidy(part).strip('"')) for part in line.split(delimiter)) > 1 for line in cell.split("\n"))


def _data_rows(text: str, delimiter: str, least: int) -> int:
    return sum(_holds_data(row, least) for row in islice(_rows(text, delimiter, strict=False), _LOOK_AHEAD))


def _holds_data(row: Row, least: int) -> bool:
    return len(row.cells) > 1 and len(list(islice(filter(is_data, row.cells), least))) == least


def _is_garbled_data(row: Row) -> bool:
    """Below the data, words are a footnote; two cells with digits are a row that someone mistyped."""
    return sum(any(map(str.isdigit, cell)) and len(cell.split()) < 4 for cell in row.cells) > 1


def _filled(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)


def _header(above: list[Row], first_row: Row) -> list[str]:
    if not above:
        return []
    names = above[-1].cells
    if len(above) > 1 and all(map(_UNIT.fullmatch, names)):  # a row of units under the names
        names = [f"{name} {unit}".strip() for name, unit in zip(above[-2].cells, names + [""] * 99, strict=False)]
    if _is_garbled_data(above[-1]) and all(cell[:1].isdigit() for cell in names if cell):
        raise ValueError(f"line {above[-1].line} is neither a header nor a row of data")
    if _filled(names) < 2:
        return []
    return names[: max(_filled(names), min(len(names), _filled(first_row.cells)))]
