"""A fit and a forecast a year ahead, beside one model of statsmodels: python -m benchmarks.forecasts [FILE ...]

The files, if any, hold evenly spaced series with times in years. Their last 30 years, or 520 points, are used.
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import logit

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


def _line(name: str, times: Floats, values: Floats) -> Line:
    per_year = round(1 / np.median(np.diff(times)))
    times, values = (part[-min(30 * per_year, 520) :] for part in (times, values))
    ours = partial(pj.forecast, (times, values), 1.0, upper=float(np.quantile(values, 0.9)), period=1, progress=False)
    with warnings.catch_warnings():
        import statsmodels.api  # noqa: F401  (it sets warning filters of its own)

        warnings.simplefilter("ignore")
        own, theirs = alternate([ours, partial(sarima, times, values, per_year)], 7)
    return compared(f"{name}, {values.size} points", own, "statsmodels' SARIMAX", theirs, 1)


def beside_sarima() -> Iterator[Line]:
    process = pj.JacobiProcess(4, pj.Seasonal(2.4, (0.8,), (0.4,)), 0.15, driver=pj.Driver(0.7, 0.3))
    for name, per_year, years in (("quarterly", 4, 18), ("monthly", 12, 20), ("weekly", 52, 10)):
        times = np.arange(per_year * years) / per_year
        samples = pj.simulate(process, 0.6, horizon=years, times=times, sample_paths=1, paths=1, seed=1).samples
        assert samples is not None
        yield _line(name, times, samples.x[0])


if __name__ == "__main__":
    from_files = (_line(Path(path).stem, *pj.read_series(path)) for path in sys.argv[1:])
    table(
        ("series", "time", "peer", "its time", "ratio", "target", "met"),
        from_files if sys.argv[1:] else beside_sarima(),
    )
