"""Fits a Jacobi process to a series of observations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._process.jacobi import JacobiProcess
from .._support.arguments import Floats, Values, array, broadcast, scalar_or_array
from .._support.calls import also_takes
from .._support.errors import FitWarning, warn
from .._support.stored import State, stored
from .._support.tabular import Columns, Tabular, flat
from .auto.blend import Blend
from .clock import Clock
from .covariates import covariates_of
from .cycles import Cycle, Periods
from .diagnostics import complaints
from .estimates import Estimate, Request, described
from .exclusion import excluded
from .observations import Covariates, Data, Stretches, Units, observed
from .plain import PlainEstimate
from .report import Wording

_DESCRIBED = ("params", "stderr", "process")


def _upgraded(version: int, state: State) -> State:
    if "_estimate" not in state:  # release 0.1.0
        state["_estimate"] = PlainEstimate(*(state.pop(name) for name in ("_data", "_theta", "_covariance")))
    state["_cycles"] = (Cycle(state["period"]),) if state["period"] else ()
    if state.get("model") == "auto":  # its numbers stay, but forecasts need the present model
        old = state["_estimate"]
        blend = Blend.of(Clock(old.data.times, state["_units"].dated), old.data.values, state["_cycles"], None, ())
        state["_estimate"] = replace(blend, saved_residuals=old.saved_residuals)
    return state


@stored(
    keys={"_estimate": "estimate", "_units": "units", "_cycles": "cycles", "_harmonics": "harmonics"}, upgrade=_upgraded
)
@dataclass(frozen=True, eq=False)
class Fit(Tabular):
    """A Jacobi process fitted to data.

    Attributes
    ----------
    params, stderr : dict
        Estimates and standard errors of "a", "c", a driver's "rate" and "sigma", "b0", and "cos1", "sin1", ... in
        ``b = b0 + cos1 cos(2 pi t / period) + sin1 sin(2 pi t / period) + ...``, with t on the data's clock.
        A standard error is ``inf`` if the data cannot tell the parameters apart.
    process : JacobiProcess
        Its time 0 is ``origin``, the last observation, so ``first_passage`` looks ahead from there. A driver starts
        at its estimate for that time. "auto" is no one process, so it has the parameters and the process of
        "driven", with its strongest cycle and no covariates; only ``forecast`` uses all of it.
    period : float or None
        That of ``params``, on the data's clock.
    warnings : tuple of str
        What to do where the model does not suit the data. Each is also issued as a FitWarning.
    model : {"plain", "driven", "auto"}
        As given.

    Examples
    --------
    >>> import numpy as np
    >>> times = np.arange(600) / 4
    >>> truth = JacobiProcess(a=1.0, b=0.6, c=0.3)
    >>> values = simulate(truth, 0.6, times[-1], "reflect", "reflect", paths=1, times=times, seed=1).samples.x[0]
    >>> found = fit(times, values)
    >>> round(first_passage(found.process, values[-1], horizon=2, upper=0.8).p_upper, 2)
    0.08
    """

    params: dict[str, float]
    stderr: dict[str, float]
    process: JacobiProcess = field(repr=False)
    period: float | None
    warnings: tuple[str, ...]
    _estimate: Estimate = field(repr=False)
    _units: Units = field(default=Units(), repr=False)
    model: str = "plain"
    _cycles: tuple[Cycle, ...] = field(default=(), repr=False)
    _harmonics: int | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.params is None:
            for name in _DESCRIBED:
                object.__delattr__(self, name)

    def _described(self, name: str) -> Any:
        """With "auto" the parameters take a fit of their own, so they are found when they are first asked for."""
        if name not in _DESCRIBED:
            raise AttributeError(f"'Fit' object has no attribute {name!r}")
        vars(self).update(zip(_DESCRIBED, described(self._estimate, self.period, self._harmonics), strict=True))
        return vars(self)[name]

    if not TYPE_CHECKING:  # or an editor would accept any name
        __getattr__ = _described

    @property
    def periods(self) -> tuple[str | float, ...]:
        """All the cycles, from the strongest, as the argument ``period`` takes them."""
        return tuple(cycle.written for cycle in self._cycles)

    @property
    def times(self) -> Floats:
        """The observation times, ascending. Dates are decimal years."""
        return self._estimate.data.times

    @property
    def values(self) -> Floats:
        """The observations, in the order of ``times``."""
        return self._estimate.data.values

    @property
    def origin(self) -> float:
        """The time of the last observation."""
        return float(self.times[-1])

    @property
    def residuals(self) -> Floats:
        """Each observation after the first, in standard deviations from its forecast."""
        return self._estimate.residuals

    @cached_property
    def _wording(self) -> Wording:
        return Wording(Clock(self.times, self._units.dated, self._units.zone), self.values, self._units)

    @property
    def _of_model(self) -> str:
        """In words."""
        parts = [f"a {cycle.name(self._wording.clock)}" for cycle in self._cycles] or ["no cycle"]
        if isinstance(self._estimate, Blend):
            parts += [f"the covariate {covariate.name!r}" for covariate in self._estimate.sample.covariates]
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        return f"The model is '{self.model}', with {listed}."

    def summary(self) -> str:
        """The data and the estimates, for people to read."""
        return self._wording.of_fit(self._of_model, self.params, self.stderr)

    def table(self) -> Columns:
        """Columns with a row for each observation: "date" (or "time"), "value" and "residual"."""
        residuals = np.concatenate([np.full(self.times.size - self.residuals.size, np.nan), self.residuals])
        return self._wording.clock.column(self.times) | flat(value=self.values, residual=residuals)

    def moments(self, start: ArrayLike, x: ArrayLike, end: ArrayLike) -> tuple[Values, Values]:
        """The mean and variance of X at time ``end``, given x at time ``start``; both on the data's clock.

        Only for the plain model.

        Parameters
        ----------
        start, end : float, date or array
            The two times.
        x : float or array
            The value at the start. All three broadcast.
        """
        if not isinstance(self._estimate, PlainEstimate):
            raise ValueError("with a driver, x alone does not fix the future: use the samples of a forecast")
        start, end = (self._wording.clock.times_of(*each) for each in (("start", start), ("end", end)))
        starts, xs, ends = broadcast(start=array("start", start), x=array("x", x), end=array("end", end))
        if ((xs < 0) | (xs > 1) | (ends < starts)).any():
            raise ValueError("x must lie in [0, 1], and end must not be before start")
        data, theta = self._estimate.data, self._estimate.theta
        mean, variance = data.moments(theta, starts.flatten(), xs.flatten(), np.ravel(ends - starts))
        return scalar_or_array(mean.reshape(xs.shape)), scalar_or_array(np.maximum(variance, 0).reshape(xs.shape))


@also_takes(data="times")
def fit(
    times: ArrayLike | Sequence[object] | Data,
    values: ArrayLike | None = None,
    period: Periods = None,
    harmonics: int | None = None,
    model: str = "plain",
    *,
    exclude: Stretches | None = None,
    covariates: Covariates | None = None,
) -> Fit:
    """Estimate a process from observations, which may be far apart, unevenly spaced, and at 0 or 1.

    They must be of the quantity itself. For counts of an allele in samples, use ``fit_selection``.

    Parameters
    ----------
    times, values : array
        Distinct times in any order, and values in [0, 1]. Times are numbers in any unit, or dates, which become
        decimal years. A pandas Series, or the result of ``read_series``, may stand for both, and may be passed as
        ``data``.
    period : float, str, timedelta or list, optional
        The length of a cycle: a number in the unit of the times, or with dates a length like "1d", "7d" or "1y". The
        model "auto" takes up to four. The word "auto" finds them. By default there is no cycle.
    harmonics : int, optional
        How many harmonics a cycle has: 1 for the plain model. The others take 12 or more, and shrink those that the
        data do not support. Any that the observation times cannot show are 0.
    model : {"plain", "driven", "auto"}
        "plain" has a, c and b(t). "driven" adds a ``Driver``. "auto" also has a trend, a level and cycles that wander,
        and noise whose size and tails follow the data. It is the one to forecast with.
    exclude : list of (first, last), optional
        Stretches to leave out, as times or dates: ``[("2020-03", "2022-03")]``.
    covariates : dict of series by name, or DataFrame, optional
        For "auto": what bears on the series, and is known over it and over any horizon. A value holds till the next.

    Returns
    -------
    Fit
        The estimates, their standard errors, and the process that they describe.

    Warns
    -----
    FitWarning
        Where the model does not suit the data. It says what to do instead.

    Examples
    --------
    >>> import numpy as np
    >>> times = np.arange(600) / 4
    >>> truth = JacobiProcess(a=1.0, b=0.6, c=0.3)
    >>> values = simulate(truth, 0.6, times[-1], "reflect", "reflect", paths=1, times=times, seed=1).samples.x[0]
    >>> found = fit(times, values)
    >>> {name: round(value, 2) for name, value in found.params.items()}
    {'a': 0.98, 'c': 0.29, 'b0': 0.59}
    """
    found = fit_series(*observed(times, values), Request(model, period, harmonics), exclude, covariates)
    issue(found.warnings)
    return found


def issue(notes: tuple[str, ...]) -> None:
    for note in notes:
        warn(note, FitWarning)


def kept(times: Floats, values: Floats, units: Units, exclude: Any) -> tuple[Clock, Floats, Units]:
    if times.size < 2:
        raise ValueError(f"too few points: {times.size}, where 3 parameters need 6")
    clock = Clock(times, units.dated, units.zone)
    if exclude is None:
        return clock, values, units
    out = excluded(clock, exclude)
    return kept(times[~out], values[~out], replace(units, excluded=int(out.sum())), None)


def fit_series(times: Floats, values: Floats, units: Units, request: Request, exclude: Any, covariates: Any) -> Fit:
    """As ``fit``, for what ``observed`` gives, and with the warnings only in the result."""
    clock, values, units = kept(times, values, units, exclude)
    estimate, cycles = request.estimate(clock, values, covariates_of(covariates, clock))
    notes = tuple(complaints(estimate, clock, request, cycles))
    period = cycles[0].length if cycles else None
    parts: Any = (None,) * 3 if isinstance(estimate, Blend) else described(estimate, period, request.harmonics)
    return Fit(parts[0], parts[1], parts[2], period, notes, estimate, units, request.model, cycles, request.harmonics)
