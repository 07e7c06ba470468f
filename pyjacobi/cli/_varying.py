"""Options that may vary in time. Each is a number, a table in a file, or epochs."""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._process.epochs import Epochs
from ._options import READER_OPTIONS, Arguments, Parser, Report, add_reader, as_read, given, read_file, refuse

TABLE_OPTIONS = ("start", "hold", *READER_OPTIONS)


def forms(*names: str) -> tuple[str, ...]:
    """The options that can give these."""
    return tuple(name + suffix for name in names for suffix in ("", "_table", "_epochs"))


def add_varying(group: Any, name: str, meaning: str | None, kind: Callable[[str], Any] = float) -> None:
    """Without a meaning, the option for a number exists already. The help describes the other two once for all."""
    if meaning is not None:
        group.add_argument(f"--{name}", type=kind, help=meaning)
    group.add_argument(f"--{name}-table", nargs="+", help=argparse.SUPPRESS)
    group.add_argument(f"--{name}-epochs", nargs="+", type=epoch, help=argparse.SUPPRESS)


def add_tables(parser: Parser, names: Sequence[str]) -> None:
    group = parser.add_argument_group(
        "values that vary",
        f"In place of --NAME, for {', '.join(names)}: --NAME-table FILE [COLUMN] joins the rows of a file by straight "
        "lines, and --NAME-epochs TIME=VALUE ... holds each value from its time on. For example: --s-table s.csv",
    )
    group.add_argument(
        "--start", type=float, help="the tables' time at which the process starts (0, or the first date)"
    )
    group.add_argument("--hold", action="store_true", default=None, help="each table's last value holds for ever")
    add_reader(parser)


def epoch(text: str) -> tuple[float, float]:
    try:
        time, value = map(float, text.split("="))
    except ValueError:
        raise argparse.ArgumentTypeError(f"an epoch must look like 200=0.5, got {text!r}") from None
    return time, value


def epochs_in(arguments: Arguments, name: str) -> dict[str, Epochs]:
    """By that name, if it is given so. Only one form of it may be given."""
    if len(used := given(arguments, *forms(name))) > 1:
        raise ValueError(f"give only one of {' and '.join('--' + key.replace('_', '-') for key in used)}")
    epochs = getattr(arguments, f"{name}_epochs") or []
    if len(dict(epochs)) < len(epochs):
        raise ValueError(f"--{name}-epochs gives one time twice")
    return {name: Epochs(dict(epochs))} if epochs else {}


def read_varying(arguments: Arguments, names: Sequence[str]) -> tuple[dict[str, Any], Report]:
    """Those that are given, as Python takes them; and what the report says of the tables."""
    values = given(arguments, *names)
    for name in names:
        values |= epochs_in(arguments, name)
    tables = {name: _read(arguments, name) for name in names if getattr(arguments, f"{name}_table")}
    if not tables:
        refuse(arguments, TABLE_OPTIONS, "without a table, such as --b-table or --s-table")
    # Dated tables share one start. Beside them, a table of plain times counts from that start.
    dates = [float(series[0][0]) for series in tables.values() if series.dated]
    origin = given(arguments, "start").get("start", max(dates, default=0.0))
    report: Report = {}
    for name, series in tables.items():
        start = origin if series.dated or not dates else 0.0
        times, levels = series[0] - start, series[1]
        if times[-1] <= 0 and arguments.start is None and np.ptp(levels) > 0:
            raise ValueError(
                f"the whole of --{name}-table lies before the start: its times run from {series[0][0]:g} to "
                f"{series[0][-1]:g}, and the process starts at {start:g}. To start at its first row, "
                f"pass --start {series[0][0]:.10g}"
            )
        report["table" if name == "b" else f"table_{name}"] = {"rows": times.size, **as_read(series), "start": start}
        values[name] = (
            (np.append(times, math.inf), np.append(levels, levels[-1])) if arguments.hold else (times, levels)
        )
    return values, report


def _read(arguments: Arguments, name: str) -> Any:
    path, *column = getattr(arguments, f"{name}_table")
    if len(column) > 1:
        raise ValueError(f"--{name}-table takes a file and at most one column, got {1 + len(column)} words")
    chosen = Arguments(**vars(arguments) | ({"value": column[0]} if column else {}))
    return read_file(path, chosen, bounded=name in ("lower", "upper"))


def as_given(arguments: Arguments, *names: str) -> Report:
    """For the report: numbers, the names of files, and epochs."""
    return {
        key: " ".join(value) if key.endswith("_table") else value
        for key, value in given(arguments, *forms(*names)).items()
    }
