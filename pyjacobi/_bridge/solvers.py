"""The solvers of the tourism model."""

import numpy as np

from .._support.arguments import Floats
from .extension import core
from .long_calls import run, run_soon
from .parcels import Reply, Request, call


def resolve(options: Request) -> Reply:
    """The options that apply, checked and completed. A sweep also gets "nodes", the number kept along each axis."""
    return call(core.solvers.resolve, options)


def sweep(request: Request, payoff: Floats, values: Floats, progress: bool | None) -> Reply:
    """Fill ``values`` for a model and options, and give "axis", "iterations" and "cycled"."""
    return run(core.solvers.run_sweep, request, "solve", progress, payoff=payoff, values=values)


def spectral(request: Request, progress: bool | None) -> Reply:
    """For a model, payoff and options: "error", "bounds", the stats, and the arrays of fortran/solve/field.f90."""
    return run_soon(core.solvers.run_spectral, request, "solve", progress)


def grid_values(model: Request, axis: Floats, grid: Floats, x: Floats, z: Floats) -> Floats:
    values = np.empty(x.size)
    call(core.solvers.grid_values, model, axis=axis, grid=grid, x=x, z=z, values=values)
    return values


def spectral_values(request: Request, field: Request, x: Floats, z: Floats) -> tuple[Floats, str | None]:
    """For a model and payoff, from the arrays that ``spectral`` gave; and a warning, if the tolerance may not hold."""
    values = np.empty(x.size)
    return values, call(core.solvers.spectral_values, request, **field, x=x, z=z, values=values).get("warning")


def at_point(model: Request, payoff: str, discount: float, x: float, z: float, tol: float, slopes: bool) -> Reply:
    """For a linear model, x < 1 and z > rho: V's "value"; or its slopes, by the parameters' names."""
    point = {"payoff": payoff, "discount": discount, "x": x, "z": z}
    return run(core.solvers.run_point, model, "solve", False, **point, tol=tol, slopes=slopes)
