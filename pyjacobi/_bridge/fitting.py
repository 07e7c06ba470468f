"""The kernels of a fit and a forecast: see fortran/fit. The first axis of an array runs over sets of parameters."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.arguments import Floats
from .extension import core, plain
from .long_calls import run
from .system import DYNAMICS_COLUMNS, SCENARIO_PATHS


class Observed(NamedTuple):
    """``observed_series`` of filter.f90."""

    x: Floats
    design: Floats
    gaps: Floats
    gap_of: NDArray[np.intc]
    unused: None = None  # the pickles of release 882468f hold a fifth item


class Filtered(NamedTuple):
    surprise: Floats
    variance: Floats
    state: Floats
    covariance: Floats


class Scenarios(NamedTuple):
    """``scenario`` of scenario.f90."""

    models: Floats
    mean: Floats
    covariance: Floats

    def column(self, name: str) -> Floats:
        """Of the models."""
        return self.models[:, DYNAMICS_COLUMNS[name]]


def moments(
    a: float, c: float, frequency: float, orbit: Floats, start: Floats, x: Floats, gap: Floats
) -> tuple[Floats, Floats]:
    """The conditional mean and variance of a process without a driver."""
    mean, variance = np.empty((2, x.size))
    steps = {"start": start, "x": x, "gap": gap, "mean": mean, "variance": variance}
    plain(core.fitting.moments, a=a, c=c, frequency=frequency, orbit=orbit, **steps)
    return mean, variance


def as_rows(count: int, parts: dict[str, Any], columns: dict[str, int]) -> Floats:
    """A row for each set of parameters, with the parts in the columns that Fortran gives them."""
    rows = np.empty((count, len(columns)))
    for name, column in columns.items():
        rows[:, column] = parts[name]
    return rows


def dynamics(a: Floats, c: Any, rate: Any = 1.0, sigma: Any = 0.0) -> Floats:
    """The rows that dynamics.f90 reads."""
    return as_rows(a.size, {"a": a, "c": c, "rate": rate, "sigma": sigma}, DYNAMICS_COLUMNS)


def run_filter(series: Observed, models: Floats, prior: Floats) -> Filtered:
    sets, points, size = len(models), series.x.size, prior.shape[1] + 2
    surprise, variance = np.empty((2, sets, points))
    found = Filtered(surprise, variance, np.empty((sets, size)), np.empty((sets, size, size)))
    plain(core.fitting.filter, models=models.T, prior=prior.T, **_turned(series), **_turned(found))
    return found


def run_scenarios(
    scenarios: Scenarios, plan: dict[str, Any], seed: int, progress: bool | None
) -> tuple[Floats, Floats, Floats, float]:
    """X by path and date; X and the chance of a touch by mark and path; and the share of coarse scenarios.

    The plan is ``outlook`` of scenario.f90.
    """
    paths = len(scenarios.models) * SCENARIO_PATHS
    at_dates = np.empty((paths, plan["date"].max(initial=0)))
    at_marks, touched = np.empty((2, plan["mark"].max(initial=0), paths))
    records = {"at_dates": at_dates.T, "at_marks": at_marks.T, "touched": touched.T}
    reply = run(
        core.fitting.run_scenarios, {}, "forecast", progress, seed=seed, **plan, **_turned(scenarios), **records
    )
    return at_dates, at_marks, touched, reply["coarse"]


def _turned(arrays: Observed | Filtered | Scenarios) -> dict[str, Any]:
    return {name: value.T for name, value in arrays._asdict().items() if value is not None}
