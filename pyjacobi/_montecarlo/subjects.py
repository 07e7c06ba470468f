"""What paths follow: a process, the linear tourism model, or one that is steered by its V or by a policy."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._bridge import sampling
from .._bridge.options import DEFAULTS
from .._bridge.piecewise import Piecewise
from .._process.jacobi import JacobiProcess, coefficients_of
from .._support.arguments import instance
from .._support.errors import AccuracyWarning, warn
from .._tourism.best_policy import Policy, planner_of
from .._tourism.model import Payoff, TourismModel, feedback_series, parameters, payoff_series
from .._tourism.solution import Solution
from .._tourism.solve import solve
from .estimate import Estimate

FIT_TOLERANCE = 1e-6  # of a callable: far below any standard error


class Subject(NamedTuple):
    fields: dict[str, Any]
    steering: Solution | Policy | None = None
    expected: tuple[float, float] | None = None  # what the solver says that the paths estimate, and its error


def subject_of(
    model: TourismModel | JacobiProcess,
    payoff: Payoff | None,
    solution: Solution | None,
    policy: Policy | None,
    options: dict[str, Any],
    progress: bool | None,
) -> Subject:
    if solution is not None and (isinstance(model, JacobiProcess) or model.feedback is None):
        raise ValueError("solution applies only to a mean-field model")
    if policy is not None:
        return _following(model, payoff, policy, options)
    if isinstance(model, JacobiProcess):
        if payoff is not None:
            raise ValueError("payoff does not apply to a Jacobi process")
        return Subject(coefficients_of(model, options["horizon"], FIT_TOLERANCE))
    wanted = DEFAULTS["payoff"] if payoff is None else payoff
    if model.feedback is None:
        return Subject(parameters(model) | {"payoff": payoff_series(model, wanted, FIT_TOLERANCE)})
    if solution is None:
        solution = solve(model, wanted, options["discount"], progress=progress)
        series = solution._payoff
    else:
        if not _solves(instance("solution", solution, Solution), model) or solution.discount != options["discount"]:
            raise ValueError("solution was solved for another model or discount")
        series = solution._payoff if payoff is None else _matching_payoff(solution, payoff)
    feedback = solution._feedback if series is solution._payoff else feedback_series(model, series)
    fields = parameters(model) | feedback | {"payoff": series}
    sampling.check_steering(fields, solution.method)
    expected = None if solution.error is None else (solution._at(options["x"], options["z"]), solution.error)
    # Only its values steer, and a user's function may not pickle.
    steering = replace(solution, model=solution._fitted_model)
    return Subject(fields, steering, expected)


def _following(
    model: TourismModel | JacobiProcess, payoff: Payoff | None, policy: Policy, options: dict[str, Any]
) -> Subject:
    """The paths may be scored by another payoff or discount than the policy is best for."""
    if model != policy.model:
        raise ValueError(f"policy was found for another model: {policy.model}")
    series = policy._payoff if payoff is None else payoff_series(policy.model, payoff, FIT_TOLERANCE)
    is_its_own = (payoff is None or payoff == policy.payoff) and options["discount"] == policy.discount
    expected = (policy._at("risk", options["x"], options["z"]), policy.risk_error) if is_its_own else None
    return Subject(parameters(policy.model) | planner_of(policy) | {"payoff": series}, policy, expected)


def _solves(solution: Solution, model: TourismModel) -> bool:
    """Functions are compared by their values, since a saved solution holds only fits to them."""
    if solution.model == model:
        return True
    if parameters(solution.model) != parameters(model):
        return False
    ours, theirs = feedback_series(model, solution._payoff), solution._feedback
    return ours.keys() == theirs.keys() and all(_same_values(ours[name], theirs[name]) for name in ours)


def _same_values(one: Piecewise, other: Piecewise) -> bool:
    probes = np.linspace(max(one.breaks[0], other.breaks[0]), min(one.breaks[-1], other.breaks[-1]), 1000)
    return bool(np.allclose(one(probes), other(probes), rtol=FIT_TOLERANCE, atol=1e-3 * FIT_TOLERANCE))


def _matching_payoff(solution: Solution, payoff: Payoff) -> Piecewise:
    """The user's own, since a sweep holds a callable only at its nodes."""
    series = payoff_series(solution.model, payoff, FIT_TOLERANCE)
    nodes = solution.z[solution.z > solution.model.rho + 1e-12]
    if not np.allclose(series(nodes), solution._payoff(nodes), rtol=1e-6, atol=1e-6):
        raise ValueError("solution was solved for another payoff")
    return series


def warn_of_accuracy(estimate: Estimate, subject: Subject, caution: str | None, options: dict[str, Any]) -> None:
    messages = [caution]
    if subject.expected is not None and "dt" not in options:
        figures = estimate.mean, estimate.stderr, estimate.paths, estimate._bounds
        messages.append(sampling.table_warning(*figures, *subject.expected))
    for message in filter(None, messages):
        warn(message, AccuracyWarning)
