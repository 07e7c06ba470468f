"""The tourism model. ``model`` is its fields by name; one that is left out takes its default."""

from numpy.typing import ArrayLike

from .._support.arguments import Floats
from .extension import core
from .parcels import Reply, Request, call, series_in
from .piecewise import Piecewise


def describe(model: Request, z: float = 1.0) -> Reply:
    """Check the model, and give "rho" and "time_to_rho" from z."""
    return call(core.models.describe, model, z=z)


def check_square(x: ArrayLike, z: ArrayLike) -> None:
    call(core.models.check_square, x=x, z=z)


def named_payoff(model: Request, name: str) -> Piecewise:
    return series_in(call(core.models.payoff, model, name=name), "payoff")


def value_span(request: Request) -> Floats:
    """For a model and a payoff: check any feedback that comes with them, and give the V between which one is needed."""
    span: Floats = call(core.models.value_span, request)["span"]
    return span


def table_of_v(name: str, at: Floats, values: Floats) -> Piecewise:
    return series_in(call(core.models.join_table, name=name, at=at, values=values), "lines")


def source_from(model: Request, z: float) -> Piecewise:
    return series_in(call(core.models.source_from, model, z=z), "b")
