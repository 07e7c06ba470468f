"""Fits a Jacobi process to a series of observations."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._process.jacobi import JacobiProcess
from .._support.arguments import Floats, array, broadcast, integer, real, scalar_or_array
from .._support.errors import FitWarning
from .._support.stored import State, stored
from .clock import Clock
from .diagnostics import complaints
from .likelihood import Likelihood
from .observations import Units, as_times, observed
from .plain import PlainEstimate
from .posterior import Posterior
from .report import Wording
from .seasons import Seasons, wave_names
from .state_space import StateSpace

MODELS = ("plain", "driven", "auto")
MOST_HARMONICS = 12


def _upgraded(version: int, state: State) -> State:
    if "_estimate" not in state:  # release 0.1.0
        state["_estimate"] = PlainEstimate(*(state.pop(name) for name in ("_data", "_theta", "_covariance")))
    return state


@stored(keys={"_estimate": "estimate", "_units": "units"}, upgrade=_upgraded)
@dataclass(frozen=True, eq=False)
class Fit:
    """A Jacobi process fitted to data.

    Attributes
    ----------
    params, stderr : dict
        Estimates and standard errors of "a", "c", a driver's "rate" and "sigma", "b0", and "cos1", "sin1", ... in
        ``b = b0 + cos1 cos(2 pi t / period) + sin1 sin(2 pi t / period) + ...``, with t on the data's clock.
        A standard error is ``inf`` if the data cannot tell the parameters apart.
    process : JacobiProcess
        Its time 0 is ``origin``, the last observation, so ``first_passage`` looks ahead from there. A driver starts
        at its estimate for that time. The model "auto" is wider than any one process: this is the one with the same
        next step, and only ``forecast`` uses all of it.
    warnings : tuple of str
        What to do where the model does not suit the data. Each is also issued as a FitWarning.
    model : {"plain", "driven", "auto"}
    """

    params: dict[str, float]
    stderr: dict[str, float]
    process: JacobiProcess = field(repr=False)
    period: float | None
    warnings: tuple[str, ...]
    _estimate: PlainEstimate | Posterior = field(repr=False)
    _units: Units = field(default=Units(), repr=False)
    model: str = "plain"

    @property
    def times(self) -> Floats:
        """The observation times, ascending. Dates are decimal years."""
        return self._estimate.data.times

    @property
    def values(self) -> Floats:
        return self._estimate.data.values

    @property
    def origin(self) -> float:
        """The time of the last observation."""
        return float(self.times[-1])

    @property
    def residuals(self) -> Floats:
        """Each observation after the first, in standard deviations from its forecast."""
        return self._estimate.residuals

    @property
    def _wording(self) -> Wording:
        return Wording(Clock(self.times, self._units.dated), self.values, self._units)

    def summary(self) -> str:
        """The data and the estimates, for people to read."""
        return self._wording.of_fit(self.model, self.params, self.stderr)

    def moments(self, start: ArrayLike, x: ArrayLike, end: ArrayLike) -> tuple[Any, Any]:
        """The mean and variance of X at time ``end``, given x at time ``start``; both on the data's clock.

        Only for the plain model.
        """
        if not isinstance(self._estimate, PlainEstimate):
            raise ValueError("with a driver, x alone does not fix the future: use the samples of a forecast")
        start, end = as_times("start", start)[0], as_times("end", end)[0]
        starts, xs, ends = broadcast(start=array("start", start), x=array("x", x), end=array("end", end))
        if ((xs < 0) | (xs > 1) | (ends < starts)).any():
            raise ValueError("x must lie in [0, 1], and end must not be before start")
        data, theta = self._estimate.data, self._estimate.theta
        mean, variance = data.moments(theta, starts.flatten(), xs.flatten(), np.ravel(ends - starts))
        return scalar_or_array(mean.reshape(xs.shape)), scalar_or_array(np.maximum(variance, 0).reshape(xs.shape))


def fit(
    times: Any,
    values: ArrayLike | None = None,
    period: float | None = None,
    harmonics: int | None = None,
    model: str = "plain",
) -> Fit:
    """Estimate a process from observations, which may be far apart, unevenly spaced, and at 0 or 1.

    They must be of the quantity itself. For counts of an allele in samples, use ``fit_selection``.

    Parameters
    ----------
    times, values : array
        Distinct times in any order, and values in [0, 1]. Times are numbers in any unit, or dates, which become
        decimal years. A pandas Series, or the result of ``read_series``, may stand for both.
    period : float, optional
        Of a seasonal b, in the unit of the times. By default b is constant.
    harmonics : int, optional
        How many harmonics of the period b has: 1 for the plain model, and up to 12 for the others, which shrink those
        that the data do not support. Any that the observation times cannot show are 0.
    model : {"plain", "driven", "auto"}
        "plain" has a, c and b(t). "driven" adds a ``Driver``. "auto" also lets the level and the seasons wander and
        the noise vary, with heavy tails, as far as the data ask for each. It is the one to forecast with.
    """
    found = fit_series(*observed(times, values), period, harmonics, model)
    issue(found.warnings)
    return found


def issue(notes: tuple[str, ...]) -> None:
    """As from the caller of the public function that calls this."""
    for note in notes:
        warnings.warn(note, FitWarning, stacklevel=3)


def fit_series(
    times: Floats, values: Floats, units: Units, period: float | None, harmonics: int | None, model: str
) -> Fit:
    """As ``fit``, for what ``observed`` gives, and with the warnings only in the result."""
    estimate = estimate_for(times, values, period, harmonics, model)
    asked = int(period is not None) if harmonics is None else harmonics
    notes = tuple(complaints(estimate, Clock(times, units.dated), asked))
    names, *rows = estimate.parameters()
    params, stderr = (dict(zip(names, row.tolist(), strict=True)) for row in rows)
    seasons = estimate.data.seasons
    for name in wave_names(asked)[2 * seasons.harmonics :]:
        params[name], stderr[name] = 0.0, np.inf
    return Fit(params, stderr, estimate.process(), seasons.period if asked else None, notes, estimate, units, model)


def estimate_for(
    times: Floats, values: Floats, period: float | None, harmonics: int | None, model: str
) -> PlainEstimate | Posterior:
    if not (isinstance(model, str) and model in MODELS):
        raise ValueError(f"model must be one of {', '.join(map(repr, MODELS))}, got {model!r:.80}")
    if harmonics is None:
        harmonics = 0 if period is None else 1 if model == "plain" else int(np.clip(times.size // 5, 1, MOST_HARMONICS))
    harmonics = integer("harmonics", harmonics, 0, MOST_HARMONICS)
    if period is None and harmonics:
        raise ValueError("harmonics needs a period")
    period = checked_period(period)
    if times.size < (least := least_points(harmonics)):
        raise ValueError(f"too few points: {times.size}, where {2 * harmonics + 3} parameters need {least}")
    if np.ptp(values) < 1e-9:
        raise ValueError(f"values do not vary (all are {values[0]:g}), so there is nothing to fit")
    seasons = Seasons.seen_at(times, period, harmonics)
    if model == "plain":
        return PlainEstimate.of(Likelihood(times, values, seasons))
    return Posterior.of(StateSpace(times, values, seasons, model == "auto"))


def least_points(harmonics: int) -> int:
    return 2 * harmonics + 6


def checked_period(period: float | None) -> float:
    period = 1.0 if period is None else real("period", period)
    if not 1e-12 <= period <= 1e15:
        raise ValueError(f"period must lie in [1e-12, 1e15], got {period}")
    return period
