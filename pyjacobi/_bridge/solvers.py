"""The solvers of the tourism model."""

import numpy as np

from .._support.arguments import Floats
from .extension import core
from .long_calls import run, run_soon
from .parcels import Reply, Request, call


def resolve(options: Request) -> Reply:
    """The options that apply, checked and completed. A sweep also gets "nodes", the number kept along each axis."""
    return call(core.solvers.resolve, options)


def sweep(request: Request, boundary: Floats, values: Floats, progress: bool | None) -> Reply:
    """Fill ``values`` for a model, payoff and options, and give "axis", "iterations", "cycled" and any "shock"."""
    return run(core.solvers.run_sweep, request, "solve", progress, boundary=boundary, values=values)


def spectral(request: Request, progress: bool | None) -> Reply:
    """For a model, payoff and options: "error", "bounds", any "shock", the stats, and the arrays of a field."""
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


def resolve_policy(request: Request) -> Reply:
    """Check a planner, and give "tol" and "discount"."""
    return call(core.policies.resolve, request)


def bellman(request: Request, progress: bool | None, discount: float, tol: float) -> Reply:
    """For a model, payoff and planner: "errors", the stats, and a field with the coefficients "worth" and "paid"."""
    return run(core.policies.run_bellman, request, "policy", progress, discount=discount, tol=tol)


def policy_values(request: Request, quantity: str, field: Request, x: Floats, z: Floats) -> tuple[Floats, str | None]:
    """As ``spectral_values``, from the arrays that ``bellman`` gave."""
    values = np.empty(x.size)
    reply = call(core.policies.policy_values, request, quantity=quantity, **field, x=x, z=z, values=values)
    return values, reply.get("warning")
