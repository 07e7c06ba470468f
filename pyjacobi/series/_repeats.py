"""Times that occur more than once."""

import numpy as np

from .._support.arguments import Floats
from ._columns import label, telling_apart
from ._numbers import Cell, is_year
from ._spellings import is_date
from ._table import Row, Table

REPEATS = ("first", "last", "mean")


def refuse_repeats(times: Floats, table: Table, rows: list[Row], columns: list[int]) -> None:
    """The advice names the likely cause first."""
    distinct, counts = np.unique(times, return_counts=True)
    if counts.max() == 1:
        return
    same = [rows[k] for k in np.flatnonzero(times == distinct[(counts > 1).argmax()])]
    cell = Cell(same[1].line, same[1].cells[columns[0]])
    own = label(table, columns[0])
    apart, combine = telling_apart(table, same, columns), f"combine the rows with --repeats {'|'.join(REPEATS)}"
    if len({row.cells[columns[0]] for row in same}) > 1:
        advice = f"it is written differently there, so check how the times are read (--time-format), or {combine}"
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
    raise cell.error(f"repeats the time on line {same[0].line}; {advice}")


def in_order(times: Floats, values: Floats, repeats: str | None) -> tuple[Floats, Floats]:
    order = np.argsort(times, kind="stable")
    distinct, first, counts = np.unique(times[order], return_index=True, return_counts=True)
    if repeats == "mean":
        return distinct, np.add.reduceat(values[order], first) / counts
    return distinct, values[order][first + counts - 1 if repeats == "last" else first]
