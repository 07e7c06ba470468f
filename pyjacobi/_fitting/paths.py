"""The paths of a forecast, and the risks that they show."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._bridge.fitting import Scenarios, run_scenarios
from .._bridge.system import FAMILY_SIZE, SCENARIO_PATHS
from .._support.arguments import Floats
from .covariates import Covariate
from .likelihood import Likelihood
from .state_space import StateSpace
from .thresholds import Thresholds

PAIR = 2 * SCENARIO_PATHS  # paths that are not independent of each other
_MOST_MARKS = 200


class Plan(NamedTuple):
    """Leads are the times from the last observation to the dates that are wanted, up to the horizon."""

    leads: Floats
    horizon: float
    scenarios: int
    thresholds: Thresholds = Thresholds()
    covariates: tuple[Covariate, ...] = ()  # in place of the fit's
    seed: int = 0
    progress: bool | None = False


class Paths(NamedTuple):
    """Marks are times from 0 to the horizon, close enough together to draw."""

    at_dates: Floats  # by path and date
    marks: Floats
    at_marks: Floats  # by mark and path
    touched: Floats  # the same: the chance that the path has touched a threshold by then
    coarse: float  # the share of paths whose steps were too long to follow X between dates
    family: int = FAMILY_SIZE  # paths in a row that share all that the fit leaves open

    @classmethod
    def from_start(
        cls, x: float, levels: Floats, at_dates: Floats, marks: Floats, at_marks: Floats, touched: Floats, coarse: float
    ) -> "Paths":
        """With a first mark for the last observation, given the thresholds then."""
        first, is_past = np.ones(len(at_dates)), not levels[0] < x < levels[1]
        touched = np.maximum(np.vstack([0 * first, touched]), is_past)
        return cls(at_dates, np.append(0, marks), np.vstack([x * first, at_marks]), touched, coarse)


class Risk(NamedTuple):
    """Over time."""

    curve: Floats
    band: Floats
    error: float  # the standard error of the last value

    @property
    def final(self) -> float:
        return float(self.curve[-1])

    @property
    def interval(self) -> tuple[float, float]:
        return float(self.band[0, -1]), float(self.band[1, -1])


def marks_among(count: int) -> tuple[Any, Any]:
    """The places of the times that are marks; and for each time the number of its mark, or 0."""
    marked, mark = np.unique(np.linspace(0, count - 1, _MOST_MARKS).round().astype(int)), np.zeros(count, np.intc)
    mark[marked] = np.arange(marked.size) + 1
    return marked, mark


def run_paths(data: Likelihood | StateSpace, scenarios: Scenarios, plan: Plan) -> Paths:
    """Of a Jacobi process, with or without a driver."""
    dates, horizon = plan.leads, plan.horizon
    seasons, x = data.seasons, float(data.values[-1])
    # Paths are watched along straight lines, which must follow the fastest harmonic.
    longest = horizon / 48
    if seasons.harmonics:
        longest = min(longest, max(seasons.period / max(48, 8 * seasons.harmonics), horizon / 5000))
    ends = np.union1d(dates, [horizon])
    lengths = np.diff(ends, prepend=0.0)
    pieces = np.ceil(lengths / longest * 0.95).astype(int)
    last = np.cumsum(pieces)
    edges = np.interp(np.arange(last[-1] + 1), [0, *last], [0, *ends])
    date, (marked, mark) = np.zeros(last[-1], np.intc), marks_among(last[-1])
    date[last[: dates.size] - 1] = np.arange(dates.size) + 1
    levels = plan.thresholds.at(edges)
    outlook = {"x": x, "phase": seasons.angles(data.times[-1]), "frequency": seasons.frequency}
    outlook |= {"thresholds": levels, "edges": edges, "date": date, "mark": mark}
    at_dates, at_marks, touched, coarse = run_scenarios(scenarios, outlook, plan.seed, plan.progress)
    return Paths.from_start(x, levels[:, 0], at_dates, edges[marked + 1], at_marks, touched, coarse)


def risk_of(touched: Floats, level: float, family: int = FAMILY_SIZE) -> Risk:
    """From each path's chance of a touch, by time and path.

    The paths of a family share all that the fit leaves open, so the mean product of two of them is the mean square
    of the risk that one would give if that were known. The band is of the beta distribution with those moments.
    """
    from scipy.special import betaincinv

    paths = touched.shape[1]
    families = touched.reshape(len(touched), -1, family) @ np.ones(family)
    curve = families.sum(axis=1) / paths
    # One pair is added, so that a handful of touches cannot make the risk look well known.
    products = (families**2).sum(axis=1) - np.einsum("ij,ij->i", touched, touched, dtype=float)
    variance = np.maximum(products / (paths * (family - 1)) - curve**2, 0) + 2 / (paths * (family - 1))
    mean = np.clip(curve, 1 / paths, 1 - 1 / paths)
    size = np.maximum(mean * (1 - mean) / variance - 1, 0.05)
    low, high = betaincinv(mean * size, (1 - mean) * size, [[(1 - level) / 2], [(1 + level) / 2]])
    low = np.minimum.accumulate(np.minimum(low, curve)[::-1])[::-1]
    unseen = -math.log(1 - level) / paths  # what may lie behind no touch at all, or no miss
    low, high = np.minimum(low, 1 - unseen), np.maximum.accumulate(np.maximum(high, np.maximum(curve, unseen)))
    pairs = touched[-1].reshape(-1, PAIR).mean(axis=1)
    return Risk(curve, np.array([low, high]), math.hypot(pairs.std(ddof=1) / math.sqrt(pairs.size), 1 / paths))


def median_and_range(values: Floats, level: float) -> Floats:
    """For each row: its median, and the low and high ends of its middle share."""
    return quantiles(values, [0.5, (1 - level) / 2, (1 + level) / 2])


def quantiles(values: Floats, levels: list[float] | tuple[float, ...]) -> Floats:
    """By level and row. NumPy's own takes several times as long as this sort."""
    places = np.array(levels) * (values.shape[1] - 1)
    below, share = np.floor(places).astype(int), (places % 1)[:, None]
    ordered = np.sort(values, axis=1).T
    return np.asarray((1 - share) * ordered[below] + share * ordered[np.ceil(places).astype(int)])
