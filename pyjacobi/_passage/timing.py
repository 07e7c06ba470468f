"""When the paths from one start hit, with the accuracy that a rare side or a rare level needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._bridge import hitting
from .._bridge.digits import supported
from .._bridge.system import RAREST
from .._support.arguments import Floats
from .._support.errors import ConvergenceError
from .curve import SIDES, Curve, CurvePair, side_weights
from .problem import HittingProblem

RUNG = 1e-3  # a curve serves the levels down to this share of its floor
_KNOWN = 100  # a probability is known if it is this many times its error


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
        floors, tol = np.asarray(self.plain(span).floor, float), self.problem.options["tol"]
        own = hitting.own_curves(self.probability, self.error, side_weights(side), floors, tol, rtol)
        return self._focused(span, *own)

    def quantiles(self, levels: Floats, side: str) -> Floats:
        """A rare level gets a curve that is accurate there."""
        options, weights = self.problem.options, side_weights(side)
        total, doubt, tol = float(weights @ self.probability), float(weights @ self.error), options["tol"]
        if _KNOWN * doubt > total and doubt < 1e-4 and ((levels > 0) & (levels <= total + doubt)).any():
            raise ConvergenceError(
                f"from x = {self.x:g}, the probability of side '{side}' ({supported(total, doubt)}) has too few digits "
                f"for a quantile within it; {self.problem.remedy}"
            )
        if self.problem.is_driven:
            return self._driven_quantiles(levels, side)
        first: Callable[[float], Curve | CurvePair] = self.plain
        if "rtol" in options:
            first = partial(self.curve, side=side, rtol=options["rtol"])
            tol = min(max(tol, options["rtol"] / 4), options["rtol"])
        times = self._search(first, levels, side, tol)
        floor = self._floor(first(self.problem.span(0.0)), side)
        reachable = levels <= total + (doubt if options["horizon"] < math.inf else 0)
        rare = np.flatnonzero((levels > 0) & (levels < RUNG * floor) & reachable & (times != 0))
        rungs = RUNG ** np.floor(np.log(levels[rare]) / math.log(RUNG) + 1e-9)
        for rung in np.unique(rungs):
            chosen = rare[rungs == rung]
            try:
                floors = np.where(weights * (self.probability + self.error) > 0, rung, 1)
                times[chosen] = self._search(partial(self._focused, floors=floors, tol=tol), levels[chosen], side, tol)
            except ConvergenceError:
                if levels[chosen].min() < 1e4 * tol * floor:  # else the first curve has four digits
                    raise
        return times

    def _driven_quantiles(self, levels: Floats, side: str) -> Floats:
        """With a driver there is only the plain curve."""
        tol = self.problem.options["tol"]
        times = self._search(self.plain, levels, side, tol)
        if (unsure := levels[(levels > 0) & (levels < 10 * tol) & (times > 0) & (times < np.inf)]).size:
            raise ConvergenceError(f"with a driver, the quantile at {unsure[0]:g} needs a tol below a tenth of that")
        return times

    def _focused(self, span: float, floors: Floats, tol: float) -> Curve | CurvePair:
        """Each side whose floor is below 1 has a solve of its own."""
        if (floors >= 1).all():
            return self.plain(span)
        if floors.min() < RAREST:
            raise ConvergenceError(f"from x = {self.x:g}, a curve cannot be followed below a probability of {RAREST:g}")
        lower, upper = (
            self.problem.rare_curve(self.x, span, side, floor, tol) if floor < 1 else self.plain(span)
            for side, floor in zip(SIDES, floors.tolist(), strict=True)
        )
        return CurvePair(lower, upper)

    def _floor(self, curve: Curve | CurvePair, side: str) -> float:
        """The largest of the sides that count and can be hit."""
        return float(np.max(side_weights(side) * (self.probability + self.error > 0) * curve.floor))

    def _search(
        self, curve_until: Callable[[float], Curve | CurvePair], levels: Floats, side: str, tol: float
    ) -> Floats:
        times = np.full(levels.size, np.inf)
        endless, total = self.problem.options["horizon"] == math.inf, float(side_weights(side) @ self.probability)
        span = self.problem.span(0.0)
        curve = curve_until(span)
        # Without a horizon, a level within the tolerance of the limit is never reached with any certainty.
        waiting = (levels < total - 2 * tol * min(self._floor(curve, side) + total, 1)) | (not endless)
        while True:
            found = curve.quantiles(levels, side)
            settled = (found == 0) | (waiting & (found > 0))
            times[settled] = found[settled]
            waiting &= ~settled
            if not (endless and waiting.any()):
                return times
            span = self.problem.span(2 * span)
            curve = curve_until(span)
