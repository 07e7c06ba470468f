"""What the commands share: groups of options, and their output."""

import argparse
import json
import math
from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np

from .._files import atomic, check_writable
from ..series import Series, read_series

Report = dict[str, Any]
Parser = argparse.ArgumentParser
Arguments = argparse.Namespace

MODEL_OPTIONS = {
    "delta": "the source falls from 1 + delta to 1 - delta (0.5)",
    "c": "noise intensity (0.4)",
    "R": "policy rate (0.2)",
    "kappa": "width of the mean-field feedback; without it the model is linear",
    "center": "value of V at the middle of the feedback (0)",
}
SOLVER_OPTIONS = ("method", "tol", "n", "stride", "solver", "weight", "max_iterations")
READER_OPTIONS = ("time", "value", "where", "dayfirst", "time_format", "percent", "decimal", "repeats", "encoding")


def command(commands: Any, name: str, run: Callable[[Arguments], Report], summary: str, plot: str = "") -> Parser:
    parser: Parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    if plot:
        parser.add_argument("--plot", metavar="FILE", help=f"draw {plot} (.png, .svg or .pdf)")
    return parser


def count(text: str) -> int:
    """An integer, which may be written like 1e6."""
    try:
        number = Decimal(text)
        if abs(number) < 10**30 and number == number.to_integral_value():
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"must be an integer, got {text!r}")


def add_model(parser: Parser, payoff: bool = True, **how: Any) -> None:
    group = parser.add_argument_group("tourism model")
    for name, meaning in MODEL_OPTIONS.items():
        group.add_argument(f"--{name}", help=meaning, **{"type": float, **how})
    group.add_argument("--x", type=float, help="starting demand (0.1)")
    group.add_argument("--z", type=float, help="starting net utility (1)")
    if payoff:
        group.add_argument("--payoff", help="f1 (default: the hitting probability), f2 or f3")
        group.add_argument("--discount", type=float, help="discount rate (0)")


def add_solver(parser: Parser, title: str = "solver") -> None:
    group = parser.add_argument_group(title)
    group.add_argument("--method", help="spectral (default), or the paper's monotone or filtered")
    group.add_argument("--tol", type=float, help="spectral: largest error (1e-8); relaxation: final change (1e-12)")
    group.add_argument("--n", type=count, help="the paper's schemes: cells along each axis (800)")
    group.add_argument("--stride", type=count, help="the paper's schemes: keep every STRIDE-th node (1)")
    group.add_argument("--solver", help="the paper's schemes: direct (default) or relaxation")
    group.add_argument("--weight", type=float, help="relaxation: weight of the old value (0.5)")
    group.add_argument("--max-iterations", type=count, help="relaxation: most sweeps of a row")


def add_reader(parser: Parser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument("--time", metavar="COLUMN", help="the column of times, by name or position")
    group.add_argument("--value", metavar="COLUMN", help="the column of values, by name or position")
    group.add_argument("--where", metavar="COLUMN=VALUE", action="append", help="keep matching rows; may be repeated")
    order = group.add_mutually_exclusive_group()
    order.add_argument("--dayfirst", action="store_true", default=None, help="03/04/2020 is 3 April")
    order.add_argument("--monthfirst", dest="dayfirst", action="store_false", default=None, help="it is 4 March")
    group.add_argument("--time-format", metavar="FORMAT", help="a strptime format, 'serial' or 'number'")
    group.add_argument("--percent", action=argparse.BooleanOptionalAction, help="whether values are percentages")
    group.add_argument("--decimal", metavar="MARK", help="the decimal mark: '.' or ','")
    group.add_argument("--repeats", help="where a time is repeated, keep the first, last or mean")
    group.add_argument("--encoding", help="needed only for an unusual one")


def given(arguments: Arguments, *names: str) -> dict[str, Any]:
    """Those of these options that the user set."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def refuse(arguments: Arguments, names: tuple[str, ...], context: str) -> None:
    for name in given(arguments, *names):
        raise ValueError(f"--{name.replace('_', '-')} does not apply {context}")


def start_of(arguments: Arguments) -> dict[str, float]:
    return {"x": 0.1, "z": 1.0} | given(arguments, "x", "z")


def read_file(path: str, arguments: Arguments, bounded: bool) -> Series:
    options = given(arguments, *READER_OPTIONS)
    conditions: dict[str, str] = {}
    for condition in options.pop("where", ()):
        name, sign, wanted = condition.partition("=")
        if not sign or name in conditions:
            raise ValueError(f"--where must look like State=Victoria, once for each column, got {condition!r}")
        conditions[name] = wanted
    return read_series(path, where=conditions, bounded=bounded, **options)


def check_outputs(arguments: Arguments) -> None:
    """Before any work starts."""
    taken = {Path(path).resolve(): "the input" for path in given(arguments, "file", "b_table").values()}
    for name, path in given(arguments, "output", "plot").items():
        if (other := taken.setdefault(Path(path).resolve(), f"--{name}")) != f"--{name}":
            raise ValueError(f"--{name} would overwrite {other}, '{path}'")
        check_writable(path)
        if name == "plot" and Path(path).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps"):
            raise ValueError(f"--plot needs a name that ends in .png, .svg, .pdf, .jpg or .eps, got '{path}'")


def save_plot(path: str | None, *panels: Callable[[Any], object]) -> None:
    """Each panel draws on the axes that it is given."""
    if path is None:
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 2.5 + 2.5 * len(panels)), layout="constrained")
    for k, draw in enumerate(panels, 1):
        draw(figure.add_subplot(len(panels), 1, k))
    with atomic(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=130)


def save_table(path: str | None, columns: dict[str, Any]) -> None:
    if path is not None:
        rows = np.column_stack(list(columns.values())).tolist()
        with atomic(path) as stream:
            stream.write("".join(",".join(map(str, row)) + "\n" for row in [columns, *rows]).encode())


def print_report(report: Report, as_json: bool) -> None:
    if as_json:
        print(json.dumps(_for_json(report), indent=2, allow_nan=False))
        return
    width = max(map(len, report)) + 2
    for key, value in report.items():
        if key == "warnings":
            print(*(f"{'warning':{width}}{note}\n" for note in value), sep="", end="")
        elif value is not None:
            print(f"{key:{width}}{_for_reading(value)}")


def _for_json(value: Any) -> Any:
    """JSON has no infinity, so it becomes null."""
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_for_json(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _for_reading(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_for_reading(item)}" for key, item in value.items() if item is not None)
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_for_reading, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
