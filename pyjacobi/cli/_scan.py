"""The command scan."""

import math
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from .._bridge.options import DEFAULTS
from .._support.arguments import array
from .._support.errors import ExecutorError
from .._tourism.model import TourismModel, parameters
from .._tourism.scan import check_request, evaluating, grid_points
from ._feedback import FEEDBACK_OPTIONS, add_feedback, feedback_from, feedback_report
from ._options import (
    MODEL_OPTIONS,
    SOLVER_OPTIONS,
    Arguments,
    Report,
    Values,
    add_model,
    add_solver,
    add_workers,
    command,
    given,
    on_workers,
    start_of,
)
from ._scan_file import key_of, opened

_SETTINGS = (*MODEL_OPTIONS, "x", "z", "payoff", "discount", *SOLVER_OPTIONS)


def add_commands(commands: Any) -> None:
    summary = "evaluate the tourism model over a grid of parameters, each given as values or as FIRST:LAST:COUNT"
    parser = command(commands, "scan", _scan, summary)
    parser.add_argument("--output", metavar="FILE", required=True, help="CSV, written as it goes; run again to resume")
    add_workers(parser)
    add_model(parser, action=Values, metavar="VALUES")
    add_feedback(parser)
    add_solver(parser)


def _scan(arguments: Arguments) -> Report:
    return on_workers(_scan_on, arguments)


def _scan_on(executor: Executor | None, arguments: Arguments) -> Report:
    listed = given(arguments, *MODEL_OPTIONS)
    axes = {name: array(name, list(dict.fromkeys(listed[name]))) for name in listed}
    model, functions = TourismModel(feedback=feedback_from(arguments)), feedback_report(arguments)
    base = parameters(model) | ({"center": DEFAULTS["center"]} if "kappa" in axes else {})
    start, payoff = start_of(arguments), arguments.payoff or DEFAULTS["payoff"]
    points = grid_points(model, base, axes, payoff)
    columns = (
        (*_SETTINGS, *FEEDBACK_OPTIONS) if functions else _SETTINGS
    )  # without them, earlier releases' files resume
    options = given(arguments, "discount", *SOLVER_OPTIONS)
    solving = check_request(start["x"], start["z"], payoff, options)
    shared = start | solving.options | {"payoff": payoff, "discount": solving.discount, "method": solving.method}

    def settings(point: dict[str, Any]) -> list[str]:
        return ["" if value is None else str(value) for value in map((point | shared | functions).get, columns)]

    keys, failures = [key_of(settings(point)) for point in points], []
    with opened(Path(arguments.output), columns, set(keys)) as file:
        waiting = [point for point, key in zip(points, keys, strict=True) if key not in file.done]
        work = evaluating(waiting, start["x"], start["z"], payoff, options, executor, arguments.threads, None)
        try:
            with work as finishing:
                for index, result in finishing:
                    numbers = ("" if math.isnan(number) else number for number in (result.value, result.error))
                    file.add([*settings(waiting[index]), *numbers, " ".join(result.failure.split())])
                    if result.failure:
                        failures.append(f"{ {name: waiting[index][name] for name in axes} }: {result.failure}")
        except ExecutorError as error:
            raise ExecutorError(f"{error}. The finished rows are kept; run it again to resume") from error
    counts = {"points": len(points), "resumed": len(points) - len(waiting), "failed": len(failures)}
    return counts | {"output": str(file.path), "warnings": failures[:10]}
