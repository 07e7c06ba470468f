"""The data as every member of the blend sees them. Time is counted in steps of their usual spacing.

Products that are made for each member use einsum, since the threads of BLAS would spin beside the members' own.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._support.arguments import Floats
from ..._support.stored import stored
from ..clock import Clock
from ..covariates import Covariate
from ..cycles import Cycle

_HARMONICS = 12  # of a cycle, by default; a week gets seven times those of its day, so that weekends can differ
_MOST_NESTED = 7
_LEAST_SEEN = 0.08  # of a wave's mean square, that the waves before it must leave unexplained
_SWING_HARMONICS = 2
_LEAD_FACTOR = 4  # between one lead and the next, up to a quarter of the data


class Leads(NamedTuple):
    """Forecasts from within the data, in the order of their origins."""

    origins: Any
    targets: Any
    strides: Any  # between the origins of that lead


@stored()
@dataclass(frozen=True, eq=False)
class Sample:
    clock: Clock
    values: Floats
    cycles: tuple[Cycle, ...]
    harmonics: int | None
    covariates: tuple[Covariate, ...]

    @property
    def times(self) -> Floats:
        return self.clock.times

    @cached_property
    def time_unit(self) -> float:
        """The geometric mean of the spacing and the span."""
        return math.sqrt(self.clock.span / self.clock.step)

    def gaps(self, starts: Floats, ends: Floats) -> Floats:
        """Rounded, so that few are distinct."""
        return np.maximum(((ends - starts) / self.clock.step).round(2), 0.01)

    @cached_property
    def leads(self) -> Leads:
        """Forecasts whose leads overlap by more than half would add little. An odd stride misses no phase."""
        count, lead, parts = self.values.size, _LEAD_FACTOR, [np.empty((3, 0), int)]
        while lead * _LEAD_FACTOR <= count:
            stride = lead // 2 + 1
            origins = np.arange(count - 1 - lead, 0, -stride)
            parts.append(np.array([origins, origins + lead, np.full(origins.size, stride)]))
            lead *= _LEAD_FACTOR
        whole = np.hstack(parts)
        return Leads(*whole[:, np.argsort(whole[0], kind="stable")])

    @cached_property
    def _harmonics(self) -> Any:
        """Rows of a cycle's place, and the order of one of its harmonics."""
        found, orders = [], _HARMONICS
        for place, cycle in enumerate(self.cycles):
            nested = cycle.length / self.cycles[place - 1].length
            orders = orders * round(nested) if place and nested < _MOST_NESTED + 0.5 else _HARMONICS
            most = (
                min(orders, _HARMONICS * _MOST_NESTED, self.values.size // 4)
                if self.harmonics is None
                else self.harmonics
            )
            found += [(place, k) for k in range(1, min(most, int(cycle.length / self.clock.step / 2 + 0.02)) + 1)]
        return np.array(found, int).reshape(-1, 2)

    def _fourier(self, times: Floats, harmonics: Any) -> Floats:
        """A column of ones, and a cosine and a sine for each."""
        turns = np.reshape([cycle.turns(self.clock, times) for cycle in self.cycles], (len(self.cycles), times.size))
        angles = 2 * np.pi * turns[harmonics[:, 0]].T * harmonics[:, 1]
        columns = np.ones((times.size, 1 + 2 * len(harmonics)))
        columns[:, 1::2], columns[:, 2::2] = np.cos(angles), np.sin(angles)
        return columns

    @cached_property
    def _basis(self) -> tuple[Floats, Any]:
        """Gram and Schmidt's, at the observation times, of the waves that those can show; and which they are."""
        columns = self._fourier(self.times, self._harmonics)
        products = 2 * columns.T @ columns / self.times.size
        basis, kept = np.zeros(products.shape), []
        for k in range(len(products)):
            own = -basis @ (basis.T @ products[k])
            own[k] += 1
            if (left := own @ products @ own) > _LEAST_SEEN:
                basis[:, k] = own / math.sqrt(left)
                kept.append(k)
        return basis[:, kept[1:]], self._harmonics[(np.array(kept[1:], int) - 1) // 2]

    @property
    def wave_harmonics(self) -> Any:
        """For each wave, the place of its cycle and its order."""
        return self._basis[1]

    def harmonics_seen(self, cycle: Cycle) -> int:
        places, orders = self.wave_harmonics.T
        return int(orders[places == self.cycles.index(cycle)].max(initial=0))

    def waves_at(self, times: Floats) -> Floats:
        known = self.times.size * np.array_equal(times[: self.times.size], self.times)
        others = np.einsum("tj,jk->tk", self._fourier(times[known:], self._harmonics), self._basis[0])
        return np.vstack([self.waves[:known], others])

    @cached_property
    def waves(self) -> Floats:
        return self._fourier(self.times, self._harmonics) @ self._basis[0]

    @cached_property
    def _step_inverse(self) -> Floats:
        design = np.diff(self.waves, axis=0)
        return np.asarray(np.linalg.inv(design.T @ design + 1e-3 * np.eye(design.shape[1])))

    def regression(self, z: Floats) -> tuple[Floats, Floats]:
        """Of its steps on those of the waves: the coefficients, and the steps that are left."""
        sums = np.einsum("t,tk->k", -np.diff(np.diff(z), prepend=0, append=0), self.waves)
        found = np.einsum("jk,k->j", self._step_inverse, sums)
        return found, np.diff(z - np.einsum("tk,k->t", self.waves, found))

    def swings_at(self, times: Floats) -> Floats:
        """The terms of the logarithm of the noise's variance."""
        return self._fourier(times, self._harmonics[self._harmonics[:, 1] <= _SWING_HARMONICS])[:, 1:]

    def effects_at(self, times: Floats, covariates: tuple[Covariate, ...]) -> Floats:
        """At times that include the sample's own. A covariate may move the value at once, as a holiday does; or add up
        over time, as a release does, and then fade or stay. The data weigh the three."""
        from scipy.signal import lfilter

        columns, own = [], np.isin(times, self.times)
        for covariate in covariates:
            direct = covariate.at(self.clock, times)
            direct = direct - direct[own].mean()
            inflow = direct * np.append(0, np.minimum(self.gaps(times[:-1], times[1:]), 2 * self.time_unit))
            columns += [direct, lfilter([1], [1, -math.exp(-1 / self.time_unit)], inflow), np.cumsum(inflow)]
        effects = np.reshape(columns, (-1, times.size)).T
        return np.asarray((effects - effects[own].mean(axis=0)) / (effects[own].std(axis=0) + 1e-300))
