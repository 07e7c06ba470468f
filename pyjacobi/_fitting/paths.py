"""The paths of a forecast, and the risks that they show."""

import math
from typing import NamedTuple

import numpy as np

from .._bridge.fitting import Scenarios, run_scenarios
from .._bridge.system import FAMILY_SIZE, SCENARIO_PATHS
from .._support.arguments import Floats
from .likelihood import Likelihood
from .state_space import StateSpace

PAIR = 2 * SCENARIO_PATHS  # paths that are not independent of each other
_MOST_MARKS = 200

Thresholds = tuple[float | None, float | None]


class Paths(NamedTuple):
    """Marks are times from 0 to the horizon, close enough together to draw."""

    at_dates: Floats  # by path and date
    marks: Floats
    at_marks: Floats  # by mark and path
    touched: Floats  # the same: the chance that the path has touched a threshold by then
    coarse: float  # the share of paths whose steps were too long to follow X between dates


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


def run_paths(
    data: Likelihood | StateSpace,
    scenarios: Scenarios,
    dates: Floats,
    horizon: float,
    *,
    step: float,
    thresholds: Thresholds = (None, None),
    seed: int = 0,
    progress: bool | None = False,
) -> Paths:
    """The dates are times from the last observation, up to the horizon. Any that follow are a ``step`` apart."""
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
    gaps, (date, mark) = np.zeros(last[-1]), np.zeros((2, last[-1]), np.intc)
    gaps[last - pieces] = np.append(lengths[: dates.size], max(step, lengths[-1]))[: ends.size]
    date[last[: dates.size] - 1] = np.arange(dates.size) + 1
    marked = np.unique(np.linspace(0, last[-1] - 1, _MOST_MARKS).round().astype(int))
    mark[marked] = np.arange(marked.size) + 1
    lower, upper = _levels(thresholds)
    plan = {"x": x, "phase": seasons.angles(data.times[-1]), "frequency": seasons.frequency}
    plan |= {"thresholds": [lower, upper], "edges": edges, "gaps": gaps, "date": date, "mark": mark}
    at_dates, at_marks, touched, coarse = run_scenarios(scenarios, plan, seed, progress)
    first = np.ones(len(at_dates))
    at_marks, touched = np.vstack([x * first, at_marks]), np.vstack([(not lower < x < upper) * first, touched])
    return Paths(at_dates, edges[[0, *marked + 1]], at_marks, touched, coarse)


def _levels(thresholds: Thresholds) -> tuple[float, float]:
    """Out of reach where there is none."""
    lower, upper = thresholds
    return -1 if lower is None else lower, 2 if upper is None else upper


def passed(samples: Floats, thresholds: Thresholds) -> Floats:
    """By date and path: whether a value up to that date is on or past a threshold."""
    lower, upper = _levels(thresholds)
    return np.asarray(np.logical_or.accumulate((samples <= lower) | (samples >= upper), axis=1).T)


def risk_of(touched: Floats, level: float) -> Risk:
    """From each path's chance of a touch, by time and path.

    The paths of a family share all that the fit leaves open, so the mean product of two of them is the mean square
    of the risk that one would give if that were known. The band is of the beta distribution with those moments.
    """
    from scipy.special import betaincinv

    paths = touched.shape[1]
    families = touched.reshape(len(touched), -1, FAMILY_SIZE) @ np.ones(FAMILY_SIZE)
    curve = families.sum(axis=1) / paths
    # One pair is added, so that a handful of touches cannot make the risk look well known.
    products = (families**2).sum(axis=1) - np.einsum("ij,ij->i", touched, touched, dtype=float)
    variance = np.maximum(products / (paths * (FAMILY_SIZE - 1)) - curve**2, 0) + 2 / (paths * (FAMILY_SIZE - 1))
    mean = np.clip(curve, 1 / paths, 1 - 1 / paths)
    size = np.maximum(mean * (1 - mean) / variance - 1, 0.05)
    low, high = betaincinv(mean * size, (1 - mean) * size, [[(1 - level) / 2], [(1 + level) / 2]])
    low = np.minimum.accumulate(np.minimum(low, curve)[::-1])[::-1]
    high = np.maximum.accumulate(np.maximum(high, curve))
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
