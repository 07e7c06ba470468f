"""What paths follow: a process, the linear tourism model, or the mean-field one with the V that steers it."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from .._bridge import sampling
from .._bridge.options import DEFAULTS
from .._bridge.piecewise import Piecewise
from .._process.jacobi import JacobiProcess, coefficients_of
from .._support.arguments import instance
from .._support.errors import AccuracyWarning
from .._tourism.model import Payoff, TourismModel, parameters, payoff_series
from .._tourism.solution import Solution
from .._tourism.solve import solve
from .estimate import Estimate

FIT_TOLERANCE = 1e-6  # of a callable: far below any standard error


class Subject(NamedTuple):
    fields: dict[str, Any]
    steering: Solution | None = None


def subject_of(
    model: TourismModel | JacobiProcess,
    payoff: Payoff | None,
    solution: Solution | None,
    options: dict[str, Any],
    progress: bool | None,
) -> Subject:
    if solution is not None and (isinstance(model, JacobiProcess) or model.feedback is None):
        raise ValueError("solution applies only to a mean-field model")
    if isinstance(model, JacobiProcess):
        if payoff is not None:
            raise ValueError("payoff does not apply to a Jacobi process")
        return Subject(coefficients_of(model, options["horizon"], FIT_TOLERANCE))
    wanted = DEFAULTS["payoff"] if payoff is None else payoff
    if model.feedback is None:
        series = payoff_series(model, wanted, FIT_TOLERANCE)
    elif solution is None:
        solution = solve(model, wanted, options["discount"], progress=progress)
        series = solution._payoff
    else:
        if instance("solution", solution, Solution).model != model or solution.discount != options["discount"]:
            raise ValueError("solution was solved for another model or discount")
        series = solution._payoff if payoff is None else _matching_payoff(solution, payoff)
    return Subject(parameters(model) | {"payoff": series}, solution)


def _matching_payoff(solution: Solution, payoff: Payoff) -> Piecewise:
    """The user's own, since a sweep holds a callable only at its nodes."""
    series = payoff_series(solution.model, payoff, FIT_TOLERANCE)
    nodes = solution.z[solution.z > solution.model.rho + 1e-12]
    if not np.allclose(series(nodes), solution._payoff(nodes), rtol=1e-6, atol=1e-6):
        raise ValueError("solution was solved for another payoff")
    return series


def warn_of_accuracy(
    estimate: Estimate, model: TourismModel, steering: Solution | None, options: dict[str, Any]
) -> None:
    """On behalf of the public function that calls it."""
    messages = [sampling.bias_warning(parameters(model) | options)]
    if steering is not None and steering.error is not None and "dt" not in options:
        value = steering._at(options["x"], options["z"])
        figures = estimate.mean, estimate.stderr, estimate.paths, estimate._bounds
        messages.append(sampling.table_warning(*figures, value, steering.error))
    for message in filter(None, messages):
        warnings.warn(message, AccuracyWarning, stacklevel=3)
