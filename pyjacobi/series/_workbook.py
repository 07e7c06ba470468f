"""The rows of an Excel workbook, with each cell as the text that it stands for."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from ._table import Row, is_data, kept_rows, tidy

_OLD, _NEW = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_MOST_CELLS = 10**7
_LARGEST_CONTENT = 2**29

Sheet = Iterable[Iterable[tuple[Any, str]]]  # each cell's value and number format


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_OLD, _NEW))


def sheet_rows(raw: bytes, sheet: str | int | None) -> list[Row]:
    """The sheet is a name, ignoring case, or a position from 1. Without it, just one sheet may hold data."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and other parts that are not read
            sheets = dict(_old_sheets(raw) if raw.startswith(_OLD) else _new_sheets(raw))
            names = _chosen(list(sheets), sheet)
            found = {name: list(kept_rows(_rows(sheets[name]))) for name in names}
    except Exception as error:  # the libraries raise whatever a damaged part leads to
        reason = str(error)[:120] or type(error).__name__
        raise ValueError(f"the file cannot be read as an Excel workbook ({reason}); save it as .xlsx or CSV") from error
    if not found:
        raise ValueError(f"there is no sheet {sheet!r}; the sheets are {', '.join(map(repr, sheets))}")
    with_data = [
        name for name, rows in found.items() if sum(sum(map(is_data, row.cells)) > 1 for row in rows[:300]) > 1
    ]
    if len(with_data) > 1:
        raise ValueError(
            f"the data could be in any of the sheets {', '.join(map(repr, with_data))}; choose with --sheet"
        )
    return found[(with_data or names)[0]]


def _chosen(names: list[str], sheet: str | int | None) -> list[str]:
    if sheet is None:
        return names
    named = [name for name in names if tidy(name).casefold() == tidy(str(sheet)).casefold()]
    return named[:1] or [name for place, name in enumerate(names, 1) if str(place) == str(sheet)]


def _new_sheets(raw: bytes) -> Iterator[tuple[str, Sheet]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _LARGEST_CONTENT:
            raise ValueError(f"its content is larger than {_LARGEST_CONTENT >> 20} MiB")

    def cells(sheet: Any) -> Sheet:
        sheet.reset_dimensions()  # some programs record a size that cuts the data short
        for row in sheet.iter_rows():
            yield [(cell.value, cell.number_format or "") for cell in row]

    for sheet in load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
        yield sheet.title, cells(sheet)


def _old_sheets(raw: bytes) -> Iterator[tuple[str, Sheet]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())

    def content(cell: Any) -> tuple[Any, str]:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode), ""
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value], ""
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value, ""

    for sheet in book.sheets():
        yield sheet.name, (map(content, row) for row in sheet.get_rows())


def _rows(sheet: Sheet) -> Iterator[Row]:
    count = 0
    for line, row in enumerate(sheet, 1):
        cells = [_text(*cell) for cell in row]
        if (count := count + len(cells) + 1) > _MOST_CELLS:
            raise ValueError(f"a sheet has over {_MOST_CELLS:,} cells")
        yield Row(line, cells)


def _text(value: Any, form: str) -> str:
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else tidy(str(value))
    digits = Decimal(f"{value:.15g}")  # all that Excel keeps
    scaled = "%" in form and '"%' not in form and "\\%" not in form and '%"' not in form
    return f"{digits.scaleb(2 * scaled):f}{'%' * ('%' in form)}" if abs(digits) < 10**30 else str(value)
