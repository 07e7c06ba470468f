"""The estimate of the driven model: the modes of its posterior, each with a normal approximation and a weight."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._bridge.fitting import Scenarios
from .._process.driver import Driver
from .._process.jacobi import JacobiProcess
from .._support.arguments import Floats
from .._support.stored import State, stored
from .scoring import SHIFT, Effort, Mode, Terms, around, climb, draws, normals
from .state_space import StateSpace

_NORMAL, _EFFORT = Terms(), Effort(100, 0.02, 0.003)
_TIE = 2.0  # in the log of a weight


def _upgraded(version: int, state: State) -> State:
    return state | {"saved_residuals": state.get("residuals")}


@stored(upgrade=_upgraded)
@dataclass(frozen=True, eq=False)
class Posterior:
    data: StateSpace
    modes: tuple[Mode, ...]  # first the one that is reported
    weights: Floats
    saved_residuals: Floats | None = None  # which a release with another "auto" had found
    identified = True  # the priors see to that

    @classmethod
    def of(cls, data: StateSpace) -> "Posterior":
        modes: list[Mode] = []
        for start in data.starts():
            if mode := _mode(data, start, tuple(modes)):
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
        return np.asarray(found.surprise[0, 1:] / np.sqrt(found.variance[0, 1:]))

    @cached_property
    def _natural(self) -> tuple[Floats, Floats]:
        """At the first mode, with standard errors that count the distance to the others."""
        means, variances = [], []
        for mode in self.modes:
            values, unsure = self.data.natural(around(mode.theta))
            slopes = (values[1:] - values[0]) / SHIFT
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
        normal = normals(seed, count // 2, len(self.data.names))
        ends = np.rint(np.cumsum(self.weights)[:-1] * len(normal)).astype(int)
        shares = zip(self.modes, np.split(normal, ends), strict=True)
        thetas = [draws(self.data, _NORMAL, mode, share) for mode, share in shares if share.size]
        return self.data.scenarios(np.vstack(thetas))


def _mode(data: StateSpace, start: Floats, known: tuple[Mode, ...]) -> Mode | None:
    """Its covariance is a sandwich, as the steps need not be normal."""
    if (found := climb(data, _NORMAL, start, _EFFORT, known)) is None:
        return None
    theta, slopes, settled = found
    information = slopes.information(data, _NORMAL)
    inverse = np.linalg.inv(information)
    covariance = inverse @ (slopes.scores @ slopes.scores.T + np.diag(data.prior[1] ** -2)) @ inverse
    return Mode(theta, slopes.loss, information, (covariance + covariance.T) / 2, settled)
