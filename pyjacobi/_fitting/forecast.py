"""Looks ahead from the last observation: the values to come, and the risk of passing a threshold."""

import re
from decimal import Decimal
from typing import Any

import numpy as np

from .._bridge import hitting
from .._bridge.options import DEFAULTS
from .._bridge.system import SCENARIO_PATHS
from .._support.arguments import Floats, fraction, integer, memory_for, real
from .._support.progress import check_wanted
from .clock import Clock
from .fit import Fit, fit_series, issue
from .observations import observed
from .outlook import Forecast  # pickles of release 0.1.0 look for it here
from .paths import PAIR, Paths, Risk, passed, quantiles, risk_of, run_paths
from .plain import PlainEstimate
from .plain_risk import DRAWS, solved_risk

PATHS = 4096
_FAN_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_MOST_DATES = 10_000
_MOST_VALUES = 10**7  # in the samples, unless the number of paths is given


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
    paths = None if paths is None else integer("paths", paths, 8 * PAIR, 10**7)
    check_wanted(progress)
    if not isinstance(fit, Fit):
        fit = fit_series(*observed(fit), period, harmonics, "auto" if model is None else model)
        issue(fit.warnings)
    elif (period, harmonics, model) != (None, None, None):
        raise ValueError("period, harmonics and model do not apply to a Fit, which has its own")
    clock = fit._wording.clock
    horizon = clock.length_of(horizon)
    hitting.resolve({"horizon": horizon, "lower": lower, "upper": upper}, fit.values[-1:])
    every = max(-(-clock.count_within(horizon) // _MOST_DATES), 1)
    dates = clock.coming(np.arange(every, clock.count_within(horizon) + 1, every))
    if paths is None:
        paths = min(PATHS, max(_MOST_VALUES // max(dates.size, 1), 8 * PAIR))
    with memory_for(f"{paths} paths", "ask for fewer paths"):
        found, notes = _look_ahead(fit, dates, horizon, (lower, upper), level, -(-paths // PAIR) * PAIR, seed, progress)
    notes += _about_the_horizon(clock, horizon, every)
    issue(notes)
    if (lower is not None and fit.values[-1] <= lower) or (upper is not None and fit.values[-1] >= upper):
        last = fit._wording.value(fit.values[-1])
        notes += (f"the last observation, {last}, is already on or past the threshold; check that it is the one meant",)
    return Forecast(
        level=level, horizon=horizon, lower=lower, upper=upper, warnings=fit.warnings + notes, fit=fit, **found
    )


def _threshold(name: str, value: Any) -> float | None:
    if isinstance(value, str) and (percent := re.fullmatch(r" *(\d+\.?\d*|\.\d+) *% *", value, re.ASCII)):
        return float(Decimal(percent[1]).scaleb(-2))
    if value is not None and 1 < real(name, value) <= 100:
        raise ValueError(f"{name} must lie in [0, 1], got {value:g}; for a percentage, write {value:g}%")
    return None if value is None else real(name, value)


def _about_the_horizon(clock: Clock, horizon: float, every: int) -> tuple[str, ...]:
    notes = []
    if horizon > 1.5 * clock.span:
        notes.append(
            f"the horizon is far longer than the data ({horizon / clock.span:.3g} times), which cannot show what happens "
            f"over such a time; do not rely on the forecast after {clock.label(clock.origin + clock.span / 2)}"
        )
    if every > 1:
        notes.append(
            f"the horizon holds over {_MOST_DATES} observation dates, so the samples and the risk at those dates count "
            f"only one in {every}; shorten it to count them all"
        )
    return tuple(notes)


def _look_ahead(
    fit: Fit,
    dates: Floats,
    horizon: float,
    thresholds: tuple[float | None, float | None],
    level: float,
    paths: int,
    seed: int,
    progress: bool | None,
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Fields of the Forecast, and warnings."""
    estimate, count = fit._estimate, paths // SCENARIO_PATHS
    ahead = np.linspace(0, horizon, 201)
    watched = thresholds != (None, None)
    how: dict[str, Any] = {
        "step": fit._wording.clock.step,
        "thresholds": thresholds,
        "seed": seed,
        "progress": progress,
    }
    leads = np.minimum(dates - fit.origin, horizon)
    mixed = run_paths(estimate.data, estimate.scenarios(count, seed), leads, horizon, **how)
    median, *band = quantiles(mixed.at_dates.T, [0.5, (1 - level) / 2, (1 + level) / 2])
    fan = _resampled(ahead, mixed, quantiles(mixed.at_marks, _FAN_LEVELS))
    found: dict[str, Any] = dict.fromkeys(("risk", "interval", "error", "risk_curve", "risk_band"))
    found |= {"times": fit.origin + ahead, "fan": dict(zip(_FAN_LEVELS, fan, strict=True))}
    found |= {"sample_times": dates, "samples": mixed.at_dates, "median": median, "band": np.array(band)}
    if isinstance(estimate, PlainEstimate):
        found["samples"] = run_paths(estimate.data, estimate.best_scenarios(count), leads, horizon, **how).at_dates
    if not watched:
        return found, ()
    notes: tuple[str, ...] = ()
    if isinstance(estimate, PlainEstimate):
        anytime, failed = solved_risk(estimate, ahead, *thresholds, level, progress)
        if failed:
            notes = (
                f"{failed} of {DRAWS} draws of the parameters could not be solved, so the interval allows any risk for "
                f"them; model='auto' (--model auto) needs no solves",
            )
    else:
        curve, limits, error = risk_of(mixed.touched, level)
        anytime = Risk(_resampled(ahead, mixed, curve[None])[0], _resampled(ahead, mixed, limits), error)
        if mixed.coarse > 0.1:
            notes = (
                "the horizon is too long to follow the paths between dates; use only the risk at observation dates",
            )
    found |= {"risk": float(anytime.curve[-1]), "interval": tuple(anytime.band[:, -1].tolist()), "error": anytime.error}
    found |= {"risk_curve": anytime.curve, "risk_band": anytime.band}
    return found | _observed_risk(found, mixed, thresholds, level), notes


def _resampled(times: Floats, paths: Paths, rows: Floats) -> Floats:
    return np.array([np.interp(times, paths.marks, row) for row in rows])


def _observed_risk(
    found: dict[str, Any], mixed: Paths, thresholds: tuple[float | None, float | None], level: float
) -> dict[str, Any]:
    """Noise must not take it above the risk at any moment, where that was solved for."""
    hits = passed(found["samples"], *thresholds)
    curve = np.minimum(hits.mean(axis=1), found["risk"])
    risk, low, high, error = 0.0, 0.0, 0.0, 0.0
    if curve.size:
        risk, error = float(curve[-1]), risk_of(hits[-1:], level).error
        low, high = np.minimum(risk_of(passed(mixed.at_dates, *thresholds)[-1:], level).band[:, 0], found["interval"])
    interval = (min(float(low), risk), max(float(high), risk))
    return {"risk_observed": risk, "interval_observed": interval, "error_observed": error, "risk_observed_curve": curve}
