"""The coefficients of a process: their limits and tables."""

from numpy.typing import ArrayLike

from .._support.arguments import Floats
from .._support.errors import warn
from .extension import core
from .parcels import Reply, Request, call, series_in
from .piecewise import Piecewise


def check_values(name: str, values: ArrayLike) -> None:
    call(core.processes.check_values, name=name, values=values)


def check_driver(fields: Request) -> None:
    call(core.processes.check_driver, fields)


def short_memories(fields: Request, horizon: float) -> Reply:
    """The "rate" and "sigma" of each driver that stands for these."""
    return call(core.processes.short_memories, fields, horizon=horizon)


def driver_variance(rate: float, t: float) -> float:
    """After this time, for sigma = 1."""
    return float(core.processes.driver_variance(rate, t))


def check_starts(name: str, times: Floats) -> None:
    call(core.processes.check_starts, name=name, times=times)


def check_span(name: str, times: Floats, horizon: float) -> None:
    call(core.processes.check_span, name=name, first=times[0], last=times[-1], horizon=horizon)


def warn_if_past(name: str, times: Floats, values: Floats) -> None:
    for message in call(core.processes.check_past, name=name, times=times, values=values).values():
        warn(message, UserWarning)


def joined(name: str, times: Floats, values: Floats) -> Piecewise:
    """Straight lines through a table, whose times are checked."""
    return series_in(call(core.processes.join, name=name, times=times, values=values), "lines")


def noise(size: Piecewise) -> Piecewise:
    """The c of a population."""
    return series_in(call(core.processes.noise, {"N": size}), "c")


def added(u: Piecewise, v: Piecewise) -> Piecewise:
    return series_in(call(core.processes.add, {"u": u, "v": v}), "a")
