"""Times that occur more than once."""

import numpy as np

from .._support.arguments import Floats
from ._cells import Cells
from ._columns import label, telling_apart
from ._layout import Table
from ._numbers import is_year
from ._spellings import is_date

REPEATS = ("first", "last", "mean")


def refuse_repeats(times: Floats, cells: Cells, table: Table, columns: list[int], sheet: Cells) -> None:
    """The table has a row for each time. The advice names the likely cause first."""
    if np.diff(np.sort(times, kind="stable")).all():
        return
    distinct, counts = np.unique(times, return_counts=True)
    same = np.flatnonzero(times == distinct[(counts > 1).argmax()])
    cell, own = cells.cell(same[1]), label(table, columns[0])
    apart, by_words = telling_apart(table, table.cells[same], columns)
    combine = f"combine the rows with --repeats {'|'.join(REPEATS)}"
    if len(set(cells[same])) > 1:
        advice = f"it is written differently there, so check how the times are read (--time-format), or {combine}"
    elif distinct.size == 1 and apart:
        advice = "so does every row; name the column of the times with --time"
    elif not by_words and (blocks := _blocks(times, cells.lines, sheet)):
        advice = f"the file has several blocks, so pick one: {blocks}"
    elif is_year(cell.text) and np.median(counts) in (2, 4, 12, 52, 53):
        advice = f"for parts of a year, name the columns of both, like --time 'year,month'; else {apart or combine}"
    elif hours := [
        name for name in table.names if name.casefold() in ("hour", "time") and is_date(cell.text) and name != own
    ]:
        advice = f"for the time of day too, say --time '{own},{hours[0]}'; else {apart or combine}"
    elif apart:
        advice = f"{apart}, or {combine}"
    else:
        advice = f"no column for --where tells the rows apart, so remove one, or {combine}"
    raise cell.error(f"repeats the time on line {cells.lines[same[0]]}; {advice}")


def _blocks(times: Floats, lines: np.ndarray, sheet: Cells) -> str:
    """If the times start again only after a heading or a gap: the option for each run."""
    steps = np.diff(times)
    starts = np.flatnonzero(steps * np.sign(np.median(steps)) <= 0) + 1
    if not starts.size or (lines[starts] - lines[starts - 1] < 2).any():
        return ""
    alone, options = sheet[sheet.filled_counts == 1], []
    for before, run in zip([0, *lines[starts - 1]], np.split(lines, starts[:8])[:8], strict=False):
        heading = "".join(alone[(alone.lines > before) & (alone.lines < run[0])][-1:])
        options.append(f"--rows {run[0]} {run[-1]}" + f" for {heading!r:.40}" * bool(heading))
    return ", ".join(options)


def in_order(times: Floats, values: Floats, repeats: str | None) -> tuple[Floats, Floats]:
    order = np.argsort(times, kind="stable")
    first = np.flatnonzero(np.diff(times[order], prepend=-np.inf))
    distinct, counts = times[order][first], np.diff(first, append=times.size)
    if repeats == "mean":
        return distinct, np.add.reduceat(values[order], first) / counts
    return distinct, values[order][first + counts - 1 if repeats == "last" else first]
