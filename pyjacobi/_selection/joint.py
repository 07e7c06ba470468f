"""One locus with more unknowns than one s: the heterozygote's fitness, the allele's origin, or an s for each epoch.

Nelder and Mead's search finds the top, since the likelihood has a kink wherever the origin passes a sample.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._bridge.system import STRONGEST
from .._process.epochs import Epochs
from .._process.varying import value_at
from .._support.arguments import Floats
from .._support.errors import ConvergenceError, FitWarning, warn
from .._support.stored import stored
from .batches import Effort
from .counts import AlleleCounts
from .likelihood import evaluated
from .model import UNIFORM, CountModel
from .profile import drop_at, searched

_OLDEST = 40  # times N: the generations before the first sighting; a neutral allele fixes in about 4 N
_ORIGINS_TRIED, _YOUNGEST_SHARE = 8, 0.1  # the second is of the samples' span
_LEAD_SCALE, _ROUGH = 0.3, 0.01
_BALANCING, _GAINS_TRIED = 10, 3  # the first in standard errors of s
_WITHIN_REACH = 8  # a start further under the best top is not climbed from
_VALUE_SHARE = 0.01  # of tol, for each value and for their spread over the simplex
_MOST_RESTARTS = 8


class Point(NamedTuple):
    """``at`` has each s, then any hs, then the logarithm of any lead of the origin over the first sighting."""

    at: Floats
    value: float


@stored()
@dataclass(frozen=True, eq=False)
class JointProblem:
    data: AlleleCounts
    base: CountModel
    free_h: bool
    free_origin: bool
    changes: tuple[float, ...]
    tol: float

    def __post_init__(self) -> None:
        if self.free_h and self.changes:
            raise ValueError("h and epochs of s cannot be estimated together")
        if self.free_origin and self.base.start == UNIFORM:
            raise ValueError("the origin is the time of a known start, so it cannot be estimated with a uniform one")
        if not (self.data.counts > 0).any() or (self.data.counts == self.data.sizes).all():
            raise ValueError("the samples hold only one allele, so nothing can be estimated")
        edges = [-math.inf if self.free_origin else self.base.origin, *self.changes, self.base.last]
        if (np.diff(edges) <= 0).any():
            raise ValueError(
                f"epochs must be rising times between {edges[0]:g} and {edges[-1]:g}, got {list(self.changes)}"
            )
        if self.free_origin and self.bounds[-1, 1] <= 0:
            raise ValueError(
                "N, u or v vary from generation 0 on, so the origin needs the allele to be first seen later"
            )

    @property
    def degrees(self) -> int:
        """The coefficients of selection, all of which are 0 under the null."""
        return 1 + len(self.changes) + self.free_h

    @property
    def _sighting(self) -> float:
        """With misread copies, any may be false."""
        return self.base.last if self.base.misread > 0 else float(self.data.times[self.data.counts > 0].min())

    @cached_property
    def bounds(self) -> Floats:
        oldest = self._sighting if self.base.varies else _OLDEST * value_at("N", self.base.N, 0.0)
        return np.array([[-STRONGEST, STRONGEST]] * self.degrees + [[0.0, math.log(max(oldest, 1))]] * self.free_origin)

    @property
    def search_error(self) -> float:
        return 10 * _VALUE_SHARE * self.tol

    def origin_at(self, log_lead: float) -> float:
        origin = self._sighting - math.exp(log_lead)
        return max(origin, 0.0) if self.base.varies and log_lead < math.inf else origin

    def model_at(self, at: Floats) -> CountModel:
        model = replace(self.base, s=float(at[0]))
        if self.free_origin:
            model = replace(model, origin=self.origin_at(at[-1]))
        if self.free_h:
            model = replace(model, h=0.0, hs=float(at[1]))
        if self.changes:
            first = min(model.origin, self.changes[0], 0.0) - 1
            model = replace(
                model, s=Epochs(dict(zip((first, *self.changes), at[: self.degrees].tolist(), strict=True)))
            )
        return model

    def measured(self, at: Floats, tol: float | None = None) -> Floats:
        """The log-likelihood and its error."""
        return evaluated(self.model_at(at), self.data, Effort(tol or _VALUE_SHARE * self.tol, 1))[:, 0, 0]

    @cached_property
    def _start(self) -> tuple[Floats, Floats]:
        """From the fit of one s, with a uniform start if the origin is unknown; and the scale of each unknown."""
        found = searched(
            self.data, replace(self.base, start=UNIFORM) if self.free_origin else self.base, Effort(_ROUGH, 1)
        )
        s, low, high = (float(np.clip(found[name][0], -STRONGEST, STRONGEST)) for name in ("s", "low", "high"))
        scale = min((gap for gap in (s - low, high - s) if gap > 0), default=STRONGEST) / 2
        scales = np.array([scale] * self.degrees + [_LEAD_SCALE] * self.free_origin)
        selection = np.array([1.0] * (1 + len(self.changes)) + [0.5] * self.free_h)
        # An allele that rose from one copy was favoured more than one that was there already.
        values = (0, s, min(s + 2 * scale, STRONGEST)) if self.free_origin else (s,)
        return self._best_of([value * selection for value in values], _YOUNGEST_SHARE * np.ptp(self.data.times)), scales

    @property
    def scales(self) -> Floats:
        return self._start[1]

    def _best_of(self, selections: list[Floats], youngest: float) -> Floats:
        """With the best of a few origins, if that is unknown."""
        if self.free_origin:
            oldest = self.bounds[-1, 1]
            leads = np.linspace(min(math.log(max(youngest, 1)), oldest), oldest, _ORIGINS_TRIED)
            selections = [np.append(selection, lead) for selection in selections for lead in leads]
        return max(selections, key=lambda at: self.measured(at, _ROUGH)[0])

    def best(self, null: Point) -> Point:
        """A strong heterozygote, which holds the frequency at that of the later samples, often makes a second top."""
        found = self.top()
        rivals = [null.at] if null.value > found.value else []
        if self.free_h:
            late = self.data.times >= np.median(self.data.times)
            balance = (self.data.counts[late].sum() + 0.5) / (self.data.sizes[late].sum() + 1)
            for gain in np.geomspace(min(_BALANCING * self.scales[0], STRONGEST), STRONGEST, _GAINS_TRIED):
                selection = gain * np.array([2 * balance - 1, balance])
                rivals.append(self._best_of([selection], 1 / gain))
        for at in rivals:
            if self.measured(at, _ROUGH)[0] > found.value - _WITHIN_REACH:
                found = max(found, self.top(near=at), key=lambda point: point.value)
        return found

    def top(self, held: dict[int, float] | None = None, near: Floats | None = None) -> Point:
        """With these unknowns held. The search starts again where it ends, until that gains nothing."""
        from scipy.optimize import minimize

        at, scales = (self._start[0] if near is None else near).copy(), self.scales
        at[list(held or {})] = list((held or {}).values())
        free = np.array([k not in (held or {}) for k in range(at.size)])
        best = Point(at, float(self.measured(at)[0]))

        def loss(part: Floats) -> float:
            trial = at.copy()
            trial[free] = part
            return -max(float(self.measured(trial)[0]), -1e300)

        for _ in range(_MOST_RESTARTS if free.any() else 0):
            inward = np.where(best.at + scales > self.bounds[:, 1], -scales, scales)[free]
            simplex = best.at[free] + np.vstack([0 * inward, np.diag(inward)])
            options = {
                "initial_simplex": simplex,
                "xatol": math.inf,
                "fatol": _VALUE_SHARE * self.tol,
                "maxfev": 400 * inward.size,
            }
            found = minimize(loss, best.at[free], method="Nelder-Mead", bounds=self.bounds[free], options=options)
            gain, at = -found.fun - best.value, at.copy()
            at[free] = found.x
            best = Point(at, -float(found.fun))
            if gain < self.search_error:
                return best
        if free.any():
            raise ConvergenceError("the search for the greatest likelihood does not settle; estimate fewer things")
        return best

    def null(self) -> Point:
        near = self._start[0].copy()
        if self.free_origin:  # drift alone needs about N generations
            near[-1] = np.clip(math.log(value_at("N", self.base.N, self._sighting)), *self.bounds[-1])
        return self.top(dict.fromkeys(range(self.degrees), 0.0), near)

    def has_top(self, best: Point) -> bool:
        """Whether the likelihood falls as each unknown alone goes on from there, away from 0."""
        for k in range(best.at.size):
            further = best.at.copy()
            further[k] = np.clip(
                further[k] + math.copysign(abs(further[k]) + self.scales[k], further[k]), *self.bounds[k]
            )
            if self.measured(further)[0] > best.value - self.tol:
                return False
        return True


class Profile:
    """The top with unknown k held at a value. Each search starts from the nearest one before it."""

    def __init__(self, problem: JointProblem, best: Point, k: int) -> None:
        self._problem, self._best, self._k = problem, best, k
        self._known = {float(best.at[k]): best}

    def __call__(self, value: float) -> Point:
        if value not in self._known:
            nearest = self._known[min(self._known, key=lambda other: abs(other - value))]
            found = self._known[value] = self._problem.top({self._k: value}, nearest.at)
            if found.value > self._best.value + _ROUGH:
                warn(
                    f"the likelihood has a higher top than the fit found, at {found.at.round(6).tolist()}; "
                    "these counts cannot tell so many unknowns apart",
                    FitWarning,
                )
        return self._known[value]

    def interval(self, level: float) -> tuple[float, float]:
        """An end that reaches its limit is infinite."""
        floor = self._best.value - drop_at(level)
        return self._end(floor, -1), self._end(floor, 1)

    def _end(self, floor: float, way: int) -> float:
        from scipy.optimize import brentq

        near, step = float(self._best.at[self._k]), way * self._problem.scales[self._k]
        while (far := float(np.clip(near + step, *self._problem.bounds[self._k]))) != near:
            if self(far).value < floor:
                tol = self._problem.tol * abs(step) / 10
                return float(brentq(lambda value: self(value).value - floor, near, far, xtol=tol))
            near, step = far, 1.5 * step
        return way * math.inf
