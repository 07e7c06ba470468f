"""Looks ahead from the last observation: the values to come, and the risk of passing a threshold."""

from typing import Any

from .._bridge.options import DEFAULTS
from .._process.varying import Varying
from .._support.arguments import fraction, integer
from .._support.progress import check_wanted
from .auto.blend import Blend
from .covariates import Covariate, covariates_of
from .cycles import Periods
from .estimates import Request
from .fit import Fit, fit_series, issue
from .many import forecasts_of, is_many, series_in
from .observations import observed
from .outlook import Forecast  # pickles of release 0.1.0 look for it here
from .question import LEAST_PATHS, Question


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
