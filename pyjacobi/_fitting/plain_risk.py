"""The plain model's risk at any moment, which the solver gives without paths."""

import numpy as np

from .._bridge.options import PASSAGE_DEFAULTS
from .._bridge.parallel import in_order
from .._passage.curve import Curve
from .._passage.passage import first_passage
from .._passage.problem import HittingProblem
from .._process.sides import REFLECT, split_sides
from .._support.arguments import Floats
from .._support.errors import ConvergenceError
from .paths import Risk
from .plain import PlainEstimate
from .thresholds import Thresholds

_DRAWS = 256
_DRAW_TOL = 1e-3
_MOST_PIECES = 100  # of a curve that is solved for every draw


def solved_risk(
    estimate: PlainEstimate,
    ahead: Floats,
    thresholds: Thresholds,
    level: float,
    simulated: Risk,
    progress: bool | None,
) -> tuple[Risk, tuple[str, ...]]:
    """At these times, with a band from solving again for each draw of the parameters; and a warning if any failed.

    A failed draw counts as a risk of 0 for the lower end of the band, and of 1 for the upper. Where one solve is long,
    as over many periods, the band is that of the simulated risk.
    """
    x, horizon = float(estimate.data.values[-1]), float(ahead[-1])
    ends = [REFLECT if threshold is None else threshold for threshold in thresholds]
    best = first_passage(estimate.process(), x, horizon, ends[0], ends[1], progress=progress)
    risk = min(best.p_lower + best.p_upper, 1.0)
    curve = np.append(np.minimum(best.cdf(ahead[:-1], "either"), risk), risk)

    def solve(theta: Floats) -> Curve | None:
        try:
            process = estimate.process(theta)
            problem = HittingProblem.checked(process, np.array(x), horizon, *split_sides(*ends), _DRAW_TOL)
            return problem.quick_curves(np.array([x]), horizon, False)[0] or problem.curve(x, horizon)
        except (ConvergenceError, ValueError):
            return None

    (low, high), failed, trial = simulated.band, 0, solve(estimate.theta)
    if not estimate.identified:
        low, high = np.zeros_like(curve), np.ones_like(curve)
    elif trial is not None and trial.edges.size <= _MOST_PIECES:
        solved = in_order(solve, list(estimate.draws(_DRAWS)), "forecast", progress, None)
        curves = [np.minimum(one.at(ahead).cdf.sum(axis=1), 1.0) for one in solved if one is not None]
        failed = _DRAWS - len(curves)
        low = np.quantile(curves + [np.zeros_like(curve)] * failed, (1 - level) / 2, axis=0)
        high = np.quantile(curves + [np.ones_like(curve)] * failed, (1 + level) / 2, axis=0)
    note = (
        f"{failed} of {_DRAWS} draws of the parameters could not be solved, so the interval allows any risk for them; "
        f"model='auto' (--model auto) needs no solves"
    )
    band = np.array([np.minimum(low, curve), np.maximum(high, curve)])
    return Risk(curve, band, PASSAGE_DEFAULTS["tol"]), (note,) * (failed > 0)
