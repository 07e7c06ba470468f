"""The plain model's risk at any moment, which the solver gives without paths."""

import numpy as np

from .._bridge.options import PASSAGE_DEFAULTS
from .._passage.curve import side_weights
from .._passage.passage import first_passage
from .._passage.problem import HittingProblem
from .._process.sides import REFLECT, split_sides
from .._support.arguments import Floats
from .._support.errors import ConvergenceError
from .._support.parallel import in_order
from .paths import Risk
from .plain import PlainEstimate

DRAWS = 256
_DRAW_TOL = 1e-3


def solved_risk(
    estimate: PlainEstimate,
    ahead: Floats,
    lower: float | None,
    upper: float | None,
    level: float,
    progress: bool | None,
) -> tuple[Risk, int]:
    """At these times, with a band from solving again for each draw of the parameters; and how many of those failed.

    A failed draw counts as a risk of 0 for the lower end of the band, and of 1 for the upper.
    """
    x, horizon = float(estimate.data.values[-1]), float(ahead[-1])
    ends = [REFLECT if threshold is None else threshold for threshold in (lower, upper)]
    best = first_passage(estimate.process(), x, horizon, ends[0], ends[1], progress=progress)
    risk = min(best.p_lower + best.p_upper, 1.0)
    curve = np.append(np.minimum(best.cdf(ahead[:-1], "either"), risk), risk)

    def curve_for(theta: Floats) -> Floats:
        try:
            problem = HittingProblem.checked(
                estimate.process(theta), np.array(x), horizon, *split_sides(*ends), _DRAW_TOL
            )
            found = problem.quick_curves(np.array([x]), horizon, False)[0] or problem.curve(x, horizon)
        except (ConvergenceError, ValueError):
            return np.full(ahead.size, np.nan)
        return np.asarray(np.minimum(found.at(ahead).cdf @ side_weights("either"), 1.0))

    curves = np.full((1, ahead.size), np.nan)
    if estimate.identified:
        curves = np.array(in_order(curve_for, list(estimate.draws(DRAWS)), "forecast", progress, None))
    low = np.quantile(np.nan_to_num(curves, nan=0.0), (1 - level) / 2, axis=0)
    high = np.quantile(np.nan_to_num(curves, nan=1.0), (1 + level) / 2, axis=0)
    band = np.array([np.minimum(low, curve), np.maximum(high, curve)])
    return Risk(curve, band, PASSAGE_DEFAULTS["tol"]), int(np.isnan(curves[:, -1]).sum()) * estimate.identified
