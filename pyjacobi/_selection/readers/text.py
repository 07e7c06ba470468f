"""Lines, rows and numbers of a text file of any length, which may be compressed."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, NamedTuple

from ..._bridge.system import LARGEST_SAMPLE
from ...series._cells import Cell, tidy
from ...series._decode import marked_encoding, read_bytes
from ...series._layout import Block, cut
from ...series._numbers import is_missing, to_number, ungrouped
from ...series.workbooks import WORKBOOK_STARTS, workbook_sheet
from .source import Options

_DELIMITERS = "\t;,| "
_PREAMBLE = 1000  # lines, within which the header stands
_NOTE = re.compile(r"\s*\"?\s*(?:#|//|sep=)")
_TOTAL = re.compile(r"(?:grand |sub)?totals?:?", re.I)


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Errors name the innermost file that was being read."""
    try:
        yield
    except (ValueError, csv.Error, EOFError, zlib.error, gzip.BadGzipFile) as error:
        if str(error).startswith("cannot read '"):
            raise
        damage = "" if isinstance(error, ValueError | csv.Error) else "its compression is damaged or cut short: "
        raise ValueError(f"cannot read '{path}': {damage}{error}") from error


def _opened(path: Path) -> IO[bytes]:
    if path.exists() and not path.is_file() and not path.is_dir():
        raise ValueError("it is read more than once, so it must be a file, not a pipe")
    with path.open("rb") as stream:
        packed = stream.read(2) == b"\x1f\x8b"
    return gzip.open(path) if packed else path.open("rb")  # type: ignore[return-value]


def first_bytes(path: Path) -> bytes:
    with _opened(path) as stream:
        return stream.read(4096)


def lines_of(path: Path, options: Options) -> Iterator[tuple[int, str]]:
    """With their numbers, and without their ends."""
    encoding = options.encoding or marked_encoding(first_bytes(path)) or "utf-8"
    try:
        with _opened(path) as raw, io.TextIOWrapper(raw, encoding, errors="replace") as text:
            for number, line in enumerate(text, 1):
                yield number, line.rstrip("\n\0\x1a").replace("\ufeff", "")
    except LookupError as error:
        raise ValueError(f"there is no encoding {encoding!r}") from error


def is_note(line: str) -> bool:
    return not line.strip() or _NOTE.match(line) is not None


def key_of(name: str) -> str:
    """A column's name, without case, marks or a unit in brackets."""
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=\S)\s*[(\[].*[)\]]$", "", tidy(name))).casefold()


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    """Each row has a cell for each name."""

    names: list[str]
    rows: Iterator[Row]
    preamble: list[str]
    delimiter: str
    decimal: str | None

    def column(self, *names: str) -> int | None:
        """The first of these that the header has."""
        keys = list(map(key_of, self.names))
        for key in map(key_of, names):
            if keys.count(key) > 1:
                raise ValueError(f"the header has {keys.count(key)} columns named {self.names[keys.index(key)]!r}")
            if key in keys:
                return keys.index(key)
        return None

    def numbers(self, cells: list[Cell]) -> list[float | None]:
        """Of one column, with None for a missing one. 1.234 is refused, unless the others show what the mark is."""
        tidied = [cell._replace(text=tidy(cell.text)) for cell in cells]
        return [None if is_missing(cell.text) else to_number(cell) for cell in ungrouped(tidied, self.decimal, "")]

    def whole(self, row: Row, column: int, most: float) -> int | None:
        text = row.cells[column]
        value = float(text) if text.isascii() and text.isdigit() else self.numbers([Cell(row.line, text)])[0]
        if value is not None and not (0 <= value <= most and value.is_integer()):
            raise Cell(row.line, text).error(
                f"in column {self.names[column]!r} is not a whole number from 0 to {most:,}"
            )
        return None if value is None else int(value)

    def sample(self, row: Row, count_column: int, size_column: int) -> tuple[int, int]:
        """Its count and size. Without either, it is empty."""
        count, size = self.whole(row, count_column, LARGEST_SAMPLE), self.whole(row, size_column, LARGEST_SAMPLE)
        if count and size is None:
            raise ValueError(f"line {row.line}: the count {count:g} has no size in column {self.names[size_column]!r}")
        if count is None or size is None:
            return 0, 0
        if count > size:
            raise ValueError(
                f"line {row.line}: the count {count:g} in column {self.names[count_column]!r} is more than its size "
                f"{size:g}; a size counts gene copies, two for each diploid"
            )
        return count, size


@contextmanager
def table_in(path: Path, options: Options, is_header: Callable[[list[str]], bool], wanted: str) -> Iterator[Table]:
    """From the first line whose keys, split by any delimiter, make a header."""
    if first_bytes(path).startswith(WORKBOOK_STARTS):
        cells = cut(workbook_sheet(read_bytes(path), None), Block()).cells
        source = ((int(line), "\t".join(cells.row(k))) for k, line in enumerate(cells.lines))
    else:
        source = (line for line in lines_of(path, options))
    with closing(source) as lines:
        preamble: list[str] = []
        for _, line in islice(lines, _PREAMBLE):
            for delimiter in _DELIMITERS if not line.startswith("##") else "":
                names = _cells(line.lstrip("# "), delimiter)
                if len(names) > 1 and is_header(list(map(key_of, names))):
                    while not names[-1]:
                        names.pop()
                    yield Table(names, _rows(lines, names, delimiter), preamble, delimiter, options.decimal)
                    return
            preamble.append(line)
    first = next((line for line in chain(preamble, [""]) if not is_note(line)), "")
    raise ValueError(f"no line is a header with {wanted}; " + (f"it starts {first!r:.200}" if first else "it is empty"))


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip() for cell in cells]


def _rows(lines: Iterator[tuple[int, str]], names: list[str], delimiter: str) -> Iterator[Row]:
    """Without blank rows, notes, totals and repeats of the header. One cell of several words is a note too."""
    width = len(names)
    for number, line in lines:
        cells = _cells(line, delimiter)
        if is_note(line) or not any(cells) or cells[:width] == names:
            continue
        if _TOTAL.fullmatch(cells[0]) or (" " in cells[0] and not any(cells[1:])):
            continue
        if len(cells) < width or any(cells[width:]):
            raise ValueError(
                f"line {number} has {len(cells)} fields, but the header has {width}; write NA for a missing value"
            )
        yield Row(number, cells)
