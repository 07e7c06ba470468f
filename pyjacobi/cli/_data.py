"""The commands fit, forecast and backtest, which start from a data file."""

from typing import Any

from .._bridge.options import DEFAULTS
from .._fitting.backtest import LEVEL, ORIGINS, backtest
from .._fitting.fit import MODELS, Fit, fit
from .._fitting.forecast import PATHS, forecast
from ..series import Series
from ._options import Arguments, Parser, Report, add_reader, as_read, command, count, given, read_file, shown
from ._output import save_plot, save_table

_FITTING = ("period", "harmonics", "model")
_LENGTH = "a number (years, if the file has dates), or like 18months, 6m, 90d or 2y"


def add_commands(commands: Any) -> None:
    _add_fitting(command(commands, "fit", _fit, "fit a Jacobi process to a series in a file"), "plain")

    summary = "forecast a series in a file, with the risk that it passes a threshold"
    parser = command(
        commands, "forecast", _forecast, summary, plot="the data, the forecast fan and the risks over time"
    )
    parser.add_argument("--upper", type=_number_or_text, help="upper threshold, like 0.9 or 90%%")
    parser.add_argument("--lower", type=_number_or_text, help="lower threshold")
    parser.add_argument("--horizon", type=_number_or_text, required=True, help=f"{_LENGTH}; or a date")
    parser.add_argument("--level", type=float, help=f"confidence of the intervals ({shown(DEFAULTS['level'])})")
    parser.add_argument("--paths", type=count, help=f"more of them give more digits ({PATHS})")
    parser.add_argument("--seed", type=count, help="of the paths (0)")
    parser.add_argument(
        "--output", metavar="FILE", help="write the risk over time as CSV; with no threshold, the values"
    )
    _add_fitting(parser, "auto")

    summary = "score forecasts from the past of a series, beside the seasonal mean and the last value"
    parser = command(commands, "backtest", _backtest, summary, plot="the past forecasts and their errors")
    parser.add_argument("--horizon", type=_number_or_text, help=f"{_LENGTH} (one period, or 12 observations)")
    parser.add_argument("--origins", type=count, help=f"the most forecasts to make ({ORIGINS})")
    parser.add_argument("--level", type=float, help=f"of the intervals whose coverage is counted ({LEVEL})")
    parser.add_argument("--output", metavar="FILE", help="write each of pyjacobi's forecasts as CSV")
    _add_fitting(parser, "auto")


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _add_fitting(parser: Parser, model: str) -> None:
    parser.add_argument("file", help="a CSV or Excel file of times, and fractions, percentages or counts")
    parser.add_argument("--period", type=float, help="of a seasonal cycle; 1 is a year if the file has dates")
    parser.add_argument("--harmonics", type=count, help="of that cycle (plain: 1; otherwise what the data support)")
    parser.add_argument("--model", default=model, help=f"{', '.join(MODELS)} ({model})")
    add_reader(parser)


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
    return {name: getattr(found, name) for name in ("model", "period", "params", "stderr")}


def _fit(arguments: Arguments) -> Report:
    series = read_file(arguments.file, arguments, bounded=True)
    found = fit(series, **given(arguments, *_FITTING))
    return _about(series) | _about_fit(found) | {"summary": found.summary(), "warnings": found.warnings}


def _forecast(arguments: Arguments) -> Report:
    series = read_file(arguments.file, arguments, bounded=True)
    ahead = forecast(series, **given(arguments, "horizon", "lower", "upper", "level", "paths", "seed", *_FITTING))
    values = {"time": ahead.sample_times, "median": ahead.median, "low": ahead.band[0], "high": ahead.band[1]}
    if ahead.risk is None:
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
        **_about_fit(ahead.fit),
        **{name: getattr(ahead, name) for name in ("lower", "upper", "horizon", "level", *risks)},
        "forecast": {"date": dates, **values, "risk_observed": ahead.risk_observed_curve},
        "note": "risk_observed is of passing a threshold at an observation date, and risk of touching it at any moment",
        "summary": ahead.summary(),
        "warnings": ahead.warnings,
    }


def _backtest(arguments: Arguments) -> Report:
    series = read_file(arguments.file, arguments, bounded=True)
    found = backtest(series, **given(arguments, "horizon", "origins", "level", *_FITTING))
    origins, steps = found.actual.shape
    columns = {"origin": found.origins.repeat(steps), "time": found.times.ravel(), "actual": found.actual.ravel()}
    columns |= {name: getattr(found, name)["pyjacobi"].ravel() for name in ("median", "low", "high", "crps")}
    save_table(arguments.output, columns)
    save_plot(arguments.plot, found.plot, found.plot_errors)
    setting = {"model": found.model, "origins": origins, "steps": steps, "level": found.level}
    return _about(series) | setting | {"scores": found.scores, "summary": found.summary()}
