"""Fisher's scoring, for a model that forecasts each of some values with a variance, and has normal priors."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from .._support.arguments import Floats
from .._support.stored import stored

SHIFT = 1e-4  # of a parameter, for a derivative
_AT_ONCE = 8  # sets of parameters, since each may have a million terms


class Scored(Protocol):
    """Arrays of parameters have a row for each set."""

    @property
    def prior(self) -> Floats:
        """The means, and the standard deviations."""

    @property
    def bounds(self) -> Floats: ...

    def filtered(self, thetas: Floats) -> Any:
        """With ``surprise`` and ``variance``, by set and term."""


class Terms(NamedTuple):
    """How each counts."""

    weights: Floats | float = 1.0
    tails: Floats | float = 0.0  # 1 / nu of Student's t; 0 for a normal

    def deviance(self, surprise: Floats, variance: Floats) -> Floats:
        """Over the last axis, up to a constant."""
        squares = surprise**2 / variance
        misfit = (1 + 1 / self.tails) * np.log1p(self.tails * squares) if np.any(self.tails) else squares
        return np.asarray((self.weights * (np.log(variance) + misfit)).sum(axis=-1))


class Effort(NamedTuple):
    steps: int
    enough: float  # a step that promises less, in the logarithm of the posterior, is not taken
    least_gain: float
    damping: float = 0.0  # a parameter's curvature gains this times its slope, so that a flat one cannot zigzag


@stored()
class Mode(NamedTuple):
    theta: Floats
    loss: float
    information: Floats
    covariance: Floats
    settled: bool

    def distance(self, theta: Floats) -> Floats:
        """Squared, in standard deviations."""
        return np.asarray(np.sum((theta - self.theta) @ self.information * (theta - self.theta), axis=-1))


class Slopes(NamedTuple):
    """At one set of parameters: the loss, and by parameter and term, how the terms change."""

    loss: float
    scores: Floats
    by_mean: Floats
    by_variance: Floats

    def information(self, model: Scored, terms: Terms) -> Floats:
        """The expected curvature."""
        by_mean, by_variance = self.by_mean * np.sqrt(1 + terms.tails), self.by_variance
        root = np.sqrt(terms.weights / (1 + 3 * terms.tails))
        by_mean, by_variance = by_mean * root, by_variance * root
        # BLAS would start threads.
        mean, variance = (np.einsum("it,jt->ij", part, part) for part in (by_mean, by_variance))
        return np.asarray(mean + variance / 2 + np.diag(model.prior[1] ** -2))


def around(theta: Floats) -> Floats:
    """The point, and then a shift of each parameter."""
    return theta + SHIFT * np.eye(theta.size + 1, theta.size, -1)


def losses(model: Scored, terms: Terms, thetas: Floats, found: Any = None) -> Floats:
    """Minus the log of the posterior density, up to a constant."""
    if found is None:
        parts = (thetas[first : first + _AT_ONCE] for first in range(0, len(thetas), _AT_ONCE))
        return np.concatenate([losses(model, terms, part, model.filtered(part)) for part in parts])
    departure = (thetas - model.prior[0]) / model.prior[1]
    total = terms.deviance(found.surprise[: len(thetas)], found.variance[: len(thetas)])
    return np.asarray((total + (departure**2).sum(axis=1)) / 2)


def slopes_at(model: Scored, terms: Terms, theta: Floats) -> Slopes:
    found = model.filtered(around(theta))
    spread = np.sqrt(found.variance[0])
    by_mean = (found.surprise[1:] - found.surprise[0]) / (SHIFT * spread)
    by_variance = (found.variance[1:] / found.variance[0] - 1) / SHIFT
    residuals = found.surprise[0] / spread
    pull = residuals * (1 + terms.tails) / (1 + terms.tails * residuals**2)
    scores = by_mean * (terms.weights * pull) + by_variance * (terms.weights * (1 - pull * residuals) / 2)
    return Slopes(float(losses(model, terms, theta[None], found)[0]), scores, by_mean, by_variance)


def climb(
    model: Scored, terms: Terms, theta: Floats, effort: Effort, known: tuple[Mode, ...] = ()
) -> tuple[Floats, Slopes, bool] | None:
    """To a mode within the bounds, and whether it settled. None within a standard deviation of a known one."""
    for _ in range(effort.steps):
        slopes = slopes_at(model, terms, theta)
        if any(mode.distance(theta) < 1 and mode.loss < slopes.loss + 0.5 for mode in known):
            return None
        slope = slopes.scores.sum(axis=1) + (theta - model.prior[0]) / model.prior[1] ** 2
        curvature = slopes.information(model, terms) + np.diag(effort.damping * np.abs(slope))
        free = np.where(slope < 0, theta < model.bounds[1], theta > model.bounds[0])
        step = np.zeros_like(theta)
        step[free] = -np.linalg.solve(curvature[free][:, free], slope[free])
        if -step @ slope <= effort.enough:
            return theta, slopes, True
        step /= max(np.abs(step).max() / 1.5, 1)
        trials = np.clip(theta + np.outer(3.0 ** -np.arange(6), step), *model.bounds)[:, None]
        better = next((one for one in trials if losses(model, terms, one)[0] < slopes.loss - effort.least_gain), None)
        if better is None:
            return theta, slopes, True
        theta = better[0]
    return theta, slopes, False


def draws(model: Scored, terms: Terms, mode: Mode, normal: Floats) -> Floats:
    """In opposite pairs. The posterior is skewed, so those that are less likely than a normal says are pulled in."""
    moves = normal @ np.linalg.cholesky(mode.covariance).T
    thetas = np.clip(mode.theta + np.hstack([moves, -moves]).reshape(-1, mode.theta.size), *model.bounds)
    rise = losses(model, terms, thetas) - mode.loss
    expected = mode.distance(thetas) / 2 + 1e-300
    return np.asarray(mode.theta + (thetas - mode.theta) * np.sqrt(expected / np.maximum(rise, expected))[:, None])


def normals(seed: int, rows: int, columns: int) -> Floats:
    """RandomState's stream is the one that NumPy promises never to change."""
    return np.asarray(np.random.RandomState(np.random.PCG64(seed)).standard_normal((rows, columns)))
