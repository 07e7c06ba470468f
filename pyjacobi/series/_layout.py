"""Finds the block of data in a sheet: the rows whose time cell is a time. Its header is among the rows above."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._cells import UNSAVED, Cells, Sheet
from ._header import names_from
from ._numbers import is_missing, is_number, is_year
from ._spellings import is_date
from ._words import is_part_of_a_year, is_time_name, is_total

# A spreadsheet's error, such as #DIV/0! or #####, is a cell and not a comment.
NOTE = re.compile(r"#(?!n/?a$|[a-z/0]+[!?]$|#+$).|(sources?|notes?) ?:|copyright\b|\u00a9", re.I)
_LOOK_AHEAD = 1000  # rows, which show what each column holds
_MOST_HEADER_ROWS = 60


class Block(NamedTuple):
    """What the user points at. Lines and columns count from 1, as in the file."""

    header: int | None = None  # 0 for none
    rows: tuple[int, int] | None = None
    columns: tuple[int, int] | None = None

    @property
    def first_column(self) -> int:
        return self.columns[0] if self.columns else 1

    def holds(self, lines: Any) -> Any:
        """Whether these may have data."""
        first, last = self.rows or (1, np.inf)
        return (lines >= first) & (lines <= last) & (lines > (self.header or 0))


class Table(NamedTuple):
    """Without a header, the names are empty."""

    names: list[str]
    cells: Cells
    above: Cells  # the last rows before the data, any of which may name a column
    first_column: int = 1


def is_data(text: str) -> bool:
    return is_number(text) or is_date(text) or text == UNSAVED


def cut(sheet: Sheet, block: Block) -> Sheet:
    """To the block's columns, and without blank rows and notes."""
    first, last = block.columns or (1, sheet.cells.width)
    cells = sheet.cells[:, first - 1 : last]
    kept = cells.filled_counts > 0
    if block.header and block.header not in cells.lines[kept]:
        raise ValueError(f"line {block.header}, which --header names, is empty")
    if block != Block() and not (kept & block.holds(cells.lines)).any():
        raise ValueError("the block that --header, --rows and --columns pick is empty")
    header = block.header or 0  # NumPy would compare each line with None as a Python object
    notes = np.flatnonzero(cells[:, 0].are(NOTE.match) & (cells.lines != header))
    kept[notes] = cells[notes].are(is_data).sum(axis=1) > 1
    fields = None if sheet.fields is None or block.columns else sheet.fields[kept]
    return sheet._replace(cells=cells[kept], fields=fields)


def table_of(sheet: Sheet, block: Block, is_a_date: Callable[[str], bool]) -> Table:
    cells, within = sheet.cells, np.flatnonzero(block.holds(sheet.cells.lines))
    first, anchor = _start(cells[within[:_LOOK_AHEAD]], is_a_date) or _start(cells[within], is_a_date) or (None, 0)
    if first is None:
        raise ValueError("no row holds both a time and a value, separated by a comma, a semicolon, a tab or spaces")
    first = within[first]
    last = next(k for k in within[::-1] if k == first or _is_garbled(row := cells.row(k)) or any(map(is_data, row)))
    timed = cells[:, anchor].are(lambda text: is_data(text) or is_a_date(text))
    top = cells[:first]  # which may hold other blocks, with years only where they change
    goes_on = np.logical_or.accumulate(timed[:first]) & ~top[:, anchor].filled & top.are(is_data).any(axis=1)
    above = np.flatnonzero(~timed[:first] & ~goes_on)[-_MOST_HEADER_ROWS:]
    if block.header is not None:
        above = np.flatnonzero(cells.lines == block.header)
    names, main = names_from(cells[above], anchor, block.header is not None)
    body, fields = cells[first : last + 1], sheet.fields
    if fields is not None:
        named = fields[first] if main is None else fields[above[main]]
        timed = timed[first : last + 1]
        names = _fitted(names, max(named, 2), body[timed], fields[first : last + 1][timed], sheet.delimiter)
    if main is not None:  # as in two files that were joined
        again = np.flatnonzero(body.shapes[:, anchor] == cells.shapes[above[main], anchor])
        kept = np.ones(len(body), bool)
        kept[again] = [body.row(k) != cells.row(above[main]) for k in again]
        body = body[kept]
    return Table(names, body, cells[above], block.first_column)


def _start(cells: Cells, is_a_date: Callable[[str], bool]) -> tuple[int, int] | None:
    """The first row of data, and the column that shows it: the first of dates, or else of numbers."""
    dates, filled = cells.are(is_a_date), ~cells.are(is_missing)
    data = dates | cells.are(is_data)
    counts = data.sum(axis=1) * (cells.filled[:, 1:].any(axis=1))
    rows = counts >= (1 if counts.max(initial=0) < 2 else 2)
    if not rows.any():
        return None
    mostly_dates, mostly_data = (2 * kind[rows].sum(axis=0) > filled[rows].sum(axis=0) for kind in (dates, data))
    mostly_dates &= 2 * filled[rows].sum(axis=0) > rows.sum()  # and not a remark here and there
    anchor = int(np.argmax(4 * mostly_dates + 2 * mostly_data + data[rows].any(axis=0)))
    first = int(np.argmax(rows & data[:, anchor]))
    # Rows just above with a gap or a typing error are data too, and must not pass for a header.
    while first and (data[first - 1].any() or _is_mistyped(cells.row(first - 1))):
        text = cells.row(first - 1)[anchor]
        if not (is_missing(text) or re.search(r"\d|^#", text) or is_part_of_a_year(text.partition(" ")[0])):
            break
        if not cells.filled[first - 1, 1:].any() and first == 1:  # a title, like 2019
            break
        first -= 1
    return first, anchor


def _is_mistyped(row: list[str]) -> bool:
    return (
        _is_garbled(row) and all(cell[0].isdigit() for cell in row if cell) and bool(re.search(r"\d{4}", " ".join(row)))
    )


def _is_garbled(row: Any) -> bool:
    """Below the data, words are a footnote; two cells with digits are a row that someone mistyped."""
    return sum(any(map(str.isdigit, cell)) and len(cell.split()) < 4 for cell in row) > 1


def _fitted(names: list[str], named: int, body: Cells, fields: Any, delimiter: str) -> list[str]:
    """The names, for text whose rows may have more fields than the header's ``named``: R's row names, or notes."""
    width = int(fields.max())
    if delimiter == " ":  # spaces cannot show which cell is missing, nor where a name of several words ends
        if (short := (fields > 1) & (fields < width)).any():
            raise ValueError(
                f"line {body.lines[short][0]} has {fields[short][0]} fields where others have {width}; "
                "write NA for a missing value"
            )
        if named > width > 2:
            raise ValueError(f"the header has {named} words for {width} columns; put names with spaces in quotes")
        if named > width:
            return [names[0], " ".join(names[1:]).strip(), *[""] * (len(names) - 2)]
    longer = body[body[:, named:].filled_counts > 0]
    if not len(longer):
        return names
    whole = longer.are(str.isdigit) | longer.are(re.compile(r"-\d+").fullmatch)
    split = (whole[:, :-1] & whole[:, 1:]).any(axis=1) & (delimiter == ",")
    if not split.any() and any(names) and (fields == named + 1).all() and _has_row_names(names, body):
        return ["", *names[:-1]]
    if (wrong := split | longer[:, named:].are(is_data).any(axis=1)).any():
        row = int(wrong.argmax())
        advice = "give each column a name, or pick some with --columns"
        if split[row]:
            advice = "if a comma is the decimal mark, separate the fields with semicolons or quote the numbers"
        count = np.flatnonzero(longer.filled[row])[-1] + 1
        raise ValueError(f"line {longer.lines[row]} has {count} fields where {named} are expected; {advice}")
    return names


def _has_row_names(names: list[str], body: Cells) -> bool:
    """Whether the first column only tells the rows apart, and the times stand one to the right of their name."""
    first, sample = body[:, 0], body[:_LOOK_AHEAD]
    if len(set(first)) < len(first) or first.are(is_date).any() or all(map(is_year, sample[:, 0])):
        return False
    return any(
        all(is_date(text) or is_year(text) for text in column) or (is_time_name(name) and all(map(str.isdigit, column)))
        for name, column in zip(names, (sample[:, k] for k in range(1, body.width)), strict=False)
    )


def are_observations(times: Cells, values: Cells, is_time: Callable[[str], bool]) -> Any:
    """For each row. A total is none, nor is a footnote. Other rows with no time stay, for an error to name them."""
    kept = ~times.are(is_missing) & ~values.are(is_missing)
    timed = times.are(is_time)
    if not timed.any():
        return kept
    last = np.flatnonzero(timed)[-1]
    for row in np.flatnonzero(kept & ~timed):
        label, value = times.cell(row).text, values.cell(row).text
        is_footer = row > last and not (
            _is_garbled([label, value]) or label[0] == "#" or any(map(is_part_of_a_year, label.split()))
        )
        if is_total(label) or is_footer:
            kept[row] = False
        elif not re.search(r"\d", label) and not is_data(value) and label != UNSAVED:
            after = times.lines[row + 1 :][timed[row + 1 :]]
            raise times.cell(row).error(
                f"starts another block; pick one, as with --rows {times.lines[0]} {times.lines[max(row - 1, 0)]}"
                + (f", or --header {times.lines[row]} --rows {after[0]} {after[-1]}" if after.size else "")
            )
        else:
            break
    return kept
