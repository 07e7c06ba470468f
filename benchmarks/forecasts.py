"""A fit and a forecast, beside SARIMA or MSTL from statsmodels: python -m benchmarks.forecasts [FILE ...]

The files, if any, hold evenly spaced series with times in years. Their last 30 years, or 520 points, are used.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, logit

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from .measure import alternate
from .tables import Line, compared, table


def sarima(times: Floats, values: Floats, per_year: int) -> None:
    """On the logit: (1,0,1) x (0,1,1), or four harmonics with ARMA(1,1) for weekly data."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    y = logit(np.clip(values, 1e-3, 1 - 1e-3))
    if per_year <= 12:
        SARIMAX(y, order=(1, 0, 1), seasonal_order=(0, 1, 1, per_year)).fit(disp=False).get_forecast(per_year)
        return
    angles = 2 * np.pi * np.outer(np.append(times, times[-per_year:] + 1), np.arange(1, 5))
    waves = np.column_stack([np.ones(len(angles)), np.cos(angles), np.sin(angles)])
    SARIMAX(y, waves[: y.size], order=(1, 0, 1)).fit(disp=False).get_forecast(per_year, exog=waves[y.size :])


def mstl(values: Floats, periods: tuple[int, ...], steps: int) -> None:
    """On the logit: the cycles by loess, and the best of three kinds of exponential smoothing for the rest."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel
    from statsmodels.tsa.seasonal import MSTL

    parts = MSTL(logit(np.clip(values, 1e-3, 1 - 1e-3)), periods=periods).fit()
    kinds: Any = ({}, {"trend": "add"}, {"trend": "add", "damped_trend": True})
    fits = [ETSModel(parts.trend + parts.resid, **kind).fit(disp=False) for kind in kinds]
    min(fits, key=lambda fit: fit.aicc).forecast(steps)


def _timed(name: str, ours: Callable[[], Any], peer: str, theirs: Callable[[], Any]) -> Line:
    with warnings.catch_warnings():
        import statsmodels.api  # noqa: F401  (it sets warning filters of its own)

        warnings.simplefilter("ignore")
        own, other = alternate([ours, theirs], 7)
    return compared(name, own, peer, other, 1)


def _with_two_cycles(name: str, unit: Any, periods: tuple[int, int], steps: int) -> Line:
    """The shorter cycle is weaker in a part of the longer, and the noise has a memory."""
    places, random = np.arange(1500), np.random.default_rng(1)
    short, long = (2 * np.pi * places / period for period in periods)
    noise = lfilter([0.1], [1, -0.9], random.standard_t(5, places.size))
    values = expit(np.exp(np.sin(short)) * (1 + 0.4 * np.sin(long)) - 1.5 + noise)
    data = np.datetime64("2020-01-01") + places * np.timedelta64(1, unit), values
    ours = partial(pj.forecast, data, np.timedelta64(steps, unit), upper=0.9, period="auto", progress=False)
    return _timed(
        f"{name}, {places.size} points", ours, "statsmodels' MSTL and ETS", partial(mstl, values, periods, steps)
    )


def _line(name: str, times: Floats, values: Floats) -> Line:
    per_year = round(1 / np.median(np.diff(times)))
    times, values = (part[-min(30 * per_year, 520) :] for part in (times, values))
    ours = partial(pj.forecast, (times, values), 1.0, upper=float(np.quantile(values, 0.9)), period=1, progress=False)
    return _timed(
        f"{name}, {values.size} points", ours, "statsmodels' SARIMAX", partial(sarima, times, values, per_year)
    )


def beside_statsmodels() -> Iterator[Line]:
    process = pj.JacobiProcess(4, pj.Seasonal(2.4, (0.8,), (0.4,)), 0.15, driver=pj.Driver(0.7, 0.3))
    for name, per_year, years in (("quarterly", 4, 18), ("monthly", 12, 20), ("weekly", 52, 10)):
        times = np.arange(per_year * years) / per_year
        samples = pj.simulate(process, 0.6, horizon=years, times=times, sample_paths=1, paths=1, seed=1).samples
        assert samples is not None
        yield _line(name, times, samples.x[0])
    yield _with_two_cycles("daily, with a week and a year", "D", (7, 365), 28)
    yield _with_two_cycles("hourly, with a day and a week", "h", (24, 168), 24)


if __name__ == "__main__":
    from_files = (_line(Path(path).stem, *pj.read_series(path)) for path in sys.argv[1:])
    table(
        ("series", "time", "peer", "its time", "ratio", "target", "met"),
        from_files if sys.argv[1:] else beside_statsmodels(),
    )
