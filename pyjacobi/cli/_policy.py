"""The command policy."""

from typing import Any

import numpy as np

from .._bridge import solvers
from .._bridge.digits import measured, rough
from .._support.errors import ConvergenceError, NoSafeRateError
from .._tourism.best_policy import QUANTITIES, best_policy
from .._tourism.model import checked_start
from .._tourism.policy import DEFAULT_RISK, SENSITIVITY_TOL, required_rate, sensitivity
from .._tourism.solve import solve
from ._feedback import PLANNER_OPTIONS, add_feedback, add_planner, model_from, planner_from
from ._options import Arguments, Report, add_model, command, given, refuse, shown, start_of
from ._output import save_plot, save_table, stats_report
from ._process import noting_warnings

_ROOT_ERROR = 1e-5  # of a rate or a start that is found from V
_SPEED_ERROR = 1e-4  # sets only how many of its digits are shown
_OF_THE_BEST = ("payoff", "discount", "tol")


def add_commands(commands: Any) -> None:
    summary = (
        "find the policy rate that holds a risk, the safe starts, and what the risk is sensitive to; "
        "or with --cost, the best policy"
    )
    parser = command(commands, "policy", _policy, summary, plot="the safe region, or the best policy's speed")
    parser.add_argument("--risk", type=float, help=f"the hitting probability to stay under ({DEFAULT_RISK})")
    parser.add_argument("--output", metavar="FILE", help="as CSV: the largest safe x at each z, or the best policy")
    add_model(parser)
    add_feedback(parser)
    add_planner(parser, "the best policy")
    tol = solvers.resolve_policy(dict.fromkeys(PLANNER_OPTIONS, 1.0))["tol"]
    parser.add_argument("--tol", type=float, help=f"the best policy: largest error of its value ({shown(tol)})")


def _policy(arguments: Arguments) -> Report:
    caught: Report = {"warnings": []}
    with noting_warnings(caught):
        report = _best(arguments) if planner_from(arguments) else _safe_rate(arguments, caught["warnings"])
    return report | caught


def _safe_rate(arguments: Arguments, notes: list[str]) -> Report:
    refuse(arguments, _OF_THE_BEST, "without --slowest, --fastest and --cost")
    (model, report), start = model_from(arguments), start_of(arguments)
    risk = DEFAULT_RISK if arguments.risk is None else arguments.risk
    try:
        rate = required_rate(model, risk=risk, **start)
    except NoSafeRateError as error:
        rate = None
        notes.append(str(error))
    solution = solve(model)
    safe_x = solution.safe_region(risk, start["z"])
    if safe_x < 0:
        notes.append(f"at R = {model.R:g} and z = {start['z']:g}, no starting x is safe")
    try:
        slopes = {
            name: measured(slope, SENSITIVITY_TOL * max(abs(slope), 1) if slope else 0.0)
            for name, slope in sensitivity(model, start["x"], start["z"]).items()
        }
    except ConvergenceError as error:
        slopes = None
        notes.append(f"no sensitivities: {error}")
    save_table(arguments.output, {"z": solution.z, "largest_safe_x": solution.safe_region(risk)})
    save_plot(arguments.plot, lambda ax: solution.plot(ax, risk=risk))
    return report | {
        **start,
        "risk": risk,
        "probability": measured(solution(**start), solution.error or 0.0),
        "error": rough(solution.error),
        "required_rate": None if rate is None else measured(rate, _ROOT_ERROR * rate),
        "largest_safe_x": measured(safe_x, _ROOT_ERROR * (safe_x < 1)) if np.isfinite(safe_x) else None,
        "sensitivity": slopes,
    }


def _best(arguments: Arguments) -> Report:
    refuse(arguments, ("risk",), "to the best policy, which weighs the risk by --cost")
    (model, report), start, planner = model_from(arguments), start_of(arguments), planner_from(arguments)
    checked_start(**start)
    policy = best_policy(model, **planner, **given(arguments, *_OF_THE_BEST))
    if arguments.output is not None:
        save_table(arguments.output, policy.table())
    save_plot(arguments.plot, policy.plot)
    errors = {name: getattr(policy, name) for name in ("error", "risk_error", "effort_error")}
    return {
        **report,
        **planner,
        **{name: getattr(policy, name) for name in _OF_THE_BEST},
        **start,
        **{
            name: measured(getattr(policy, name)(**start), error)
            for name, error in zip(QUANTITIES, (*errors.values(), _SPEED_ERROR), strict=True)
        },
        **{name: rough(error) for name, error in errors.items()},
        **stats_report(policy.stats),
    }
