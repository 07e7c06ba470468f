"""The estimate of a model with a driver: every mode of its posterior, each with a normal approximation and a weight."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._bridge.fitting import Scenarios
from .._process.driver import Driver
from .._process.jacobi import JacobiProcess
from .._support.arguments import Floats
from .._support.stored import stored
from .state_space import StateSpace

_SHIFT = 1e-4  # of a parameter, for a derivative
_MOST_STEPS = 100
_TIE = 2.0  # in the log of a weight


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


@stored()
@dataclass(frozen=True, eq=False)
class Posterior:
    data: StateSpace
    modes: tuple[Mode, ...]  # first the one that is reported
    weights: Floats
    identified = True  # the priors see to that

    @classmethod
    def of(cls, data: StateSpace) -> "Posterior":
        modes: list[Mode] = []
        for start in data.starts():
            if mode := _climb(data, start, modes):
                modes.append(mode)
        costs = np.array([mode.loss + np.linalg.slogdet(mode.information)[1] / 2 for mode in modes])
        # The data can hardly tell a from the driver's rate. Between near equals, the slower one is called the driver.
        order = np.argsort(costs + _TIE * np.array([mode.theta[0] < mode.theta[1] for mode in modes]))
        weights = np.exp(costs.min() - costs[order])
        return cls(data, tuple(modes[k] for k in order), weights / weights.sum())

    @property
    def settled(self) -> bool:
        return self.modes[0].settled

    @cached_property
    def residuals(self) -> Floats:
        found = self.data.filtered(self.modes[0].theta[None])
        return np.asarray(found.surprise[0, 1:] * np.sqrt((1 - 2 * self.data.tails) / found.variance[0, 1:]))

    @cached_property
    def _natural(self) -> tuple[Floats, Floats]:
        """At the first mode, with standard errors that count the distance to the others."""
        means, variances = [], []
        for mode in self.modes:
            values, unsure = self.data.natural(_around(mode.theta))
            slopes = (values[1:] - values[0]) / _SHIFT
            means.append(values[0])
            variances.append(unsure[0] + np.sum(mode.covariance @ slopes * slopes, axis=0))
        return means[0], np.sqrt(np.abs(self.weights @ (variances + (means - means[0]) ** 2)))

    def parameters(self) -> tuple[list[str], Floats, Floats]:
        """Their names, estimates and standard errors."""
        estimates, stderr = self._natural
        return ["a", "c", "rate", "sigma", *self.data.seasons.names], estimates[:-1], stderr[:-1]

    def process(self) -> JacobiProcess:
        """Its time 0 is the last observation."""
        a, c, rate, sigma, *b, y = self._natural[0].tolist()
        source = self.data.seasons.source(b, float(self.data.times[-1]))
        return JacobiProcess(a, source, c, driver=Driver(rate, sigma, y))

    def scenarios(self, count: int, seed: int) -> Scenarios:
        """An even number of them, in opposite pairs about each mode."""
        # RandomState's stream is the one that NumPy promises never to change.
        normal = np.random.RandomState(np.random.PCG64(seed)).standard_normal((count // 2, len(self.data.names)))
        ends = np.rint(np.cumsum(self.weights)[:-1] * len(normal)).astype(int)
        shares = zip(self.modes, np.split(normal, ends), strict=True)
        return self.data.scenarios(np.vstack([self._draws(mode, share) for mode, share in shares if share.size]))

    def _draws(self, mode: Mode, normal: Floats) -> Floats:
        """The posterior is skewed, so draws that are less likely than the approximation says are pulled in."""
        moves = normal @ np.linalg.cholesky(mode.covariance).T
        thetas = np.clip(mode.theta + np.hstack([moves, -moves]).reshape(-1, mode.theta.size), *self.data.bounds)
        rise = self.data.losses(thetas, self.data.filtered(thetas)) - mode.loss
        expected = mode.distance(thetas) / 2 + 1e-300
        return np.asarray(mode.theta + (thetas - mode.theta) * np.sqrt(expected / np.maximum(rise, expected))[:, None])


def _around(theta: Floats) -> Floats:
    """The point, and then a shift of each parameter."""
    return theta + _SHIFT * np.eye(theta.size + 1, theta.size, -1)


def _climb(data: StateSpace, theta: Floats, known: list[Mode]) -> Mode | None:
    """Fisher's scoring within the bounds. It gives up on coming within a standard deviation of a known mode."""
    settled = False
    for _ in range(_MOST_STEPS):
        loss, scores, information = _slopes(data, theta)
        if any(mode.distance(theta) < 1 and mode.loss < loss + 0.5 for mode in known):
            return None
        slope = scores.sum(axis=1) + (theta - data.prior[0]) / data.prior[1] ** 2
        free = np.where(slope < 0, theta < data.bounds[1], theta > data.bounds[0])
        step = np.zeros_like(theta)
        step[free] = -np.linalg.solve(information[free][:, free], slope[free])
        better = _descend(data, theta, step, loss) if -step @ slope > 0.02 else None
        if better is None:
            settled = True
            break
        theta = better
    covariance = np.linalg.inv(information)
    if not data.tails:  # a sandwich, as the steps need not be normal
        covariance = covariance @ (scores @ scores.T + np.diag(data.prior[1] ** -2)) @ covariance
    return Mode(theta, loss, information, (covariance + covariance.T) / 2, settled)


def _descend(data: StateSpace, theta: Floats, step: Floats, loss: float) -> Floats | None:
    step = step / max(np.abs(step).max() / 1.5, 1)
    for shortening in 3.0 ** -np.arange(6):
        trial = np.clip(theta + shortening * step, *data.bounds)[None]
        if data.losses(trial, data.filtered(trial))[0] < loss - 0.003:
            return np.asarray(trial[0])
    return None


def _slopes(data: StateSpace, theta: Floats) -> tuple[float, Floats, Floats]:
    """The loss, each observation's share of its gradient, and its expected curvature."""
    thetas = _around(theta)
    found = data.filtered(thetas)
    spread = np.sqrt(found.variance[0])
    by_mean = (found.surprise[1:] - found.surprise[0]) / (_SHIFT * spread)
    by_variance = (found.variance[1:] / found.variance[0] - 1) / _SHIFT
    residuals, tails = found.surprise[0] / spread, data.tails
    pull = residuals * (1 + tails) / (1 + tails * residuals**2)
    information = ((1 + tails) * by_mean @ by_mean.T + by_variance @ by_variance.T / 2) / (1 + 3 * tails)
    scores = by_mean * pull + by_variance * ((1 - pull * residuals) / 2)
    return float(data.losses(thetas, found)[0]), scores, information + np.diag(data.prior[1] ** -2)
