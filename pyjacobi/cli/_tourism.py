"""The commands solve and simulate."""

from functools import partial
from typing import Any

from .._bridge import sampling
from .._bridge.digits import measured, rough
from .._bridge.options import DEFAULTS, SIMULATE_DEFAULTS
from .._montecarlo.estimate import Estimate
from .._montecarlo.simulate import simulate
from .._tourism.best_policy import best_policy
from .._tourism.model import TourismModel, checked_start
from .._tourism.solve import solve
from ._feedback import FEEDBACK_OPTIONS, PLANNER_OPTIONS, add_feedback, add_planner, model_from, planner_from
from ._options import (
    MODEL_OPTIONS,
    SOLVER_OPTIONS,
    Arguments,
    Report,
    Values,
    add_model,
    add_solver,
    command,
    count,
    given,
    number_or,
    refuse,
    shown,
    start_of,
)
from ._output import save_plot, stats_report
from ._process import PROCESS_OPTIONS, add_process, gives_process, noting_warnings, setting_from, with_notes

_SAMPLE_PATHS = 40


def add_commands(commands: Any) -> None:
    parser = command(commands, "solve", _solve, "solve the tourism model for every start", plot="V")
    parser.add_argument("--output", metavar="FILE", help="save the solution (.npz), or its values (.csv)")
    add_model(parser)
    add_feedback(parser)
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
    parser.add_argument(
        "--given",
        type=number_or("lower", "upper"),
        metavar="EVENT",
        help="process: only paths that hit this side, lower or upper; or that are at this value at the horizon",
    )
    parser.add_argument("--output", metavar="FILE", help="write the sample paths as CSV: path, time and frequency")
    parser.add_argument("--sample-paths", type=count, help=f"how many, for --plot and --output ({_SAMPLE_PATHS})")
    parser.add_argument("--times", action=Values, metavar="T", help="at which they are kept; or FIRST:LAST:COUNT")
    add_model(parser)
    add_feedback(parser)
    add_solver(parser, "solver for the V that steers mean-field paths")
    add_planner(parser, "the best policy, for paths to follow")
    add_process(parser, required=False)


def _solve(arguments: Arguments) -> Report:
    (model, report), start = model_from(arguments), start_of(arguments)
    checked_start(**start)
    notes: Report = {}
    with noting_warnings(notes):
        solution = solve(model, **given(arguments, "payoff", "discount", *SOLVER_OPTIONS))
        value = solution(**start)
    if arguments.output is not None:
        solution.save(arguments.output)
    save_plot(arguments.plot, solution.plot)
    report |= {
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
    options |= given(arguments, "horizon", "lower", "upper", "side", "given")
    if given(arguments, "plot", "output"):
        options |= {"sample_paths": _SAMPLE_PATHS} | given(arguments, "sample_paths", "times")
        if options["sample_paths"] < 1:
            raise ValueError(f"--sample-paths must be at least 1, got {arguments.sample_paths}")
    else:
        refuse(arguments, ("sample_paths", "times"), "without --plot or --output")
    report: Report
    notes: Report = {}
    if gives_process(arguments):
        refuse(arguments, (*(name for name in MODEL_OPTIONS if name != "c"), *SOLVER_OPTIONS), "to a Jacobi process")
        refuse(arguments, (*FEEDBACK_OPTIONS, *PLANNER_OPTIONS), "to a Jacobi process")
        setting = setting_from(arguments)
        options = {"x": setting.one_copy, "hit_times": isinstance(arguments.given, str)} | options | setting.sides
        with noting_warnings(notes):
            estimate = simulate(setting.process, **options)
        report = setting.report | {"x": options["x"]} | given(arguments, "given")
        report |= {name: estimate._measured(name) for name in ("p_lower", "p_upper")}
    else:
        refuse(arguments, PROCESS_OPTIONS, "without --a or --N")
        model, report = model_from(arguments)
        with noting_warnings(notes):
            estimate = simulate(model, **options, **_steering(model, arguments))
        report |= planner_from(arguments) | start_of(arguments)
    driver_panel = [partial(estimate.plot, driver=True)] if given(arguments, "driver_rate", "memory_sd") else []
    if arguments.output is not None and estimate.samples is not None:
        estimate.samples.save(arguments.output)
    save_plot(arguments.plot, estimate.plot, *driver_panel)
    figures = {name: getattr(estimate, name) for name in ("scheme", "seed", "paths", "steps", "hits")}
    return with_notes(report | figures | _estimated(estimate), notes)


def _estimated(estimate: Estimate) -> Report:
    """Given an event, the mean is known beforehand, but not the time of the hit."""
    if estimate.given is None:
        low, high = estimate.interval()
        report = {name: estimate._measured(name) for name in ("mean", "stderr")}
        return report | {"interval": measured([low, high], (high - low) / 40), "level": DEFAULTS["level"]}
    if estimate.hit_times is None or estimate.hits < 2:
        return {}
    stderr = estimate.hit_times.std(ddof=1) / estimate.paths**0.5
    return {"mean_time": measured(estimate.hit_times.mean(), stderr), "stderr_time": rough(stderr)}


def _steering(model: TourismModel, arguments: Arguments) -> dict[str, Any]:
    """What the paths follow, where the options ask for more than ``simulate`` would find by itself."""
    if planner := planner_from(arguments):
        refuse(arguments, tuple(name for name in SOLVER_OPTIONS if name != "tol"), "to the best policy")
        return {"policy": best_policy(model, **planner, **given(arguments, "payoff", "discount", "tol"))}
    if model.feedback is None:
        refuse(arguments, SOLVER_OPTIONS, "to simulating the linear model")
    if not given(arguments, *SOLVER_OPTIONS):
        return {}
    return {"solution": solve(model, **given(arguments, "payoff", "discount", *SOLVER_OPTIONS))}
