"""The commands fit, forecast and backtest, which start from a data file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._bridge.options import DEFAULTS
from .._fitting.backtest import LEVEL, ORIGINS, backtest
from .._fitting.estimates import MODELS
from .._fitting.fit import Fit, fit
from .._fitting.forecast import forecast
from .._fitting.lengths import length_in
from .._fitting.many import forecasts_of
from .._fitting.outlook import Forecast
from .._fitting.question import PATHS
from .._support.files import is_same_file
from ..series import Series
from ..series._read import DataFile
from ._options import (
    Arguments,
    Parser,
    Report,
    add_reader,
    as_read,
    command,
    count,
    given,
    read_file,
    reader_options,
    refuse,
    shown,
)
from ._output import save_plot, save_table
from ._varying import epoch, epochs_in

_LENGTH = "a number (years, if the file has dates), or like 18months, 6m, 90d or 2y"


def add_commands(commands: Any) -> None:
    _add_fitting(command(commands, "fit", _fit, "fit a Jacobi process to a series in a file"), "plain")

    summary = "forecast a series in a file, with the risk that it passes a threshold"
    parser = command(
        commands, "forecast", _forecast, summary, plot="the data, the forecast fan and the risks over time"
    )
    parser.add_argument("--upper", type=_number_or_text, help="upper threshold, like 0.9 or 90%%")
    parser.add_argument("--lower", type=_number_or_text, help="lower threshold")
    for side in ("upper", "lower"):
        parser.add_argument(
            f"--{side}-table",
            nargs="+",
            metavar=("FILE", "COLUMN"),
            help="one that moves: by date, or time from the last",
        )
        parser.add_argument(
            f"--{side}-epochs",
            nargs="+",
            type=epoch,
            metavar="TIME=VALUE",
            help="one that steps, by time from the last",
        )
    parser.add_argument("--by", metavar="COLUMN", help="forecast each series that this column names")
    parser.add_argument("--table", metavar="FILE", help="write dates, quantiles and risk_observed as CSV")
    parser.add_argument("--horizon", type=_number_or_text, required=True, help=f"{_LENGTH}; or a date")
    parser.add_argument("--level", type=float, help=f"confidence of the intervals ({shown(DEFAULTS['level'])})")
    parser.add_argument("--paths", type=count, help=f"more of them give more digits ({PATHS})")
    parser.add_argument("--seed", type=count, help="of the paths (0)")
    parser.add_argument(
        "--output",
        metavar="FILE",
        help="write the risk over time as CSV; with no threshold, the values; with --by, a row of risks for each",
    )
    _add_fitting(parser, "auto")

    summary = "score forecasts from the past of a series, beside the seasonal mean and the last value"
    parser = command(commands, "backtest", _backtest, summary, plot="the past forecasts and their errors")
    parser.add_argument("--horizon", type=_number_or_text, help=f"{_LENGTH} (one period, or 12 observations)")
    parser.add_argument("--origins", type=count, help=f"the most forecasts to make ({ORIGINS})")
    parser.add_argument("--level", type=float, help=f"of the intervals whose coverage is counted ({LEVEL})")
    parser.add_argument("--output", metavar="FILE", help="write each of pyjacobi's forecasts as CSV")
    _add_fitting(parser, "auto")


def with_periods_joined(words: Sequence[str]) -> list[str]:
    """Into one word. An option that took any number of words would swallow the file in `--period 1 FILE`."""
    joined: list[str] = []
    for word in words:
        is_period = length_in(word) is not None or isinstance(_number_or_text(word), float)
        if joined[-2:-1] == ["--period"] and is_period and not Path(word).exists():
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _add_fitting(parser: Parser, model: str) -> None:
    parser.add_argument("file", help="a table or workbook of times, and fractions, percentages or counts")
    parser.add_argument("--period", help="of one cycle or several: like 1d 7d 1y, or numbers; or auto")
    parser.add_argument(
        "--exclude", type=_number_or_text, nargs=2, action="append", metavar=("FIRST", "LAST"), help="may be repeated"
    )
    parser.add_argument(
        "--covariate",
        nargs="+",
        action="append",
        metavar=("FILE", "COLUMN"),
        help="columns that are known over the data and the horizon; the file may be the data's own",
    )
    parser.add_argument("--harmonics", type=count, help="of that cycle (plain: 1; otherwise what the data support)")
    parser.add_argument("--model", default=model, help=f"{', '.join(MODELS)} ({model})")
    add_reader(parser)


def _fitting(arguments: Arguments) -> dict[str, Any]:
    options = given(arguments, "period", "harmonics", "model", "exclude")
    if periods := [_number_or_text(word) for word in re.split(r"[ ,]+", options.get("period", "")) if word]:
        options["period"] = periods if len(periods) > 1 else periods[0]
    columns = [series for words in arguments.covariate or () for series in _beside(words, arguments, bounded=False)]
    if len(named := {series.columns[1]: series for series in columns}) < len(columns):
        raise ValueError("two covariates have the same name; give their columns different ones")
    return options | ({"covariates": named} if named else {})


def _beside(words: list[str], arguments: Arguments, bounded: bool) -> list[Series]:
    """Columns of another file, or of the data's own. The options about the data's values are not theirs."""
    path, *columns = words
    shared: tuple[str, ...] = ("dayfirst", "decimal", "encoding")
    if is_same_file(path, arguments.file):
        shared += ("time", "time_format", "year_starts", "where", "sheet", "repeats", "header", "rows", "columns")
        path = arguments.file
    options = [given(arguments, *shared) | {"value": name} for name in columns] or [given(arguments, *shared)]
    return [read_file(path, Arguments(**each), bounded) for each in options]


def _about(series: Series) -> Report:
    times, values = series
    return {
        "columns": dict(zip(("time", "value"), series.columns, strict=True)),
        "points": times.size,
        **as_read(series),
        "time_unit": "years" if series.dated else "as in the file",
        "first_time": float(times[0]),
        "last_time": float(times[-1]),
        "last_value": float(values[-1]),
    }


def _about_fit(found: Fit) -> Report:
    return {name: getattr(found, name) for name in ("model", "period", "periods", "params", "stderr")}


def _fit(arguments: Arguments) -> Report:
    series = read_file(arguments.file, arguments, bounded=True)
    found = fit(series, **_fitting(arguments))
    return _about(series) | _about_fit(found) | {"summary": found.summary(), "warnings": found.warnings}


def _forecasting(arguments: Arguments) -> dict[str, Any]:
    options = given(arguments, "horizon", "lower", "upper", "level", "paths", "seed") | _fitting(arguments)
    options |= epochs_in(arguments, "lower") | epochs_in(arguments, "upper")
    for name, words in given(arguments, "lower_table", "upper_table").items():
        side = name.removesuffix("_table")
        if len(words) > 2:
            raise ValueError(f"--{side}-table takes a file and at most one column, got {len(words)} words")
        (options[side],) = _beside(words, arguments, bounded=True)
    return options


def _forecast(arguments: Arguments) -> Report:
    if arguments.by is not None:
        return _forecast_each(arguments)
    series = read_file(arguments.file, arguments, bounded=True)
    ahead = forecast(series, **_forecasting(arguments))
    if arguments.table:
        save_table(arguments.table, ahead.table())
    values = {"time": ahead.sample_times, "median": ahead.median, "low": ahead.band[0], "high": ahead.band[1]}
    if ahead.risk_band is None:
        save_table(arguments.output, values)
        save_plot(arguments.plot, ahead.plot)
    else:
        low, high = ahead.risk_band
        save_table(arguments.output, {"time": ahead.times, "risk": ahead.risk_curve, "low": low, "high": high})
        save_plot(arguments.plot, ahead.plot, ahead.plot_risk)
    risks = (f"{name}{kind}" for kind in ("_observed", "") for name in ("risk", "interval", "error"))
    dates = None if ahead.sample_dates is None else ahead.sample_dates.astype(str)
    return {
        **_about(series),
        **(_about_fit(ahead.fit) if arguments.json else {}),
        **{side: level if isinstance(level := getattr(ahead, side), float) else None for side in ("lower", "upper")},
        **{
            name: getattr(ahead, name) for name in ("horizon", "level", *risks, "risk_lower", "risk_upper", "time_past")
        },
        "forecast": {"date": dates, **values, "risk_observed": ahead.risk_observed_curve},
        "note": "risk_observed is of passing a threshold at an observation date, and risk of touching it at any moment",
        "summary": ahead.summary(),
        "warnings": ahead.warnings,
    }


def _forecast_each(arguments: Arguments) -> Report:
    """Covariates and thresholds in the data's own file are each series' own. Those in another are for all."""
    refuse(arguments, ("plot",), "with --by; pick one series with --where")

    file = DataFile(arguments.file)

    def of_one(name: str) -> Forecast:
        where = [*(arguments.where or ()), f"{arguments.by}={name}"]
        own = Arguments(**vars(arguments) | {"file": file, "where": where})
        ahead: Forecast = forecast(read_file(own.file, own, bounded=True), progress=False, **_forecasting(own))
        return ahead

    names = file.groups(arguments.by, **reader_options(arguments))
    found = forecasts_of({name: name for name in names}, of_one, None)
    save_table(arguments.output, risks := found.table())
    if arguments.table:
        tables = [{"series": [name] * ahead.sample_times.size} | ahead.table() for name, ahead in found.items()]
        save_table(arguments.table, {column: [cell for one in tables for cell in one[column]] for column in tables[0]})
    rows = [dict(zip(risks, row, strict=True)) for row in zip(*risks.values(), strict=True)]
    return {"series": rows, "failed": len(found.failures), "summary": found.summary(), "warnings": found.warnings}


def _backtest(arguments: Arguments) -> Report:
    series = read_file(arguments.file, arguments, bounded=True)
    found = backtest(series, **given(arguments, "horizon", "origins", "level"), **_fitting(arguments))
    origins, steps = found.actual.shape
    columns = {"origin": found.origins.repeat(steps), "time": found.times.ravel(), "actual": found.actual.ravel()}
    columns |= {name: getattr(found, name)["pyjacobi"].ravel() for name in ("median", "low", "high", "crps")}
    save_table(arguments.output, columns)
    save_plot(arguments.plot, found.plot, found.plot_errors)
    setting = {"model": found.model, "origins": origins, "steps": steps, "level": found.level}
    return _about(series) | setting | {"scores": found.scores, "summary": found.summary()}
