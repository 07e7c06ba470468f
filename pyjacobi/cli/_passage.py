"""The command passage, and the options that describe a process."""

import math
from typing import Any

import numpy as np

from .._passage import first_passage
from .._process import JacobiProcess, Seasonal
from ._common import (
    READER_OPTIONS,
    Arguments,
    Parser,
    Report,
    add_reader,
    command,
    given,
    read_file,
    refuse,
    save_plot,
    save_table,
)


def add_commands(commands: Any) -> None:
    summary = "find whether a Jacobi process hits a threshold, which one, and when"
    parser = command(commands, "passage", _passage, summary, plot="the hitting time's CDF and density")
    parser.add_argument("--c", type=float, required=True, help="noise intensity")
    parser.add_argument("--x", type=float, nargs="+", required=True, help="one or more starts")
    parser.add_argument("--tol", type=float, help="largest error of a probability (1e-7)")
    parser.add_argument(
        "--quantile", type=float, nargs="+", metavar="Q", help="the times by which a hit has these odds"
    )
    parser.add_argument("--discount", type=float, help="also give the discounted value at this rate")
    parser.add_argument("--output", metavar="FILE", help="write the hitting-time curves as CSV")
    add_process(parser, required=True)


def add_process(parser: Parser, required: bool) -> None:
    group = parser.add_argument_group("process dX = (b - a X) dt + c sqrt(X (1 - X)) dB")
    group.add_argument("--a", type=float, required=required, help="mean reversion")
    source = group.add_mutually_exclusive_group(required=required)
    source.add_argument("--b", type=float, help="the source, or its mean with --amplitude")
    source.add_argument("--b-table", metavar="FILE", help="a file of times and values of b, joined by straight lines")
    group.add_argument("--amplitude", type=float, help="add AMPLITUDE sin(2 pi t / PERIOD) to b")
    group.add_argument("--period", type=float, help="of that wave (1)")
    group.add_argument(
        "--start", type=float, help="the table's time at which the process starts (0, or its first date)"
    )
    group.add_argument("--horizon", type=float, required=required, help="for passage with a constant b, may be inf")
    group.add_argument("--lower", type=float, help="lower threshold (0)")
    group.add_argument("--upper", type=float, help="upper threshold (1)")
    add_reader(parser)


def process_from(arguments: Arguments) -> tuple[JacobiProcess, Report]:
    if arguments.c is None or (arguments.b is None and arguments.b_table is None):
        raise ValueError("a process needs --a, --c, and --b or --b-table")
    report: Report = {"process": given(arguments, "a", "b", "b_table", "amplitude", "period", "c")}
    source: Any = arguments.b
    if arguments.b_table is not None:
        refuse(arguments, ("amplitude", "period"), "to --b-table")
        series = read_file(arguments.b_table, arguments, bounded=False)
        times, values = series
        start = given(arguments, "start").get("start", float(times[0]) if series.dated else 0.0)
        source = (times - start, values)
        report["table"] = {"rows": times.size, "skipped": series.skipped, "start": start}
    else:
        refuse(arguments, ("start", *READER_OPTIONS), "without --b-table")
        if arguments.amplitude is None:
            refuse(arguments, ("period",), "without --amplitude")
        else:
            source = Seasonal(arguments.b, (0.0,), (arguments.amplitude,), **given(arguments, "period"))
    return JacobiProcess(arguments.a, source, arguments.c), report


def _passage(arguments: Arguments) -> Report:
    process, report = process_from(arguments)
    endless = arguments.horizon == math.inf
    if endless:
        refuse(arguments, ("output",), "to an infinite horizon")
    x = arguments.x[0] if len(arguments.x) == 1 else arguments.x
    passage = first_passage(process, x, **given(arguments, "horizon", "lower", "upper", "tol"))
    report |= {
        name: getattr(passage, name) for name in ("x", "horizon", "lower", "upper", "p_lower", "p_upper", "error")
    }
    sides = ("lower", "upper", "either")
    if endless:
        report["mean_time"] = {side: passage.mean_time(side) for side in sides}
    if arguments.discount is not None:
        report["discounted"] = {side: passage.discounted(arguments.discount, side) for side in sides[:2]}
    if arguments.quantile is not None:
        report["quantile"] = {"q": arguments.quantile} | {s: passage.quantile(arguments.quantile, s) for s in sides}
    if arguments.output is not None:
        t = np.linspace(0, passage.horizon, 201)
        curves = {f"cdf_{side}": passage.cdf(t, side) for side in sides[:2]} | {"survival": passage.survival(t)}
        curves |= {f"pdf_{side}": passage.pdf(t, side) for side in sides[:2]}
        columns = {"x": np.repeat(arguments.x, t.size), "t": np.tile(t, len(arguments.x))}
        save_table(arguments.output, columns | {name: curve.ravel() for name, curve in curves.items()})
    save_plot(arguments.plot, passage.plot, lambda ax: passage.plot(ax, density=True))
    return report
