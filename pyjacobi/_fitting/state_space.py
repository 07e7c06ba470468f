"""The models with a driver: their parameters, weak priors, and likelihood by the Kalman filter.

The filter integrates out Y and the coefficients of the mean's orbit. The parameters that are left are free of units,
and each has a normal prior. Those that a model lacks stay at values that switch their part off.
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
    "drift": (-2.5, 2.0),  # and for the wandering of the level
    "height": (-0.5, 1.5),  # log of the first harmonic's prior standard deviation, over the seasonal swing in the data
    "decay": (1.5, 1.0),  # that of harmonic k is k^-decay times as large
    "shift": (-2.2, 1.0),  # log of the share of that size by which a harmonic wanders in a _time_unit
    "swing_cos": (0.0, 0.3),  # the seasonal swing of the log of the variances
    "swing_sin": (0.0, 0.3),
}
_SEASONAL = {"height", "decay", "shift", "swing_cos", "swing_sin"}
_AUTO_ONLY = {"drift": -np.inf, "shift": -np.inf, "swing_cos": 0.0, "swing_sin": 0.0}
_TAILS = 1 / 7  # Student's t with 7 degrees of freedom
_REACTION = 0.12
_FASTEST = 30.0  # rate, per step


@stored()
@dataclass(frozen=True, eq=False)
class StateSpace:
    times: Floats
    values: Floats
    seasons: Seasons
    auto: bool

    @cached_property
    def names(self) -> list[str]:
        absent = (set() if self.seasons.harmonics else _SEASONAL) | (set() if self.auto else set(_AUTO_ONLY))
        return [name for name in _PRIORS if name not in absent]

    @cached_property
    def prior(self) -> Floats:
        """The means, and the standard deviations."""
        return np.array([_PRIORS[name] for name in self.names]).T

    @cached_property
    def bounds(self) -> Floats:
        low, high = self.prior[0] + np.outer([-6, 6], self.prior[1])
        high[:2] = math.log(_FASTEST * self._time_unit / self._step)
        return np.array([low, high])

    @property
    def tails(self) -> float:
        return _TAILS * self.auto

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
        middles = self.seasons.angles((self.times[1:] + self.times[:-1]) / 2)
        waves = np.column_stack([np.cos(middles), np.sin(middles)])
        return Observed(self.values, self.seasons.design(self.times), gaps, (gap_of + 1).astype(np.intc), waves)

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

    def _parts(self, thetas: Floats) -> tuple[Floats, Floats, Floats]:
        """For each row: the dynamics, and the variances of the orbit's terms at first and gained in a unit of time."""
        zero = np.zeros(len(thetas))
        named = {name: zero + _AUTO_ONLY.get(name, 0.0) for name in _PRIORS.keys() - self.names}
        named |= dict(zip(self.names, thetas.T, strict=True))
        size, swing, level, orders = self._scales
        a, rate = np.exp(thetas[:, :2].T) / self._time_unit
        u, v = a * self._step, rate * self._step
        c = size * np.exp(named["own"]) * np.sqrt(2 * a / -np.expm1(-2 * u) / self._heterozygosity)
        # Nearly the reciprocal of the variance that a unit sigma adds to X in a step, times the step cubed.
        damping = 3 + u**2 + v**2 + (u + v) * (2.25 + 2 * u * v)
        sigma = size * np.exp(named["push"]) * np.sqrt(damping / self._step**3)
        seasonal = (named["swing_cos"], named["swing_sin"])
        waves = (swing * np.exp(named["height"])[:, None] * orders ** -named["decay"][:, None]) ** 2
        drift = size**2 * np.exp(2 * named["drift"]) / self._step
        return (
            dynamics(a, c, rate, sigma, seasonal, _REACTION * self.auto, self._time_unit, self.tails),
            np.column_stack([zero + level**2, waves]),
            np.column_stack([drift, waves * np.exp(2 * named["shift"])[:, None] / self._time_unit]),
        )

    def filtered(self, thetas: Floats) -> Filtered:
        return run_filter(self._series, *self._parts(thetas))

    def losses(self, thetas: Floats, found: Filtered) -> Floats:
        """Minus the log of the posterior density, up to a constant."""
        squares = found.surprise**2 / found.variance
        misfit = (1 + 1 / self.tails) * np.log1p(self.tails * squares) if self.tails else squares
        departure = (thetas - self.prior[0]) / self.prior[1]
        return np.asarray(((np.log(found.variance) + misfit).sum(axis=1) + (departure**2).sum(axis=1)) / 2)

    def scenarios(self, thetas: Floats) -> Scenarios:
        """Ahead, the wandering of the harmonics is lumped with the level's, which gives each date the same variance."""
        models, prior, wander = self._parts(thetas)
        found = run_filter(self._series, models, prior, wander)
        to_fourier = np.zeros(np.add(self.seasons.basis.shape, 1))
        to_fourier[0, 0], to_fourier[1:, 1:] = 1, self.seasons.basis
        return Scenarios(
            models,
            found.variance_factor,
            wander @ np.mean(self._series.design**2, axis=0),
            found.state[:, 1:] @ to_fourier.T,
            to_fourier @ found.covariance[:, 1:, 1:] @ to_fourier.T,
        )

    def natural(self, thetas: Floats) -> tuple[Floats, Floats]:
        """For each row: a, c, rate, sigma, b's coefficients and Y; and their variances given the row.

        With "auto" they are those of the one process whose next step has the same mean and variance.
        """
        ahead = self.scenarios(thetas)
        a, c, rate, sigma = map(ahead.column, ("a", "c", "rate", "sigma"))
        inflation = 1 / (1 - 2 * self.tails)
        wandered = ahead.wander * self._step * 2 * a / -np.expm1(-2 * a * self._step)
        c = np.sqrt(inflation * (ahead.variance_factor * c**2 + wandered / self._heterozygosity))
        c = np.clip(c, 1e-6, 1e6)  # a process allows no other
        whole = Seasons(self.seasons.period, np.eye(len(self.seasons.basis)))
        to_source = np.array([whole.to_source(each) for each in a])
        b = np.einsum("kij,kj->ki", to_source, ahead.mean[:, 1:])
        unsure = np.einsum("kij,kij->ki", to_source @ ahead.covariance[:, 1:, 1:], to_source)
        return (
            np.column_stack([a, c, rate, sigma * np.sqrt(inflation * ahead.variance_factor), b, ahead.mean[:, 0]]),
            np.column_stack([np.zeros((a.size, 4)), unsure, ahead.covariance[:, 0, 0]]),
        )
