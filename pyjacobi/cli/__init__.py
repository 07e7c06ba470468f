"""The ``pyjacobi`` command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress

from .. import __version__
from .._bridge.system import build_info
from .._support.errors import ConvergenceError, ExecutorError, FitWarning
from .._support.files import explained
from .._support.text import printable
from . import _data, _passage, _policy, _scan, _selection, _spectrum, _tourism
from ._options import Parser, Report, command
from ._output import check_outputs, print_report


def _parser() -> Parser:
    parser = Parser(
        prog="pyjacobi", description="Will a bounded random quantity hit its limit, and when?", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"pyjacobi {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (_tourism, _policy, _passage, _scan, _selection, _spectrum, _data):
        module.add_commands(commands)
    command(commands, "info", _info, "show the version, vector instructions and threads in use")
    return parser


def _info(_: argparse.Namespace) -> Report:
    return {"version": __version__, **build_info()}


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status is 2 for a bad option or bad data, 130 after Ctrl-C, and 1 for any other failure."""
    arguments = _parser().parse_args(_data.with_periods_joined(sys.argv[1:] if argv is None else argv))
    try:
        check_outputs(arguments)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)  # the report carries them
            report = arguments.run(arguments)
        _print(report, arguments.json)
    except (ValueError, TypeError, ConvergenceError, ExecutorError, OSError, MemoryError, ImportError) as error:
        print(f"pyjacobi: error: {printable(_describe(error))}", file=sys.stderr)
        return 2 if isinstance(error, ValueError | TypeError) else 1
    except KeyboardInterrupt:
        print("pyjacobi: interrupted", file=sys.stderr)
        return 130
    return 1 if report.get("failed") else 0


def _print(report: Report, as_json: bool) -> None:
    """An MPI worker has no report."""
    try:
        with explained("the standard output"):
            if isinstance(sys.stdout, io.TextIOWrapper):  # a name from a file may have any letters
                sys.stdout.reconfigure(errors="backslashreplace")
            if report:
                print_report(report, as_json)
                print(end="", flush=True)
    except OSError:
        with suppress(OSError):  # or Python would try to write the rest again on its way out
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"cannot open '{error.filename}': {error.strerror}" if error.filename else error.strerror
    return str(error) or "there is not enough memory"
