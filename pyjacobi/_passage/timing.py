"""When the paths from one start hit. Fortran says which curves a rare side or level needs, and this solves them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._bridge import hitting
from .._support.arguments import Floats
from .._support.errors import ConvergenceError
from .curve import SIDES, Curve, CurvePair, side_weights
from .problem import HittingProblem


@dataclass(frozen=True, eq=False)
class Timing:
    """``plain`` gives the curve that has the absolute tolerance, up to a time. Arrays hold both sides."""

    problem: HittingProblem
    x: float
    probability: Floats
    error: Floats
    plain: Callable[[float], Curve]

    def curve(self, span: float, side: str, rtol: float) -> Curve | CurvePair:
        """This side's CDF is accurate to rtol of its probability, if that is known."""
        plan = self._plan(span, side, np.empty(0), {"rtol": rtol})
        return self._focused(plan.own_floors, plan.own_tol, span)

    def quantiles(self, levels: Floats, side: str) -> Floats:
        plan = self._plan(self.problem.span(0.0), side, levels, {})
        times = self._search(partial(self._focused, plan.own_floors, plan.own_tol), levels, side, plan.certain)
        rare = (plan.floors < 1).any(axis=1) & (times != 0)
        for floors in np.unique(plan.floors[rare], axis=0):
            chosen = rare & (plan.floors == floors).all(axis=1)
            try:
                curves = partial(self._focused, floors, plan.tol)
                times[chosen] = self._search(curves, levels[chosen], side, plan.certain[chosen])
            except ConvergenceError:
                if not plan.spared[chosen].all():
                    raise
        return times

    def _plan(self, span: float, side: str, levels: Floats, changed: dict[str, float]) -> hitting.CurvePlan:
        known = self.x, self.probability, self.error, side_weights(side), np.asarray(self.plain(span).floor, float)
        return hitting.plan_curves(self.problem.accuracy | changed, self.problem.is_driven, *known, levels)

    def _focused(self, floors: Floats, tol: float, span: float) -> Curve | CurvePair:
        """Each side whose floor is below 1 has a solve of its own."""
        if (floors >= 1).all():
            return self.plain(span)
        lower, upper = (
            self.problem.rare_curve(self.x, span, side, floor, tol) if floor < 1 else self.plain(span)
            for side, floor in zip(SIDES, floors.tolist(), strict=True)
        )
        return CurvePair(lower, upper)

    def _search(
        self, curve_until: Callable[[float], Curve | CurvePair], levels: Floats, side: str, certain: NDArray[np.bool_]
    ) -> Floats:
        """Without a horizon, ever longer curves are solved until each level that is certain to be reached has been."""
        times, waiting, span = np.full(levels.size, np.inf), certain.copy(), self.problem.span(0.0)
        while True:
            found = curve_until(span).quantiles(levels, side)
            settled = (found == 0) | (waiting & (found > 0))
            times[settled] = found[settled]
            waiting &= ~settled
            if self.problem.options["horizon"] < math.inf or not waiting.any():
                return times
            span = self.problem.span(2 * span)
