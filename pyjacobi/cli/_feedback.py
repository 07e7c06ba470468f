"""The options that give the tourism model a feedback, or a planner."""

import argparse
from typing import Any

from numpy.polynomial import Polynomial

from .._tourism.feedback import Feedback, unkeyed
from .._tourism.model import TourismModel, from_parameters, parameters
from ._options import Arguments, Parser, Report, given

FEEDBACK_OPTIONS = ("feedback_speed", "feedback_drift", "feedback_noise")
PLANNER_OPTIONS = ("slowest", "fastest", "cost")


def add_feedback(parser: Parser) -> None:
    group = parser.add_argument_group(
        "any feedback",
        "Each is a polynomial in V, lowest power first, or a table of V=VALUE that is joined by straight lines. "
        "For example: --feedback-drift 0 -0.3, or --feedback-speed 0=0.5 0.2=1 1=1",
    )
    meanings = ("omega, in place of --kappa", "added to the drift of X; at most 0", "a factor on c; at most 1")
    for name, meaning in zip(FEEDBACK_OPTIONS, meanings, strict=True):
        group.add_argument(f"--{name.replace('_', '-')}", nargs="+", type=_term, metavar="TERM", help=meaning)


def add_planner(parser: Parser, title: str) -> None:
    group = parser.add_argument_group(title, "It makes risk + COST x effort least. Give all three.")
    group.add_argument("--slowest", type=float, help="the omega that costs nothing")
    group.add_argument("--fastest", type=float, help="the greatest omega")
    group.add_argument("--cost", type=float, help="of effort, which is the integral of (omega - SLOWEST)^2 / 2")


def _term(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split("=", 1)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number, or look like 0.2=1, got {text!r}") from None


def feedback_from(arguments: Arguments) -> Feedback | None:
    """Without any tanh."""
    functions: dict[str, Any] = {}
    for name, terms in given(arguments, *FEEDBACK_OPTIONS).items():
        if len(set(map(len, terms))) > 1:
            raise ValueError(f"--{name.replace('_', '-')} takes either numbers or pairs like 0.2=1, not both")
        columns = tuple(zip(*terms, strict=True))
        functions[name] = Polynomial(columns[0]) if len(columns) == 1 else columns
    return Feedback(**unkeyed(functions)) if functions else None


def feedback_report(arguments: Arguments) -> dict[str, str]:
    """As the options would be typed."""
    return {
        name: " ".join("=".join(map(repr, term)) for term in terms)
        for name, terms in given(arguments, *FEEDBACK_OPTIONS).items()
    }


def model_from(arguments: Arguments) -> tuple[TourismModel, Report]:
    """With what a report says of it."""
    model = from_parameters(vars(arguments), feedback_from(arguments))
    return model, {"model": parameters(model) | feedback_report(arguments)}


def planner_from(arguments: Arguments) -> dict[str, Any]:
    planner = given(arguments, *PLANNER_OPTIONS)
    if planner and len(planner) < len(PLANNER_OPTIONS):
        raise ValueError("the best policy needs --slowest, --fastest and --cost")
    return planner
