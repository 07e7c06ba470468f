"""Forecasts from the past of a series, scored against what then happened."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._bridge.parallel import in_order
from .._bridge.system import SCENARIO_PATHS
from .._support.arguments import Floats, fraction, integer
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat
from .baselines import crps, last_value, seasonal_mean
from .clock import Clock
from .covariates import covariates_of
from .cycles import Periods, cycles_of, is_auto, shown_cycles
from .estimates import Request, paths_of
from .fit import kept
from .observations import Covariates, Data, Horizon, Stretches, observed
from .paths import Plan, median_and_range
from .report import Wording, page, share

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ORIGINS, LEVEL = 40, 0.9
METHODS = ("pyjacobi", "seasonal mean", "last value")
_PATHS = 2048
_LEAST_PAST, _LEAST_SEASONS = 12, 6


@stored(keys={"_wording": "wording"})
@dataclass(frozen=True, eq=False)
class Backtest(Tabular):
    """The result of ``backtest``: past forecasts, and their scores.

    Each dict is by method: "pyjacobi", "seasonal mean" and "last value".

    Attributes
    ----------
    scores : dict of dict
        "crps_next" and "crps_last": the mean CRPS at the next observation and at the last within the horizon. It is
        the mean absolute error, made to judge the whole distribution; lower is better. "coverage_next" and
        "coverage_last": the share of those values that fell within the interval at ``level``.
    level, model
        As given.
    origins : ndarray
        The time of the last observation that each forecast knew.
    times, actual : ndarray
        By origin and step ahead: what was forecast.
    median, low, high, crps : dict of ndarray
        The same: the forecasts, and their scores.

    Examples
    --------
    >>> import numpy as np
    >>> years = 2005 + np.arange(240) / 12
    >>> shares = 0.7 + 0.1 * np.sin(2 * np.pi * years) + np.random.default_rng(1).normal(0, 0.02, 240)
    >>> found = backtest((years, shares), "6months", period=1, origins=4)
    >>> found.actual.shape, list(found.scores)
    ((4, 6), ['pyjacobi', 'seasonal mean', 'last value'])
    """

    scores: dict[str, dict[str, float]]
    level: float
    model: str
    origins: Floats = field(repr=False)
    times: Floats = field(repr=False)
    actual: Floats = field(repr=False)
    median: dict[str, Floats] = field(repr=False)
    low: dict[str, Floats] = field(repr=False)
    high: dict[str, Floats] = field(repr=False)
    crps: dict[str, Floats] = field(repr=False)
    _wording: Wording = field(repr=False)

    def summary(self) -> str:
        """Whether to trust the forecasts on this series, and the scores."""
        words, (count, steps) = self._wording, self.actual.shape
        leads = {"next": "1 ahead", "last": f"{steps} ahead"} if steps > 1 else {"next": "1 ahead"}
        rows = [["", *(f"{what}, {lead}" for what in ("error", "inside") for lead in leads.values())]]
        digit = min(score["crps_next"] for score in self.scores.values()) / 10
        for method, score in self.scores.items():
            errors = (words.value(score[f"crps_{lead}"], digit) for lead in leads)
            rows.append([method, *errors, *(f"{score[f'coverage_{lead}']:.0%}" for lead in leads)])
        first, last = (words.clock.label(time) for time in self.origins[[0, -1]])
        setting = (
            f"{count} forecasts were made from {first} to {last}, each from the data up to then. The error is the mean "
            f"CRPS, and 'inside' is how often the {share(self.level)} range held the value."
        )
        verdicts = [self._verdict(lead, ahead) for lead, ahead in leads.items()]
        return page([words.of_data, setting, *verdicts], rows)

    def _verdict(self, lead: str, ahead: str) -> str:
        ours, *others = (self.scores[method][f"crps_{lead}"] for method in METHODS)
        rival, ratio = METHODS[1 + int(np.argmin(others))], ours / max(min(others), 1e-300)
        skill = f"no better than the {rival}"
        if abs(ratio - 1) > 0.05:
            skill = f"{1 - ratio:.0%} better than the {rival}" if ratio < 1 else f"worse than the {rival}"
        # Forecasts whose horizons overlap are not independent.
        overlap = 1 if lead == "next" else self.actual.shape[1]
        count = min(self.origins.size, np.ptp(self.origins) / self._wording.clock.step / overlap + 1)
        miss = (self.scores[METHODS[0]][f"coverage_{lead}"] - self.level) / np.sqrt(
            self.level * (1 - self.level) / count
        )
        ranges = "are too narrow: do not trust its risks" if miss < -2 else "are too wide" if miss > 2 else "hold"
        return f"At {ahead}, pyjacobi is {skill}, and its ranges {ranges}."

    def table(self) -> Columns:
        """Columns with a row for each method, origin and step ahead.

        They are "method", "origin", "date" (or "time"), "actual", "median", "low", "high" and "crps".
        """
        found = {name: np.array(list(getattr(self, name).values())) for name in ("median", "low", "high", "crps")}
        methods, clock = np.array(list(self.crps), object)[:, None, None], self._wording.clock
        _, origins, times = (each.ravel() for each in np.broadcast_arrays(methods, self.origins[:, None], self.times))
        rest = flat(method=methods, actual=self.actual, **found)
        return {"method": rest["method"], "origin": clock.written(origins)} | clock.column(times) | rest

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data, and the range that was forecast for the end of each horizon.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.outlook import draw_backtest, titled

        words, ours = self._wording, METHODS[0]
        shown = words.clock.times >= self.origins[0]
        forecasts = [
            part[:, -1] for part in (self.times, self.actual, self.median[ours], self.low[ours], self.high[ours])
        ]
        label = f"{share(self.level)} range, {self.actual.shape[1]} ahead"
        ax = draw_backtest(ax, words.scales, (words.clock.times[shown], words.values[shown]), forecasts, label)
        return titled(ax, f"{words.units.name}: past forecasts by the model '{self.model}'")

    def plot_errors(self, ax: Axes | None = None) -> Axes:
        """Draw each method's mean CRPS against the number of observations ahead.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.outlook import draw_errors, titled

        ax = draw_errors(ax, self._wording.scales, {method: crps.mean(axis=0) for method, crps in self.crps.items()})
        return titled(ax, "Their errors, beside those of two simple forecasts")


def backtest(
    data: Data,
    horizon: Horizon | None = None,
    *,
    period: Periods = None,
    harmonics: int | None = None,
    model: str = "auto",
    origins: int = ORIGINS,
    level: float = LEVEL,
    progress: bool | None = None,
    exclude: Stretches | None = None,
    covariates: Covariates | None = None,
) -> Backtest:
    """Forecast from points in the second half of a series, and score the forecasts beside two simple ones.

    Parameters
    ----------
    data : series
        A pair ``(times, values)``, a pandas Series or the result of ``read_series``.
    model : {"auto", "plain", "driven"}
        What to fit: see ``fit``. It is fitted afresh at each origin.
    period : float, str, timedelta or list, optional
        The length of a cycle: a number in the unit of the times, or with dates a length like "1d", "7d" or "1y". The
        model "auto" takes up to four. The word "auto" finds them. By default there is no cycle.
    harmonics : int, optional
        How many harmonics a cycle has: see ``fit``.
    exclude : list of (first, last), optional
        Stretches to leave out of the fit, as times or dates: ``[("2020-03", "2022-03")]``.
    covariates : dict of series by name, or DataFrame, optional
        What bears on the series, and is known over all of it.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.
    horizon : float, str or timedelta, optional
        How far each forecast looks ahead, which is as many observations as that length usually holds. By default
        it is one period, or 12 observations, but at most a quarter of the data.
    origins : int
        The most forecasts to make.
    level : float
        The confidence level of the intervals whose coverage is counted.

    Returns
    -------
    Backtest
        The forecasts and their scores. Its ``summary`` says whether to trust the model on this series.

    Examples
    --------
    >>> import numpy as np
    >>> years = 2005 + np.arange(240) / 12
    >>> shares = 0.7 + 0.1 * np.sin(2 * np.pi * years) + np.random.default_rng(1).normal(0, 0.02, 240)
    >>> scores = backtest((years, shares), period=1, origins=8).scores
    >>> scores["pyjacobi"]["crps_next"] < scores["last value"]["crps_next"]
    True
    """
    clock, values, units = kept(*observed(data), exclude)
    times, request = clock.times, Request(model, period, harmonics)
    level, origins = fraction("level", level), integer("origins", origins, 2, 10**6)
    first = max(times.size // 2, _LEAST_PAST, request.least_points)
    if times.size < first + 4:
        raise ValueError(f"too few points: {times.size}, where a backtest needs {first + 4}")
    known, season = covariates_of(covariates, clock), _season(period, clock, values)
    steps = _steps(clock, horizon, season, times.size - first - 3)
    cuts = first + _spread(times.size - steps - first + 1, origins)

    def scored(cut: int) -> Floats:
        """By method, then the median, low, high and CRPS, then step."""
        past, coming = (times[:cut], values[:cut]), times[cut : cut + steps]
        if np.ptp(past[1]) == 0:
            raise ValueError(f"values do not vary up to {clock.label(times[cut - 1])}; leave that stretch out")
        estimate, leads = request.estimate(replace(clock, times=past[0]), past[1], known)[0], coming - times[cut - 1]
        ours = paths_of(estimate, Plan(leads, leads[-1], _PATHS // SCENARIO_PATHS)).at_dates.T
        forecasts = ours, seasonal_mean(*past, coming, season, clock.step), last_value(past[1], steps)
        return np.array([[*median_and_range(each, level), crps(each, values[cut : cut + steps])] for each in forecasts])

    results = np.array(in_order(scored, cuts.tolist(), "backtest", progress, None))
    median, low, high, errors = (dict(zip(METHODS, part, strict=True)) for part in results.transpose(2, 1, 0, 3))
    rows = cuts[:, None] + np.arange(steps)
    scores = {}
    for method in METHODS:
        means = {"crps": errors[method], "coverage": (low[method] <= values[rows]) & (values[rows] <= high[method])}
        leads = {"next": 0, "last": -1}
        scores[method] = {
            f"{name}_{lead}": float(means[name][:, leads[lead]].mean()) for name in means for lead in leads
        }
    words = Wording(clock, values, units)
    return Backtest(scores, level, model, times[cuts - 1], times[rows], values[rows], median, low, high, errors, words)


def _season(period: Periods, clock: Clock, values: Floats) -> float | None:
    """For the seasonal mean and the usual horizon: the longest cycle that the data hold a few of."""
    cycles = shown_cycles(clock, np.diff(values)) if is_auto(period) else cycles_of(period, clock, values)
    lengths = sorted(cycle.length for cycle in cycles)
    return max(
        (length for length in lengths if length < clock.span / _LEAST_SEASONS), default=min(lengths, default=None)
    )


def _steps(clock: Clock, horizon: Any, period: float | None, most: int) -> int:
    usual = 12 * clock.step if period is None else period
    length, exact = (usual, False) if horizon is None else clock.length_of(horizon)
    steps = clock.dates_within(min(max(length, 0), 2 * clock.span), exact).size
    if horizon is None:
        return int(np.clip(steps, 1, min(clock.times.size // 4, most)))
    if not 1 <= steps <= most:
        raise ValueError(f"horizon must hold from 1 to {most} observations in a backtest of this series")
    return steps


def _spread(available: int, wanted: int) -> Any:
    """One from each of equal stretches, at places that follow the golden ratio, and so no season."""
    if available <= wanted:
        return np.arange(available)
    edges = np.arange(wanted + 1) * available // wanted
    return edges[:-1] + (np.arange(wanted) * (5**0.5 - 1) / 2 % 1 * np.diff(edges)).astype(int)
