"""What the paths of a first passage say of an allele: where it stays, its age, and its copies in a sample."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import hitting
from .._bridge.options import DEFAULTS
from .._bridge.piecewise import Piecewise
from .._process.sides import ENDS, levels_at
from .._support.arguments import Floats, vector
from .problem import HittingProblem

MOST_COPIES = int(DEFAULTS["most_copies"])


def checked_edges(name: str, edges: ArrayLike) -> Floats:
    found = vector(name, edges)
    if found.size < 2 or (np.diff(found) <= 0).any():
        raise ValueError(f"{name} needs two or more values that rise, got {found.tolist()!r:.80}")
    return found


def mean_ages(problem: HittingProblem, starts: Floats, seen: Floats) -> Floats:
    """By start and frequency.

    The age is the integral over z of G(start, z) G(z, seen) / G(start, seen), with Green's function G. Below the
    greater of the two, that is the sojourn from the lesser given the upper side; above, that from the greater given the
    lower side.
    """
    series = [value for value in problem.coefficients.values() if isinstance(value, Piecewise)]
    if problem.options["horizon"] < math.inf or any(
        np.ptp(f.coefficients[0]) or f.coefficients[1:].any() for f in series
    ):
        raise ValueError(
            "the mean age needs horizon=math.inf and constant coefficients, since it takes every time of origin as "
            "equally likely; fit_selection estimates an age under a history of sizes"
        )
    lower, upper = _levels(problem, "the mean age")
    for name, values in (("x", starts), ("frequency", seen)):
        if (outside := values[(values <= lower) | (values >= upper)]).size:
            raise ValueError(f"for the mean age, {name} must lie between {lower:g} and {upper:g}, got {outside[0]}")
    ages = np.empty((starts.size, seen.size))
    for (i, k), _ in np.ndenumerate(ages):
        lesser, greater = np.sort([[starts[i]], [seen[k]]], axis=0)
        parts = problem.sojourn(lesser, "upper", 0, greater[0]), problem.sojourn(greater, "lower", greater[0], 1)
        if "reflect" in (problem.options["lower"], problem.options["upper"]) or np.isinf(parts).any():
            raise ValueError("the mean age needs both sides to be able to stop a path, within a time under 1e304")
        ages[i, k] = np.sum(parts)
    return ages


def sample_chances(
    problem: HittingProblem, x: float, times: Floats, stopped: Floats, n: int, progress: bool | None
) -> Floats:
    """By time, which rises, and count. ``stopped`` has the probability of a hit by each time, on each side."""
    lower, upper = _levels(problem, "a sample")
    levels = np.array([min(lower, x), max(upper, x)])
    later = times > 0
    pairs = zip(problem.masses(x, times[later], progress) if later.any() else [], stopped[later], strict=True)
    found = [hitting.sample_values(profile, levels, hits, n) for profile, hits in pairs]
    if not later.all():
        from scipy.stats import binom

        found.insert(0, binom.pmf(np.arange(n + 1), n, x))
    return np.reshape(found, (times.size, n + 1))


def _levels(problem: HittingProblem, what: str) -> list[float]:
    if any(isinstance(problem.options[name], Piecewise) for name in ENDS):
        raise ValueError(f"{what} needs thresholds that stand still")
    return [levels_at(name, problem.options[name], np.zeros(0)) for name in ENDS]
