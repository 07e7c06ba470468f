"""Looks ahead from the last observation: the values to come, and the risk of passing a threshold."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from .._bridge import hitting
from .._bridge.fitting import Scenarios
from .._bridge.options import DEFAULTS
from .._support.arguments import Floats, fraction, integer, memory_for, real
from .._support.progress import check_wanted
from .clock import Clock
from .fit import Fit, fit_series, issue
from .observations import observed
from .outlook import Forecast  # pickles of release 0.1.0 look for it here
from .paths import PAIR, Paths, Risk, Thresholds, median_and_range, passed, quantiles, risk_of, run_paths
from .plain import PlainEstimate
from .plain_risk import solved_risk

PATHS, _LEAST_PATHS = 4096, 1024
_FAN_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_DATES = 10_000
_MOST_VALUES = 10**7  # in the samples by default; ten times as many may be asked for


def forecast(
    fit: Any,
    horizon: Any,
    *,
    lower: float | str | None = None,
    upper: float | str | None = None,
    level: float = DEFAULTS["level"],
    progress: bool | None = None,
    period: float | None = None,
    harmonics: int | None = None,
    model: str | None = None,
    paths: int | None = None,
    seed: int = 0,
) -> Forecast:
    """Forecast a series, and find the risk that it passes ``lower`` or ``upper`` within the horizon.

    Parameters
    ----------
    fit : Fit, (times, values), pandas Series or the result of ``read_series``
        Data are first fitted, with this ``period``, ``harmonics`` and ``model``, which here is "auto" by default.
    horizon : float, str, timedelta or date
        A number in the unit of the times. With dates, also a length like "18months", "6m", "90d" or "2y", or the date
        on which it ends.
    lower, upper : float or str, optional
        The thresholds, as fractions or like "90%". An end of (0, 1) that is not a threshold reflects.
    level : float
        Of the intervals.
    paths : int, optional
        About 4096 by default, which gives a risk to about 0.01.
    seed : int
        The same seed gives the same forecast.
    """
    level, seed = fraction("level", level), integer("seed", seed, 0, 2**63 - 1)
    lower, upper = _threshold("lower", lower), _threshold("upper", upper)
    paths = None if paths is None else integer("paths", paths, _LEAST_PATHS, 250_000)
    check_wanted(progress)
    if not isinstance(fit, Fit):
        fit = fit_series(*observed(fit), period, harmonics, "auto" if model is None else model)
        issue(fit.warnings)
    elif (period, harmonics, model) != (None, None, None):
        raise ValueError("period, harmonics and model do not apply to a Fit, which has its own")
    clock = fit._wording.clock
    horizon, exact = clock.length_of(horizon)
    hitting.resolve({"horizon": horizon, "lower": lower, "upper": upper}, fit.values[-1:])
    every = math.ceil(horizon / clock.step / _MOST_DATES)
    dates = clock.dates_within(horizon, exact, every)
    if paths is None:
        paths = min(PATHS, max(_MOST_VALUES // max(dates.size, 1), _LEAST_PATHS))
    if paths * dates.size > 10 * _MOST_VALUES:
        raise ValueError(f"paths must not exceed {10 * _MOST_VALUES // dates.size} with {dates.size} observation dates")
    question = _Question(fit, horizon, dates, (lower, upper), level, 2 * math.ceil(paths / PAIR), seed, progress)
    with memory_for(f"{paths} paths", "ask for fewer paths"):
        ahead, notes = question.answer()
    notes += _about_the_horizon(clock, horizon, every)
    issue(notes)
    if passed(fit.values[None, -1:], (lower, upper)).any():
        last = fit._wording.value(fit.values[-1])
        notes += (f"the last observation, {last}, is already on or past the threshold; check that it is the one meant",)
    return replace(ahead, warnings=fit.warnings + notes)


def _threshold(name: str, value: Any) -> float | None:
    if isinstance(value, str) and (percent := re.fullmatch(r" *(\d+\.?\d*|\.\d+) *% *", value, re.ASCII)):
        return float(Decimal(percent[1]).scaleb(-2))
    if value is not None and 1 < real(name, value) <= 100:
        raise ValueError(f"{name} must lie in [0, 1], got {value:g}; for a percentage, write {value:g}%")
    return None if value is None else real(name, value)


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
    horizon: float
    dates: Floats
    thresholds: Thresholds
    level: float
    scenarios: int
    seed: int
    progress: bool | None

    @property
    def _ahead(self) -> Floats:
        return np.linspace(0, self.horizon, 201)

    def answer(self) -> tuple[Forecast, tuple[str, ...]]:
        """With the warnings that it gives rise to."""
        estimate = self.fit._estimate
        mixed = self._paths(estimate.scenarios(self.scenarios, self.seed))
        best = self._paths(estimate.best_scenarios(self.scenarios)) if isinstance(estimate, PlainEstimate) else mixed
        median, *band = median_and_range(mixed.at_dates.T, self.level)
        fan = dict(zip(_FAN_LEVELS, self._resampled(mixed, quantiles(mixed.at_marks, _FAN_LEVELS)), strict=True))
        setting = self.level, self.horizon, *self.thresholds, (), self.fit, self.fit.origin + self._ahead
        values = Forecast(None, None, *setting, None, None, fan, error=None, sample_times=self.dates)
        values = replace(values, samples=best.at_dates, median=median, band=np.array(band))
        if self.thresholds == (None, None):
            return values, ()
        anytime, notes = self._at_any_moment(mixed)
        observed = self._at_dates(mixed, best, anytime)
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
        ), notes

    def _paths(self, scenarios: Scenarios) -> Paths:
        leads = np.minimum(self.dates - self.fit.origin, self.horizon)
        how: dict[str, Any] = {"thresholds": self.thresholds, "seed": self.seed, "progress": self.progress}
        return run_paths(
            self.fit._estimate.data, scenarios, leads, self.horizon, step=self.fit._wording.clock.step, **how
        )

    def _resampled(self, paths: Paths, rows: Floats) -> Floats:
        return np.array([np.interp(self._ahead, paths.marks, row) for row in rows])

    def _at_any_moment(self, mixed: Paths) -> tuple[Risk, tuple[str, ...]]:
        curve, band, error = risk_of(mixed.touched, self.level)
        risk = Risk(self._resampled(mixed, curve[None])[0], self._resampled(mixed, band), error)
        if isinstance(self.fit._estimate, PlainEstimate):
            return solved_risk(self.fit._estimate, self._ahead, self.thresholds, self.level, risk, self.progress)
        rough = "the paths are too fast to follow over so long a horizon; use only the risk at observation dates"
        return risk, (rough,) * (mixed.coarse > 0.1)

    def _at_dates(self, mixed: Paths, best: Paths, anytime: Risk) -> Risk:
        """The curve starts with a 0 for the origin, and the band is for its end alone.

        Noise must not take them above those for any moment, which may come from the solver.
        """
        if not self.dates.size:
            return Risk(np.zeros(1), np.zeros((2, 1)), 0.0)
        hits = passed(best.at_dates, self.thresholds)
        curve = np.minimum(np.append(0, hits.mean(axis=1)), anytime.final)
        spread = risk_of(passed(mixed.at_dates, self.thresholds)[-1:], self.level)
        low, high = np.minimum(spread.interval, anytime.interval) if self.fit._estimate.identified else (0.0, 1.0)
        return Risk(
            curve, np.array([[min(low, curve[-1])], [max(high, curve[-1])]]), risk_of(hits[-1:], self.level).error
        )
