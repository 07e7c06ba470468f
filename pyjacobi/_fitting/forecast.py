"""Looks ahead from the last observation: the values to come, and the risk of passing a threshold."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypedDict, overload

from .._bridge.options import DEFAULTS
from .._process.sides import Side
from .._support.arguments import fraction, integer
from .._support.calls import also_takes
from .._support.progress import check_wanted
from .auto.blend import Blend
from .covariates import Covariate, covariates_of
from .cycles import Periods
from .estimates import Request
from .fit import Fit, fit_series, issue
from .many import Forecasts, forecasts_of, is_many, series_in
from .observations import Covariates, Data, Horizon, PandasFrame, PandasSeries, Stretches, observed
from .outlook import Forecast  # pickles of release 0.1.0 look for it here
from .question import LEAST_PATHS, Question

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Asking(TypedDict, total=False):
    """The keywords of ``forecast`` for one series and for many."""

    lower: Side | PandasSeries | None
    upper: Side | PandasSeries | None
    level: float
    progress: bool | None
    period: Periods
    harmonics: int | None
    model: str | None
    paths: int | None
    seed: int
    exclude: Stretches | None
    covariates: Covariates | None


Many = Mapping[Any, Data | Fit] | PandasFrame


@overload
def forecast(data: Data | Fit, horizon: Horizon, **asking: Unpack[Asking]) -> Forecast: ...
@overload
def forecast(data: Many, horizon: Horizon, *, by: Hashable = None, **asking: Unpack[Asking]) -> Forecasts: ...
@overload
def forecast(*, fit: Data | Fit, horizon: Horizon, **asking: Unpack[Asking]) -> Forecast: ...
@also_takes(data="fit")  # type: ignore[misc]
def forecast(
    fit: Data | Fit | Many,
    horizon: Horizon,
    *,
    lower: Side | None = None,
    upper: Side | None = None,
    level: float = DEFAULTS["level"],
    progress: bool | None = None,
    period: Periods = None,
    harmonics: int | None = None,
    model: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    exclude: Stretches | None = None,
    covariates: Covariates | None = None,
    by: Hashable = None,
) -> Forecast | Forecasts:
    """Forecast a series, and find the risk that it passes ``lower`` or ``upper`` within the horizon.

    Parameters
    ----------
    fit : series, Fit, DataFrame or dict
        The data, which may also be passed as ``data``. One series is a pair ``(times, values)``, a pandas Series or the
        result of ``read_series``, with values in [0, 1]. It is fitted first. A ``Fit`` is used as it is. A DataFrame or
        a dict holds many series.
    horizon : float, str, timedelta or date
        How far to look ahead, as a number in the unit of the times. With dates, it may also be a length like
        "18months", "6m", "90d" or "2y", or the date on which it ends.
    lower, upper : float, str, callable, table or Epochs, optional
        The thresholds, as fractions or like "90%". An end of (0, 1) that is not a threshold reflects. One that moves
        has dates, or else times from the last observation.
    level : float
        The confidence level of the intervals.
    model : {"auto", "plain", "driven"}, optional
        What to fit: see ``fit``. Here it is "auto" by default.
    period : float, str, timedelta or list, optional
        The length of a cycle: a number in the unit of the times, or with dates a length like "1d", "7d" or "1y". The
        model "auto" takes up to four. The word "auto" finds them. By default there is no cycle.
    harmonics : int, optional
        How many harmonics a cycle has: see ``fit``.
    exclude : list of (first, last), optional
        Stretches to leave out of the fit, as times or dates: ``[("2020-03", "2022-03")]``.
    covariates : dict of series by name, or DataFrame, optional
        What bears on the series, and is known over it and over the horizon. With a ``Fit``, these stand for its own
        after the last observation, which asks "what if?".
    by : str, optional
        The column that names the series, in a DataFrame that has only times and values besides.
    paths : int, optional
        How many futures to draw. The default of about 4096 gives a risk to about 0.01.
    seed : int
        The same seed gives the same forecast.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.

    Returns
    -------
    Forecast or Forecasts
        The second is for many series.

    Warns
    -----
    FitWarning
        Where the data cannot support the forecast. It says what to do instead.

    Examples
    --------
    >>> import numpy as np
    >>> years = 2005 + np.arange(240) / 12
    >>> shares = 0.7 + 0.1 * np.sin(2 * np.pi * years) + np.random.default_rng(1).normal(0, 0.02, 240)
    >>> ahead = forecast((years, shares), "1y", upper="82%", period=1)
    >>> round(ahead.risk_observed, 1)
    0.2
    """
    level, seed = fraction("level", level), integer("seed", seed, 0, 2**63 - 1)
    paths = None if paths is None else integer("paths", paths, LEAST_PATHS, 250_000)
    check_wanted(progress)
    if isinstance(fit, Fit) and any(given is not None for given in (period, harmonics, model, exclude)):
        raise ValueError("period, harmonics, model and exclude do not apply to a Fit, which has its own")
    request, many = Request("auto" if model is None else model, period, harmonics), is_many(fit) or by is not None

    def of_one(data: Any) -> tuple[Forecast, tuple[str, ...]]:
        """With the warnings that are new."""
        is_fitted = isinstance(data, Fit)
        own = data if is_fitted else fit_series(*observed(data), request, exclude, covariates)
        what_if = _what_if(own, covariates if is_fitted else None)
        question = Question.of(own, horizon, (lower, upper), what_if, paths, seed, not many and progress)
        ahead, notes = question.answer(level)
        return ahead, notes if is_fitted else own.warnings + notes

    if many:
        found = forecasts_of(series_in(fit, by), lambda data: of_one(data)[0], progress)
        issue(found.warnings)
        return found
    ahead, notes = of_one(fit)
    issue(notes)
    return ahead


def _what_if(fit: Fit, covariates: Any) -> tuple[Covariate, ...]:
    own, clock = fit._estimate.sample.covariates if isinstance(fit._estimate, Blend) else (), fit._wording.clock
    given = {covariate.name: covariate for covariate in covariates_of(covariates, clock)}
    if unknown := given.keys() - {covariate.name for covariate in own}:
        raise ValueError(f"the Fit has no covariate {min(unknown)!r}; pass it to fit too, with model='auto'")
    return tuple(one.going_on_as(given[one.name], clock) if one.name in given else one for one in own)
