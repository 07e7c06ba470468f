"""The commands solve, simulate and policy."""

from functools import partial
from typing import Any

import numpy as np

from .._bridge import sampling
from .._bridge.digits import measured, rough
from .._bridge.options import DEFAULTS, SIMULATE_DEFAULTS
from .._montecarlo.simulate import simulate
from .._support.errors import ConvergenceError, NoSafeRateError
from .._tourism.model import checked_start, from_parameters, parameters
from .._tourism.policy import DEFAULT_RISK, SENSITIVITY_TOL, required_rate, sensitivity
from .._tourism.solve import solve
from ._options import (
    MODEL_OPTIONS,
    SOLVER_OPTIONS,
    Arguments,
    Report,
    add_model,
    add_solver,
    command,
    count,
    given,
    refuse,
    shown,
    start_of,
)
from ._output import save_plot, save_table, stats_report
from ._process import PROCESS_OPTIONS, add_process, gives_process, noting_warnings, setting_from

_ROOT_ERROR = 1e-5  # of a rate or a start that is found from V


def add_commands(commands: Any) -> None:
    parser = command(commands, "solve", _solve, "solve the tourism model for every start", plot="V")
    parser.add_argument("--output", metavar="FILE", help="save the solution (.npz), or its values (.csv)")
    add_model(parser)
    add_solver(parser)

    summary = "estimate by Monte Carlo: the tourism model, or a Jacobi process if --a or --N is given"
    parser = command(commands, "simulate", _simulate, summary, plot="sample paths")
    parser.add_argument("--paths", type=count, help=f"number of paths ({shown(SIMULATE_DEFAULTS['paths'])})")
    parser.add_argument("--seed", type=count, help="from 0 to 2^64 - 1; by default a fresh one, which is reported")
    parser.add_argument("--scheme", help="bessel (default) or the paper's euler")
    step = shown(sampling.resolve({"scheme": "euler"}, for_process=False)["dt"])
    parser.add_argument("--dt", type=float, help=f"longest step; by default set from --paths, or {step} for euler")
    parser.add_argument("--noise", help="precision of the normal variates: double (default), or the faster single")
    parser.add_argument("--threads", type=count, help="the result does not depend on it")
    parser.add_argument("--side", help="process: which hits count: either (default), lower or upper")
    add_model(parser)
    add_solver(parser, "solver for the V that steers mean-field paths")
    add_process(parser, required=False)

    summary = "find the policy rate that holds a risk, the safe starts, and what the risk is sensitive to"
    parser = command(commands, "policy", _policy, summary, plot="the hitting probability with the safe region")
    parser.add_argument(
        "--risk", type=float, default=DEFAULT_RISK, help="the hitting probability to stay under (%(default)s)"
    )
    parser.add_argument("--output", metavar="FILE", help="write the largest safe x at each z, as CSV")
    add_model(parser, payoff=False)


def _solve(arguments: Arguments) -> Report:
    model, start = from_parameters(vars(arguments)), start_of(arguments)
    checked_start(**start)
    solution = solve(model, **given(arguments, "payoff", "discount", *SOLVER_OPTIONS))
    if arguments.output is not None:
        solution.save(arguments.output)
    save_plot(arguments.plot, solution.plot)
    notes: Report = {}
    with noting_warnings(notes):
        value = solution(**start)
    report = {
        "model": parameters(model),
        "rho": model.rho,
        "payoff": solution.payoff,
        "discount": solution.discount,
        "method": solution.method,
        "options": solution.options,
        **start,
        "value": measured(value, solution.error or 0.0),
        "error": rough(solution.error),
        **stats_report(solution.stats),
    }
    if solution.iterations is not None and solution.cycled_rows is not None:
        report |= {"iterations": int(solution.iterations.sum()), "cycled_rows": solution.cycled_rows.size}
        report["largest_fall"] = dict(zip("xz", solution.largest_fall, strict=True))
    return report | notes


def _simulate(arguments: Arguments) -> Report:
    options = given(arguments, "x", "z", "payoff", "discount", "paths", "seed", "scheme", "noise", "dt", "threads")
    options |= given(arguments, "horizon", "lower", "upper", "side")
    if arguments.plot is not None:
        options["sample_paths"] = 40
    report: Report
    notes: Report = {}
    if gives_process(arguments):
        refuse(arguments, (*(name for name in MODEL_OPTIONS if name != "c"), *SOLVER_OPTIONS), "to a Jacobi process")
        setting = setting_from(arguments)
        options = {"x": setting.one_copy} | options | setting.sides
        with noting_warnings(notes):
            estimate = simulate(setting.process, **options)
        report = (
            setting.report | {"x": options["x"]} | {name: estimate._measured(name) for name in ("p_lower", "p_upper")}
        )
    else:
        refuse(arguments, PROCESS_OPTIONS, "without --a or --N")
        model = from_parameters(vars(arguments))
        if model.feedback is None:
            refuse(arguments, SOLVER_OPTIONS, "to simulating the linear model")
        elif given(arguments, *SOLVER_OPTIONS):
            options["solution"] = solve(model, **given(arguments, "payoff", "discount", *SOLVER_OPTIONS))
        with noting_warnings(notes):
            estimate = simulate(model, **options)
        report = {"model": parameters(model), **start_of(arguments)}
    driver_panel = [partial(estimate.plot, driver=True)] if given(arguments, "driver_rate") else []
    save_plot(arguments.plot, estimate.plot, *driver_panel)
    figures = {name: getattr(estimate, name) for name in ("scheme", "seed", "paths", "steps", "hits")}
    figures |= {name: estimate._measured(name) for name in ("mean", "stderr")}
    low, high = estimate.interval()
    return report | figures | {"interval": measured([low, high], (high - low) / 40), "level": DEFAULTS["level"]} | notes


def _policy(arguments: Arguments) -> Report:
    caught: Report = {"warnings": []}
    with noting_warnings(caught):
        report = _policy_report(arguments, caught["warnings"])
    return report | caught


def _policy_report(arguments: Arguments, notes: list[str]) -> Report:
    model, start, risk = from_parameters(vars(arguments)), start_of(arguments), arguments.risk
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
    return {
        "model": parameters(model),
        **start,
        "risk": risk,
        "probability": measured(solution(**start), solution.error or 0.0),
        "error": rough(solution.error),
        "required_rate": None if rate is None else measured(rate, _ROOT_ERROR * rate),
        "largest_safe_x": measured(safe_x, _ROOT_ERROR * (safe_x < 1)) if np.isfinite(safe_x) else None,
        "sensitivity": slopes,
    }
