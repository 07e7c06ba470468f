"""Looks ahead from the last observation: the values to come, and the risk of passing a threshold."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._bridge.options import DEFAULTS
from .._process.varying import Varying
from .._support.arguments import Floats, fraction, integer, memory_for
from .._support.progress import check_wanted
from .auto.blend import Blend
from .clock import Clock
from .covariates import Covariate, covariates_of
from .cycles import Periods
from .estimates import Request, paths_of
from .fit import Fit, fit_series, issue
from .many import forecasts_of, is_many, series_in
from .observations import observed
from .outlook import Forecast  # pickles of release 0.1.0 look for it here
from .paths import PAIR, Paths, Plan, Risk, median_and_range, quantiles, risk_of, run_paths
from .plain import PlainEstimate
from .plain_risk import solved_risk
from .thresholds import Thresholds, beyond, passed

PATHS, _LEAST_PATHS = 4096, 1024
_FAN_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_DATES = 10_000
_MOST_VALUES = 10**7  # in the samples by default; ten times as many may be asked for


def forecast(
    fit: Any,
    horizon: Any,
    *,
    lower: Varying | str | None = None,
    upper: Varying | str | None = None,
    level: float = DEFAULTS["level"],
    progress: bool | None = None,
    period: Periods = None,
    harmonics: int | None = None,
    model: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    exclude: Any = None,
    covariates: Any = None,
    by: Any = None,
) -> Any:
    """Forecast a series, and find the risk that it passes ``lower`` or ``upper`` within the horizon.

    Parameters
    ----------
    fit : Fit, (times, values), pandas Series or the result of ``read_series``
        Data are first fitted, with this ``period``, ``harmonics``, ``exclude``, ``covariates`` and ``model``, which
        here is "auto" by default. See ``fit`` for those.
        A DataFrame or a dict holds many series, and gives ``Forecasts``.
    horizon : float, str, timedelta or date
        A number in the unit of the times. With dates, also a length like "18months", "6m", "90d" or "2y", or the date
        on which it ends.
    lower, upper : float, str, callable, table or Epochs, optional
        The thresholds, as fractions or like "90%". An end of (0, 1) that is not a threshold reflects. One that moves
        has dates, or else times from the last observation.
    covariates : optional
        With a Fit, these stand for its own after the last observation. That asks "what if?".
    by : optional
        The column that names the series, in a DataFrame that has only times and values besides.
    level : float
        Of the intervals.
    paths : int, optional
        About 4096 by default, which gives a risk to about 0.01.
    seed : int
        The same seed gives the same forecast.
    """
    level, seed = fraction("level", level), integer("seed", seed, 0, 2**63 - 1)
    paths = None if paths is None else integer("paths", paths, _LEAST_PATHS, 250_000)
    check_wanted(progress)
    if isinstance(fit, Fit) and any(given is not None for given in (period, harmonics, model, exclude)):
        raise ValueError("period, harmonics, model and exclude do not apply to a Fit, which has its own")
    request, many = Request("auto" if model is None else model, period, harmonics), is_many(fit) or by is not None

    def of_one(data: Any) -> tuple[Forecast, tuple[str, ...]]:
        """With the warnings that are new."""
        is_fitted = isinstance(data, Fit)
        own = data if is_fitted else fit_series(*observed(data), request, exclude, covariates)
        what_if = _what_if(own, covariates if is_fitted else None)
        plan = Plan(np.empty(0), 0.0, 0, covariates=what_if, seed=seed, progress=not many and progress)
        ahead, notes = _ahead_of(own, horizon, (lower, upper), plan, level, paths)
        return ahead, notes if is_fitted else own.warnings + notes

    if many:
        found = forecasts_of(series_in(fit, by), lambda data: of_one(data)[0], progress)
        issue(found.warnings)
        return found
    ahead, notes = of_one(fit)
    issue(notes)
    return ahead


def _ahead_of(
    fit: Fit, horizon: Any, sides: tuple[Any, Any], plan: Plan, level: float, paths: int | None
) -> tuple[Forecast, tuple[str, ...]]:
    """The plan still lacks what depends on the horizon and the thresholds."""
    clock = fit._wording.clock
    horizon, exact = clock.length_of(horizon)
    thresholds = Thresholds.checked(*sides, clock, horizon, fit.values[-1])
    every = math.ceil(horizon / clock.step / _MOST_DATES)
    dates = clock.dates_within(horizon, exact, every)
    if paths is None:
        paths = min(PATHS, max(_MOST_VALUES // max(dates.size, 1), _LEAST_PATHS))
    if paths * dates.size > 10 * _MOST_VALUES:
        raise ValueError(f"paths must not exceed {10 * _MOST_VALUES // dates.size} with {dates.size} observation dates")
    leads, scenarios = np.minimum(dates - fit.origin, horizon), 2 * math.ceil(paths / PAIR)
    plan = plan._replace(leads=leads, horizon=horizon, scenarios=scenarios, thresholds=thresholds)
    with memory_for(f"{paths} paths", "ask for fewer paths"):
        ahead, notes = _Question(fit, dates, plan, level).answer(every)
    notes += _about_the_horizon(clock, horizon, every)
    passed_already: tuple[str, ...] = ()
    if passed(fit.values[None, -1:], thresholds.at(np.zeros(1))).any():
        last = fit._wording.value(fit.values[-1])
        passed_already = (
            f"the last observation, {last}, is already on or past the threshold; check that it is the one meant",
        )
    return replace(ahead, warnings=fit.warnings + notes + passed_already), notes


def _what_if(fit: Fit, covariates: Any) -> tuple[Covariate, ...]:
    own, clock = fit._estimate.sample.covariates if isinstance(fit._estimate, Blend) else (), fit._wording.clock
    given = {covariate.name: covariate for covariate in covariates_of(covariates, clock)}
    if unknown := given.keys() - {covariate.name for covariate in own}:
        raise ValueError(f"the Fit has no covariate {min(unknown)!r}; pass it to fit too, with model='auto'")
    return tuple(one.going_on_as(given[one.name], clock) if one.name in given else one for one in own)


def _about_the_horizon(clock: Clock, horizon: float, every: int) -> tuple[str, ...]:
    notes = []
    if horizon > 0.75 * clock.span:
        length = "far longer than" if horizon > 2 * clock.span else "long beside"
        notes.append(
            f"the horizon is {length} the data ({horizon / clock.span:.3g} times), which cannot show what happens "
            f"over such a time; do not rely on the forecast after {clock.label(clock.origin + clock.span / 2)}"
        )
    if every > 1:
        notes.append(
            f"the horizon holds over {_MOST_DATES} observation dates, so the samples and the risk at those dates count "
            f"only one in {every}; shorten it to count them all"
        )
    return tuple(notes)


@dataclass(frozen=True, eq=False)
class _Question:
    fit: Fit
    dates: Floats
    plan: Plan
    level: float

    @property
    def _ahead(self) -> Floats:
        return np.linspace(0, self.plan.horizon, 201)

    def answer(self, every: int) -> tuple[Forecast, tuple[str, ...]]:
        """With the warnings that it gives rise to. Each date stands for ``every`` observations."""
        estimate, plan = self.fit._estimate, self.plan
        best = mixed = paths_of(estimate, plan)
        if isinstance(estimate, PlainEstimate):
            best = run_paths(estimate.data, estimate.best_scenarios(plan.scenarios), plan)
        median, *band = median_and_range(mixed.at_dates.T, self.level)
        fan = dict(zip(_FAN_LEVELS, self._resampled(mixed, quantiles(mixed.at_marks, _FAN_LEVELS)), strict=True))
        setting = self.level, plan.horizon, *plan.thresholds, (), self.fit, self.fit.origin + self._ahead
        values = Forecast(None, None, *setting, None, None, fan, error=None, sample_times=self.dates)
        values = replace(values, samples=best.at_dates, median=median, band=np.array(band))
        if not plan.thresholds.exist:
            return values, ()
        anytime, notes = self._at_any_moment(mixed)
        observed = self._at_dates(mixed, best, anytime)
        past = beyond(best.at_dates, plan.thresholds.at(plan.leads))
        lower, upper = np.minimum(past.any(axis=2).mean(axis=1), observed.final).tolist()
        return replace(
            values,
            risk=anytime.final,
            interval=anytime.interval,
            error=anytime.error,
            risk_curve=anytime.curve,
            risk_band=anytime.band,
            risk_observed=observed.final,
            interval_observed=observed.interval,
            error_observed=observed.error,
            risk_observed_curve=observed.curve[1:],
            risk_lower=None if plan.thresholds.lower is None else lower,
            risk_upper=None if plan.thresholds.upper is None else upper,
            time_past=float(past.mean(axis=1).sum()) * every * self.fit._wording.clock.step,
        ), notes

    def _resampled(self, paths: Paths, rows: Floats) -> Floats:
        return np.array([np.interp(self._ahead, paths.marks, row) for row in rows])

    def _at_any_moment(self, mixed: Paths) -> tuple[Risk, tuple[str, ...]]:
        curve, band, error = risk_of(mixed.touched, self.level, mixed.family)
        if isinstance(self.fit._estimate, Blend) and self.dates.size:  # its members differ widely between dates
            hits = passed(mixed.at_dates, self.plan.thresholds.at(self.plan.leads))
            latest = np.searchsorted(self.plan.leads, mixed.marks[1:] * (1 + 1e-9), side="right").clip(1) - 1
            band[:, 1:] = np.maximum(band[:, 1:], risk_of(hits[latest], self.level, mixed.family).band)
        risk = Risk(self._resampled(mixed, curve[None])[0], self._resampled(mixed, band), error)
        if isinstance(self.fit._estimate, PlainEstimate):
            return solved_risk(
                self.fit._estimate, self._ahead, self.plan.thresholds, self.level, risk, self.plan.progress
            )
        rough = "the paths are too fast to follow over so long a horizon; use only the risk at observation dates"
        return risk, (rough,) * (mixed.coarse > 0.1)

    def _at_dates(self, mixed: Paths, best: Paths, anytime: Risk) -> Risk:
        """The curve starts with a 0 for the origin, and the band is for its end alone.

        Noise must not take them above those for any moment, which may come from the solver.
        """
        if not self.dates.size:
            return Risk(np.zeros(1), np.zeros((2, 1)), 0.0)
        levels = self.plan.thresholds.at(self.plan.leads)
        hits = passed(best.at_dates, levels)
        curve = np.minimum(np.append(0, hits.mean(axis=1)), anytime.final)
        spread = risk_of(passed(mixed.at_dates, levels)[-1:], self.level, mixed.family)
        low, high = np.minimum(spread.interval, anytime.interval) if self.fit._estimate.identified else (0.0, 1.0)
        return Risk(
            curve, np.array([[min(low, curve[-1])], [max(high, curve[-1])]]), risk_of(hits[-1:], self.level).error
        )
