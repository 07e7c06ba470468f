"""The quasi-likelihood of a series under a Jacobi process, built on its exact conditional mean and variance.

The parameters here are (log a, log c, then the Fourier coefficients of the mean's periodic orbit). The orbit is
close to what the data show whatever a is, so they are far less correlated than a and the coefficients of b.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._bridge import fitting
from .._support.arguments import Floats
from .._support.stored import State, stored
from .seasons import Seasons


def _upgraded(version: int, state: State) -> State:
    if "seasons" not in state:  # release 0.1.0 kept every harmonic
        state["seasons"] = Seasons(state.pop("period"), np.eye(2 * state.pop("harmonics") + 1))
    return state


@stored(upgrade=_upgraded)
@dataclass(frozen=True, eq=False)
class Likelihood:
    times: Floats
    values: Floats
    seasons: Seasons

    @cached_property
    def gaps(self) -> Floats:
        return np.diff(self.times)

    @cached_property
    def _variance_floor(self) -> Floats:
        """Keeps a run of values at 0 or 1 from making the likelihood infinite."""
        return np.asarray(1e-6 * np.mean(np.diff(self.values) ** 2) * np.minimum(self.gaps / np.median(self.gaps), 1))

    @cached_property
    def bounds(self) -> Floats:
        """Outside these rates a series of this length and spacing can show nothing."""
        slowest, fastest = 1e-3 / np.ptp(self.times), 30 / np.quantile(self.gaps, 0.1)
        rates = [
            [slowest, min(fastest, 1e11)],
            [max(math.sqrt(slowest) * 1e-4, 1e-6), min(math.sqrt(fastest) * 10, 1e5)],
        ]
        return np.vstack([np.log(rates), [0.0, 1.0], *[[-1.0, 1.0]] * (self.seasons.size - 1)]).T

    def moments(self, theta: Floats, start: Floats, x: Floats, gap: Floats) -> tuple[Floats, Floats]:
        a, c, seasons = math.exp(theta[0]), math.exp(theta[1]), self.seasons
        return fitting.moments(a, c, seasons.frequency, seasons.basis @ theta[2:], start % seasons.period, x, gap)

    def steps(self, theta: Floats) -> Floats:
        """The mean and the variance of each observation, given the one before."""
        mean, variance = self.moments(theta, self.times[:-1], self.values[:-1], self.gaps)
        return np.array([mean, np.hypot(np.maximum(variance, 0), self._variance_floor)])

    def residuals(self, theta: Floats) -> Floats:
        mean, variance = self.steps(theta)
        return np.asarray((self.values[1:] - mean) / np.sqrt(variance))

    def loss(self, theta: Floats) -> float:
        """Minus the mean Gaussian log-likelihood, up to a constant."""
        mean, variance = self.steps(theta)
        return float(np.mean(np.log(variance) + (self.values[1:] - mean) ** 2 / variance) / 2)

    def scores_and_information(self, theta: Floats) -> tuple[Floats, Floats]:
        """Each observation's gradient of the log-likelihood, and the expected information of them all."""
        mean, variance = self.steps(theta)
        shifts = 1e-6 * np.eye(theta.size)
        slopes = np.array([(self.steps(theta + shift) - self.steps(theta - shift)) / 2e-6 for shift in shifts])
        by_mean, by_variance = slopes[:, 0] / np.sqrt(variance), slopes[:, 1] / variance
        residuals = (self.values[1:] - mean) / np.sqrt(variance)
        scores = by_mean * residuals + by_variance * (residuals**2 - 1) / 2
        return scores, by_mean @ by_mean.T + by_variance @ by_variance.T / 2

    def first_guess(self) -> Floats:
        """The orbit by regression, a by the memory of what is left, and c by the size of the steps."""
        design = self.seasons.design(self.times)
        orbit = np.linalg.lstsq(design, self.values, rcond=1e-3)[0]
        left = self.values - design @ orbit
        memory = np.clip(left[1:] @ left[:-1] / (left @ left + 1e-300), 0.05, 0.9999)
        a = -math.log(memory) / np.median(self.gaps)
        heterozygosity = np.mean(self.values * (1 - self.values)) + 1e-3 * np.var(self.values)
        c = math.sqrt(2 * a * max(np.var(left), 1e-6 * np.var(self.values)) / heterozygosity)
        return np.asarray(np.clip([math.log(a), math.log(c), *orbit], *self.bounds))

    def natural(self, theta: Floats) -> Floats:
        """a, c and the coefficients of b."""
        a = math.exp(theta[0])
        return np.array([a, math.exp(theta[1]), *self.seasons.to_source(a) @ theta[2:]])
