"""The model with a driver: its parameters, weak priors, and likelihood by the Kalman filter.

The filter integrates out Y and the coefficients of the mean's orbit. The parameters that are left are free of units,
and each has a normal prior.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._bridge.fitting import Filtered, Observed, Scenarios, dynamics, run_filter
from .._support.arguments import Floats
from .._support.stored import stored
from .clock import Clock
from .seasons import Seasons

# The mean and standard deviation of each prior.
_PRIORS = {
    "a": (0.0, 2.0),  # log, per _time_unit
    "rate": (0.0, 2.0),
    "own": (-1.0, 1.5),  # log of the standard deviation that X's noise adds in a step, over that of a whole step
    "push": (-1.0, 1.5),  # the same for Y
    "height": (-0.5, 1.5),  # log of the first harmonic's prior standard deviation, over the seasonal swing in the data
    "decay": (1.5, 1.0),  # that of harmonic k is k^-decay times as large
}
_SEASONAL = {"height", "decay"}
_FASTEST = 30.0  # rate, per step


def damping(a: Floats, rate: Floats) -> Floats:
    """Nearly the reciprocal of the variance that a unit of a driver's noise adds in a step. Both rates are per step."""
    return 3 + a**2 + rate**2 + (a + rate) * (2.25 + 2 * a * rate)


@stored()
@dataclass(frozen=True, eq=False)
class StateSpace:
    times: Floats
    values: Floats
    seasons: Seasons

    @cached_property
    def names(self) -> list[str]:
        return [name for name in _PRIORS if self.seasons.harmonics or name not in _SEASONAL]

    @cached_property
    def prior(self) -> Floats:
        """The means, and the standard deviations."""
        return np.array([_PRIORS[name] for name in self.names]).T

    @cached_property
    def bounds(self) -> Floats:
        low, high = self.prior[0] + np.outer([-6, 6], self.prior[1])
        high[:2] = math.log(_FASTEST * self._time_unit / self._step)
        return np.array([low, high])

    @cached_property
    def _step(self) -> float:
        return Clock(self.times, False).step

    @cached_property
    def _time_unit(self) -> float:
        """The geometric mean of the data's spacing and their span."""
        return math.sqrt(self._step * float(np.ptp(self.times)))

    @cached_property
    def _heterozygosity(self) -> float:
        return float(np.mean(self.values * (1 - self.values)) + 1e-3 * np.var(self.values))

    @cached_property
    def _series(self) -> Observed:
        gaps, gap_of = np.unique(np.diff(self.times), return_inverse=True)
        return Observed(self.values, self.seasons.design(self.times), gaps, (gap_of + 1).astype(np.intc))

    @cached_property
    def _scales(self) -> tuple[float, float, float, Floats]:
        """The sizes of a step less its seasonal part, of the seasonal swing and of the level's prior; the orders."""
        steps, design = np.diff(self.values), np.diff(self._series.design[:, 1:], axis=0)
        waves = np.linalg.solve(design.T @ design + 1e-9 * np.eye(design.shape[1]), design.T @ steps)
        spread = float(np.std(self.values))
        step = max(math.sqrt(np.sum((steps - design @ waves) ** 2) / (steps.size - waves.size)), 1e-4 * spread)
        swing = min(math.sqrt(waves @ waves / 2 + step**2), 3 * spread)
        return step, swing, min(10 * spread, 0.3), self.seasons.orders

    def starts(self) -> Floats:
        """X slow and Y fast, the reverse, and both slow."""
        starts = np.tile(self.prior[0], (3, 1))
        starts[:, :4] = [[-1, 2.5, -0.5, -0.5], [2.5, -1, -0.5, -0.5], [0, 0, -0.5, -0.5]]
        return np.asarray(np.clip(starts, *self.bounds))

    def _parts(self, thetas: Floats) -> tuple[Floats, Floats]:
        """For each row: the dynamics, and the prior variances of the orbit's terms."""
        zero = np.zeros(len(thetas))
        named = dict.fromkeys(_SEASONAL, zero) | dict(zip(self.names, thetas.T, strict=True))
        size, swing, level, orders = self._scales
        a, rate = np.exp(thetas[:, :2].T) / self._time_unit
        u, v = a * self._step, rate * self._step
        c = size * np.exp(named["own"]) * np.sqrt(2 * a / -np.expm1(-2 * u) / self._heterozygosity)
        sigma = size * np.exp(named["push"]) * np.sqrt(damping(u, v) / self._step**3)
        waves = (swing * np.exp(named["height"])[:, None] * orders ** -named["decay"][:, None]) ** 2
        return dynamics(a, c, rate, sigma), np.column_stack([zero + level**2, waves])

    def filtered(self, thetas: Floats) -> Filtered:
        return run_filter(self._series, *self._parts(thetas))

    def scenarios(self, thetas: Floats) -> Scenarios:
        models, prior = self._parts(thetas)
        ends = [run_filter(self._series, models[[k]], prior[[k]])[2:] for k in range(len(thetas))]  # to spare memory
        state, covariance = map(np.concatenate, zip(*ends, strict=True))
        to_fourier = np.zeros(np.add(self.seasons.basis.shape, 1))
        to_fourier[0, 0], to_fourier[1:, 1:] = 1, self.seasons.basis
        return Scenarios(models, state[:, 1:] @ to_fourier.T, to_fourier @ covariance[:, 1:, 1:] @ to_fourier.T)

    def natural(self, thetas: Floats) -> tuple[Floats, Floats]:
        """For each row: a, c, rate, sigma, b's coefficients and Y; and their variances given the row."""
        ahead = self.scenarios(thetas)
        a, c, rate, sigma = map(ahead.column, ("a", "c", "rate", "sigma"))
        c = np.clip(c, 1e-6, 1e6)  # a process allows no other
        whole = Seasons(self.seasons.period, np.eye(len(self.seasons.basis)))
        to_source = np.array([whole.to_source(each) for each in a])
        b = np.einsum("kij,kj->ki", to_source, ahead.mean[:, 1:])
        unsure = np.einsum("kij,kij->ki", to_source @ ahead.covariance[:, 1:, 1:], to_source)
        return (
            np.column_stack([a, c, rate, sigma, b, ahead.mean[:, 0]]),
            np.column_stack([np.zeros((a.size, 4)), unsure, ahead.covariance[:, 0, 0]]),
        )
