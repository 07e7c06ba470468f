"""The groups of options that the commands share."""

import argparse
import re
from collections.abc import Callable
from concurrent.futures import Executor
from decimal import Decimal, InvalidOperation
from typing import Any, NoReturn

import numpy as np

from .._bridge import solvers
from .._bridge.options import DEFAULTS, SOLVE_DEFAULTS
from .._fitting.clock import Clock
from .._process.sides import REFLECT, as_side
from .._support.files import FilePath
from .._support.text import printable
from ..series import Series, read_series
from ..series._dates import TIME_FORMATS

Report = dict[str, Any]
Arguments = argparse.Namespace


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One line, like every other error."""
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def shown(default: float) -> str:
    """A default, as a help text gives it."""
    return f"{default:g}".replace("e-0", "e-")


MODEL_OPTIONS = {
    "delta": f"the source falls from 1 + delta to 1 - delta ({shown(DEFAULTS['delta'])})",
    "c": f"noise intensity ({shown(DEFAULTS['c'])})",
    "R": f"policy rate ({shown(DEFAULTS['R'])})",
    "kappa": "width of the mean-field feedback; without it the model is linear",
    "center": f"value of V at the middle of the feedback ({shown(DEFAULTS['center'])})",
}
SOLVER_OPTIONS = ("method", "tol", "n", "stride", "solver", "weight", "max_iterations")
READER_OPTIONS = (
    "time",
    "value",
    "where",
    "dayfirst",
    "time_format",
    "percent",
    "decimal",
    "repeats",
    "encoding",
    "capacity",
    "clip",
    "sheet",
    "year_starts",
    "censored",
    "header",
    "rows",
    "columns",
)


def command(commands: Any, name: str, run: Callable[[Arguments], Report], summary: str, plot: str = "") -> Parser:
    parser: Parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
    parser.set_defaults(run=run)
    # argparse's own pattern takes -1e-3, -inf and -1:1:5 for options.
    parser._negative_number_matcher = re.compile(r"-(?:\.?\d|inf)", re.I)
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


def _spaced(text: str) -> list[float]:
    """One number, or evenly spaced ones."""
    try:
        if ":" not in text:
            return [float(text)]
        first, last, number = text.split(":")
        if 0 < int(number) <= 10**6:
            return [float(f"{value:.15g}") for value in np.linspace(float(first), float(last), int(number))]
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected numbers separated by spaces, or FIRST:LAST:COUNT, got {text!r}")


class Values(argparse.Action):
    """An option that takes numbers, of which each may be FIRST:LAST:COUNT."""

    def __init__(self, option_strings: list[str], dest: str, **how: Any) -> None:
        super().__init__(option_strings, dest, nargs="+", type=_spaced, **how)

    def __call__(self, parser: object, arguments: Arguments, values: Any, option_string: str | None = None) -> None:
        setattr(arguments, self.dest, [value for part in values for value in part])


def number_or(*words: str) -> Callable[[str], float | str]:
    def parsed(text: str) -> float | str:
        try:
            return text if text in words else float(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"must be a number or {' or '.join(words)}, got {text!r}") from None

    return parsed


def side(text: str) -> float | str:
    """As Python takes a threshold."""
    try:
        found: float | str = as_side("a threshold", text) if "%" in text or text == REFLECT else float(text)
    except (TypeError, ValueError):
        raise argparse.ArgumentTypeError(f"must be a number, a percentage or {REFLECT}, got {text!r}") from None
    return found


def add_workers(parser: Parser) -> None:
    parser.add_argument("--threads", type=count, help="by default one for each processor, up to OMP_NUM_THREADS")
    parser.add_argument("--mpi", action="store_true", help="solve on the ranks that mpiexec starts")


def on_workers(run: Callable[[Executor | None, Arguments], Report], arguments: Arguments) -> Report:
    """With an executor if there is MPI. Its workers have no report."""
    if not arguments.mpi:
        return run(None, arguments)
    try:
        from mpi4py import MPI, futures
    except ImportError as error:
        raise ValueError("--mpi needs mpi4py: install pyjacobi with its extra [mpi]") from error
    # With several ranks, the first leads and the others get no executor. A lone one starts its own workers.
    pool: Any = futures.MPICommExecutor() if MPI.COMM_WORLD.size > 1 else futures.MPIPoolExecutor()
    with pool as executor:
        return {} if executor is None else run(executor, arguments)


def add_model(parser: Parser, payoff: bool = True, **how: Any) -> None:
    """``how`` is for argparse, and by default reads one number."""
    group = parser.add_argument_group("tourism model")
    for name, meaning in MODEL_OPTIONS.items():
        group.add_argument(f"--{name}", help=meaning, **how or {"type": float})
    group.add_argument("--x", type=float, help=f"starting demand ({shown(DEFAULTS['x'])})")
    group.add_argument("--z", type=float, help=f"starting net utility ({shown(DEFAULTS['z'])})")
    if payoff:
        group.add_argument("--payoff", help="f1 (default: the hitting probability), f2 or f3")
        group.add_argument("--discount", type=float, help=f"discount rate ({shown(SOLVE_DEFAULTS['discount'])})")


def add_solver(parser: Parser, title: str = "solver") -> None:
    relaxation = solvers.resolve({"method": "monotone", "solver": "relaxation"})
    tol, n, stride, weight = (shown(relaxation[name]) for name in ("tol", "n", "stride", "weight"))
    tolerances = f"spectral: largest error ({shown(SOLVE_DEFAULTS['tol'])}); relaxation: final change ({tol})"
    group = parser.add_argument_group(title)
    group.add_argument("--method", help="spectral (default), or the paper's monotone or filtered")
    group.add_argument("--tol", type=float, help=tolerances)
    group.add_argument("--n", type=count, help=f"the paper's schemes: cells along each axis ({n})")
    group.add_argument("--stride", type=count, help=f"the paper's schemes: keep every STRIDE-th node ({stride})")
    group.add_argument("--solver", help="the paper's schemes: direct (default) or relaxation")
    group.add_argument("--weight", type=float, help=f"relaxation: weight of the old value ({weight})")
    group.add_argument("--max-iterations", type=count, help="relaxation: most sweeps of a row")


def add_reader(parser: Parser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument("--time", metavar="COLUMN", help="the column of times, by name or position; or like year,week")
    group.add_argument("--value", metavar="COLUMN", help="the column of values, by name or position")
    group.add_argument("--where", metavar="COLUMN=VALUE", action="append", help="keep matching rows; may be repeated")
    order = group.add_mutually_exclusive_group()
    order.add_argument("--dayfirst", action="store_true", default=None, help="03/04/2020 is 3 April")
    order.add_argument("--monthfirst", dest="dayfirst", action="store_false", default=None, help="it is 4 March")
    group.add_argument("--time-format", metavar="FORMAT", help=f"a strptime format; or {', '.join(TIME_FORMATS)}")
    group.add_argument("--year-starts", metavar="MONTH", help="of a fiscal year, a water year or a season")
    group.add_argument("--percent", action=argparse.BooleanOptionalAction, help="whether values are percentages")
    group.add_argument("--capacity", metavar="COLUMN|NUMBER", help="the values are counts out of this, or out of A+B")
    group.add_argument(
        "--clip", action="store_true", default=None, help="move values just outside 0 to 1 onto the limit"
    )
    group.add_argument("--censored", help="a value like <1 counts as missing (skip), its limit, or half of that")
    group.add_argument("--sheet", help="of a workbook, or the file in a .zip, by name or position")
    group.add_argument("--header", type=count, metavar="LINE", help="the line with the columns' names; 0 for none")
    for name, what in (("rows", "lines"), ("columns", "columns")):
        group.add_argument(
            f"--{name}", type=count, nargs=2, metavar=("FIRST", "LAST"), help=f"the data's {what}, from 1"
        )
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
    return {"x": DEFAULTS["x"], "z": DEFAULTS["z"]} | given(arguments, "x", "z")


def read_file(path: FilePath, arguments: Arguments, bounded: bool) -> Series:
    return read_series(path, bounded=bounded, **reader_options(arguments))


def reader_options(arguments: Arguments) -> dict[str, Any]:
    options = given(arguments, *READER_OPTIONS)
    conditions: dict[str, str] = {}
    for condition in options.pop("where", ()):
        name, sign, wanted = condition.partition("=")
        if not sign or name in conditions:
            raise ValueError(f"--where must look like State=Victoria, once for each column, got {condition!r}")
        conditions[name] = wanted
    return options | {"where": conditions}


def as_read(series: Series) -> Report:
    """What every report says of a file."""
    times = series[0]
    read = {"as": series.spelling, "first": f"{times[0]:.10g}", "last": f"{times[0]:.10g}", "spacing": "one row"}
    if times.size > 1:
        clock = Clock(times, series.dated, series._zone)
        read |= {"first": clock.label(times[0]), "last": clock.label(times[-1]), "spacing": clock.spacing}
    read |= {"note": series.note} if series.note else {}
    return {"skipped": series.skipped, "clipped": series.clipped, "times": read}
