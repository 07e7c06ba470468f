"""One structural model of a sample: its scale, its parameters and their priors, and what it takes the cycles to be.

It is of z = log((x + margin) / (1 - x + margin)): the logit for a small margin, and x itself for a large one.
z is divided by the mean of its slope, so that margins can be compared, and by the size of a step.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._bridge.structures import Kalman, Structures, Surprises, Timeline
from ..._support.arguments import Floats
from ..._support.stored import stored
from ..covariates import Covariate
from ..scoring import Terms
from ..state_space import damping
from .sample import Sample

# The mean and standard deviation of the prior of each logarithm. Sizes are standard deviations, over that of a step.
PRIORS = {
    "a": (0.0, 2.0),  # per time_unit
    "rate": (0.0, 2.0),
    "fading": (-1.1, 1.5),
    "u": (-1.0, 1.5),  # what its own noise adds in a step
    "y": (-1.0, 1.5),  # what that of y adds to u
    "level": (-2.0, 2.0),
    "slope": (-3.0, 1.5),  # its size, times the root of time_unit
    "white": (-3.0, 1.5),
    "wander": (-2.2, 1.0),  # the share of its size by which a harmonic wanders in a time_unit
    "reaction": (-2.3, 1.0),  # of the noise's variance to a surprise
    "margin": (0.0, 2.0),  # over the mean of 4 x (1 - x)
}
_FASTEST, _WIDEST_MARGIN = 10.0, 3.0  # a rate per step; a logarithm
_MOST_REACTION = 0.15
_FREEDOM = 7.0  # of the Student's t that judges a forecast, times the root of its lead: sums of steps are nearer normal


@stored()
class Recipe(NamedTuple):
    priors: dict[str, tuple[float, float]]  # where they differ
    robustness: float  # see components.f90
    recency: float  # the logarithm of the last value's weight over the first's


@stored()
class Waves(NamedTuple):
    """Of the sample's waves. The weak ones are fixed, since each in the state costs time."""

    in_state: Any
    variances: Floats  # of those
    fixed: Floats
    wandering: bool = True


@stored()
@dataclass(frozen=True, eq=False)
class Member:
    sample: Sample
    recipe: Recipe
    waves: Waves | None = None  # before they are learnt, all have a wide prior and stay still
    swing: Floats | None = None

    @cached_property
    def prior(self) -> Floats:
        return np.array(list((PRIORS | self.recipe.priors).values())).T

    @cached_property
    def bounds(self) -> Floats:
        low, high = self.prior[0] + np.outer([-5, 5], self.prior[1])
        high[:3] = math.log(_FASTEST * self.sample.time_unit)
        high[-2] = math.log(_MOST_REACTION)
        high[-1], low[-1] = _WIDEST_MARGIN, min(max(low[-1], math.log(self._from_ends.min() / self._width / 3)), -1)
        return np.array([low, high])

    @cached_property
    def _lead(self) -> Any:
        """Of each term."""
        return np.append(np.ones(self.sample.values.size), self.sample.leads.targets - self.sample.leads.origins)

    @cached_property
    def _targets(self) -> Any:
        return np.append(np.arange(self.sample.values.size), self.sample.leads.targets)

    @cached_property
    def _moving(self) -> float:
        """Near 0 if the value mostly stands still. Heavy tails would then take every move for an outlier."""
        return float(np.mean(np.diff(self.sample.values) != 0) ** 2)

    @cached_property
    def evidence(self) -> Terms:
        """Each term counts for as much as it tells: forecasts that overlap share one count, and so do the leads."""
        strides = np.append(np.arange(self.sample.values.size) > 0, self.sample.leads.strides)
        return Terms(strides / self._lead / np.unique(self._lead).size, self._moving / (_FREEDOM * np.sqrt(self._lead)))

    @cached_property
    def terms(self) -> Terms:
        """In the fit every lead counts alike, or the next step would decide all."""
        weights = self.evidence.weights * self._lead * np.exp(self.recipe.recency * self._targets / self._targets.max())
        return Terms(weights * (np.sum(self.evidence.weights) / weights.sum()), self.evidence.tails)

    @cached_property
    def _from_ends(self) -> Floats:
        """A value on an end counts as one of the nearer ones inside, or the logit's slope there would decide all."""
        distances = np.minimum(self.sample.values, 1 - self.sample.values)
        inside = distances[distances > 0]
        return np.where(distances > 0, distances, np.quantile(inside, 0.1) if inside.size else 0.5)

    @cached_property
    def _width(self) -> float:
        return float(4 * np.mean(self._from_ends * (1 - self._from_ends)))

    def _link(self, log_margin: float) -> "Link":
        margin, near = self._width * math.exp(log_margin), self._from_ends
        slopes = np.log((1 + 2 * margin) / ((near + margin) * (1 - near + margin)))
        return Link(margin, math.exp(np.average(slopes[self._targets], weights=self.terms.weights)))

    @cached_property
    def _regression(self) -> tuple[Floats, Floats]:
        return self.sample.regression(self._link(self.prior[0, -1]).z(self.sample.values))

    @property
    def rough_waves(self) -> Waves:
        return Waves(np.empty(0, int), np.empty(0), self._regression[0] / self._sizes[0])

    @cached_property
    def _sizes(self) -> tuple[float, float]:
        """Of a step less its cycles; and the widest variance of a coefficient, in its square."""
        z, (waves, steps) = self._link(self.prior[0, -1]).z(self.sample.values), self._regression
        size = math.sqrt(math.pi / 2 / max(1 - waves.size / z.size, 0.25)) * float(np.mean(np.abs(steps)))
        size = max(size, 1e-3 * float(z.std()))
        return size, 4 * (1 + float(z.var()) / size**2)

    @property
    def widest(self) -> float:
        return self._sizes[1]

    def link(self, theta: Floats) -> "Link":
        margin, slope = self._link(theta[-1])
        return Link(margin, slope * self._sizes[0])

    @cached_property
    def _waves(self) -> Waves:
        count = self.sample.waves.shape[1]
        return self.waves or Waves(np.arange(count), np.full(count, self.widest), np.zeros(count), False)

    def timeline(self, times: Floats, covariates: tuple[Covariate, ...]) -> tuple[Timeline, Floats]:
        """For times that include the sample's own; and the part of z that is in no state."""
        sample, waves = self.sample, self.sample.waves_at(times)
        design = np.hstack([waves[:, self._waves.in_state], sample.effects_at(times, covariates)])
        swing = np.ones(times.size) if self.swing is None else np.exp(sample.swings_at(times) @ self.swing)
        known = np.einsum("tk,k->t", waves, self._waves.fixed)
        return Timeline(design, swing, np.append(1, sample.gaps(times[:-1], times[1:]))), known

    def structures(self, thetas: Floats) -> Structures:
        unit, named = self.sample.time_unit, dict(zip(PRIORS, np.exp(thetas.T), strict=True))
        a, rate, fading = (named[name] / unit for name in ("a", "rate", "fading"))
        models = {
            "a": a,
            "rate": rate,
            "fading": fading,
            "reaction": named["reaction"],
            "memory": unit,
            "robustness": self.recipe.robustness * self._moving,
        }
        factors = {
            "u": 2 * a / -np.expm1(-2 * a),
            "y": damping(a, rate),
            "level": 1,
            "slope": 2 * fading / unit,
            "white": 1,
        }
        models |= {name: factor * named[name] ** 2 for name, factor in factors.items()}
        effects = np.ones(3 * len(self.sample.covariates))
        wander = np.outer(
            named["wander"] ** 2 / unit, np.append(self._waves.variances * self._waves.wandering, 0 * effects)
        )
        return Structures(models, 25 * self.widest, np.append(self._waves.variances, effects * self.widest / 4), wander)

    @cached_property
    def _kalman(self) -> tuple[Kalman, Floats]:
        sample, (past, known) = self.sample, self.timeline(self.sample.times, self.sample.covariates)
        if self.waves is None:  # only its coefficients are wanted
            return Kalman(past), known
        origins, targets, _ = sample.leads
        return Kalman(past, origins, targets, sample.gaps(sample.times[origins], sample.times[targets])), known

    def filtered(self, thetas: Floats) -> Surprises:
        kalman, known = self._kalman
        rows = {theta[-1]: theta for theta in thetas}
        z = {margin: self.link(theta).z(self.sample.values) - known for margin, theta in rows.items()}
        return kalman(np.array([z[margin] for margin in thetas[:, -1]]), self.structures(thetas))


class Link(NamedTuple):
    margin: float
    unit: float

    def z(self, x: Any) -> Floats:
        return np.asarray(np.log((x + self.margin) / (1 - x + self.margin)) / self.unit)

    def threshold(self, levels: Floats) -> Floats:
        """Those outside [0, 1] are out of reach."""
        return np.where(levels * (1 - levels) < 0, 1e6 * self.z(1.0) * np.sign(levels), self.z(np.clip(levels, 0, 1)))

    def x(self, z: Floats) -> Floats:
        """The ends are exact."""
        x = (1 + 2 * self.margin) / (1 + np.exp(-self.unit * z)) - self.margin
        return np.where(np.abs(z) < self.z(1.0), np.clip(x, 0, 1), z > 0)
