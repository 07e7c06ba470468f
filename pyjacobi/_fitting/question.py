"""From a fit, a horizon and thresholds to the paths, and from those to a Forecast."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._support.arguments import Floats, memory_for
from .auto.blend import Blend
from .covariates import Covariate
from .estimates import paths_of
from .fit import Fit
from .outlook import Forecast
from .paths import PAIR, Paths, Plan, Risk, median_and_range, quantiles, risk_of, run_paths
from .plain import PlainEstimate
from .plain_risk import solved_risk
from .thresholds import Thresholds, beyond, passed

PATHS, LEAST_PATHS = 4096, 1024
_FAN_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_DATES = 10_000
_MOST_VALUES = 10**7  # in the samples by default; ten times as many may be asked for


@dataclass(frozen=True, eq=False)
class Question:
    fit: Fit
    dates: Floats
    every: int  # each date stands for so many observations
    plan: Plan

    @classmethod
    def of(
        cls,
        fit: Fit,
        horizon: Any,
        sides: tuple[Any, Any],
        what_if: tuple[Covariate, ...],
        paths: int | None,
        seed: int,
        progress: bool | None,
    ) -> "Question":
        clock = fit._wording.clock
        horizon, exact = clock.length_of(horizon)
        thresholds = Thresholds.checked(*sides, clock, horizon, fit.values[-1])
        every = math.ceil(horizon / clock.step / _MOST_DATES)
        dates = clock.dates_within(horizon, exact, every)
        most = _MOST_VALUES / max(dates.size, 1)
        paths = paths or min(PATHS, max(int(most), LEAST_PATHS))
        if paths > 10 * most:
            raise ValueError(f"paths must not exceed {int(10 * most)} with {dates.size} observation dates")
        leads, scenarios = np.minimum(dates - fit.origin, horizon), 2 * math.ceil(paths / PAIR)
        return cls(fit, dates, every, Plan(leads, horizon, scenarios, thresholds, what_if, seed, progress))

    def answer(self, level: float) -> tuple[Forecast, tuple[str, ...]]:
        """With the warnings that are to be issued, beside the fit's."""
        with memory_for(f"{self.plan.scenarios * PAIR // 2} paths", "ask for fewer paths"):
            ahead, notes = self._values(level), tuple[str, ...]()
            if self.plan.thresholds.exist:
                ahead, notes = self._with_risks(ahead)
        notes += tuple(self._about_the_horizon())
        return replace(ahead, warnings=(*self.fit.warnings, *notes, *self._about_the_start())), notes

    @cached_property
    def _mixed(self) -> Paths:
        """With all that the fit leaves open."""
        return paths_of(self.fit._estimate, self.plan)

    @cached_property
    def _best(self) -> Paths:
        """The plain model's samples and risks are those of the fitted process itself."""
        if isinstance(estimate := self.fit._estimate, PlainEstimate):
            return run_paths(estimate.data, estimate.best_scenarios(self.plan.scenarios), self.plan)
        return self._mixed

    @cached_property
    def _levels(self) -> Floats:
        return self.plan.thresholds.at(self.plan.leads)

    @cached_property
    def _mixed_hits(self) -> Any:
        return passed(self._mixed.at_dates, self._levels)

    @property
    def _ahead(self) -> Floats:
        return np.linspace(0, self.plan.horizon, 201)

    def _resampled(self, rows: Floats) -> Floats:
        return np.array([np.interp(self._ahead, self._mixed.marks, row) for row in rows])

    def _values(self, level: float) -> Forecast:
        median, *band = median_and_range(self._mixed.at_dates.T, level)
        fan = dict(zip(_FAN_LEVELS, self._resampled(quantiles(self._mixed.at_marks, _FAN_LEVELS)), strict=True))
        setting = level, self.plan.horizon, *self.plan.thresholds, (), self.fit, self.fit.origin + self._ahead
        values = Forecast(None, None, *setting, None, None, fan, error=None, sample_times=self.dates)
        return replace(values, samples=self._best.at_dates, median=median, band=np.array(band))

    def _with_risks(self, values: Forecast) -> tuple[Forecast, tuple[str, ...]]:
        anytime, notes = self._at_any_moment(values.level)
        observed, past = self._at_dates(anytime, values.level), beyond(values.samples, self._levels)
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
            risk_lower=None if values.lower is None else lower,
            risk_upper=None if values.upper is None else upper,
            time_past=float(past.mean(axis=1).sum()) * self.every * self.fit._wording.clock.step,
        ), notes

    def _at_any_moment(self, level: float) -> tuple[Risk, tuple[str, ...]]:
        mixed, estimate = self._mixed, self.fit._estimate
        curve, band, error = risk_of(mixed.touched, level, mixed.family)
        if isinstance(estimate, Blend) and self.dates.size:  # its members differ widely between dates
            latest = np.searchsorted(self.plan.leads, mixed.marks[1:] * (1 + 1e-9), side="right").clip(1) - 1
            band[:, 1:] = np.maximum(band[:, 1:], risk_of(self._mixed_hits[latest], level, mixed.family).band)
        risk = Risk(self._resampled(curve[None])[0], self._resampled(band), error)
        if isinstance(estimate, PlainEstimate):
            return solved_risk(estimate, self._ahead, self.plan.thresholds, level, risk, self.plan.progress)
        rough = "the paths are too fast to follow over so long a horizon; use only the risk at observation dates"
        return risk, (rough,) * (mixed.coarse > 0.1)

    def _at_dates(self, anytime: Risk, level: float) -> Risk:
        """The curve starts with a 0 for the origin, and the band is for its end alone.

        Noise must not take them above those for any moment, which may come from the solver.
        """
        if not self.dates.size:
            return Risk(np.zeros(1), np.zeros((2, 1)), 0.0)
        hits = self._mixed_hits if self._best is self._mixed else passed(self._best.at_dates, self._levels)
        curve = np.minimum(np.append(0, hits.mean(axis=1)), anytime.final)
        spread = risk_of(self._mixed_hits[-1:], level, self._mixed.family)
        low, high = np.minimum(spread.interval, anytime.interval) if self.fit._estimate.identified else (0.0, 1.0)
        return Risk(curve, np.array([[min(low, curve[-1])], [max(high, curve[-1])]]), risk_of(hits[-1:], level).error)

    def _about_the_horizon(self) -> Iterator[str]:
        clock, horizon = self.fit._wording.clock, self.plan.horizon
        if horizon > 0.75 * clock.span:
            length = "far longer than" if horizon > 2 * clock.span else "long beside"
            yield (
                f"the horizon is {length} the data ({horizon / clock.span:.3g} times), which cannot show what happens "
                f"over such a time; do not rely on the forecast after {clock.label(clock.origin + clock.span / 2)}"
            )
        if self.every > 1:
            yield (
                f"the horizon holds over {_MOST_DATES} observation dates, so the samples and the risk at those dates "
                f"count only one in {self.every}; shorten it to count them all"
            )

    def _about_the_start(self) -> Iterator[str]:
        if passed(self.fit.values[None, -1:], self.plan.thresholds.at(np.zeros(1))).any():
            last = self.fit._wording.value(self.fit.values[-1])
            yield f"the last observation, {last}, is already on or past the threshold; check that it is the one meant"
