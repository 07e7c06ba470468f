"""First passage. ``problem`` is a process's coefficients and resolved options."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.arguments import Floats
from .._support.errors import AccuracyWarning, warn
from .._support.stats import Stats, stats_in
from .extension import core, plain
from .long_calls import run, run_soon
from .parcels import Reply, Request, call, series_in
from .system import EITHER_SIDE, LOWER_SIDE, UPPER_SIDE

_SIDES = {"lower": LOWER_SIDE, "upper": UPPER_SIDE, "either": EITHER_SIDE}
_FEW = 1000  # starts


class CurveValues(NamedTuple):
    """``cdf`` and ``pdf`` have the lower and the upper side on their last axis."""

    cdf: Floats
    survival: Floats
    pdf: Floats


class CurvePlan(NamedTuple):
    """See own_curves and plan_quantiles in fortran/passage/digits_wanted.f90. ``floors`` has a row for each level."""

    own_floors: Floats
    own_tol: float
    floors: Floats
    tol: float
    spared: NDArray[np.bool_]
    certain: NDArray[np.bool_]


def resolve(options: Request, starts: Floats) -> Reply:
    return call(core.hitting.resolve, options, x=starts)


def values(problem: Request, starts: Floats, discount: float, progress: bool | None) -> tuple[Floats, Floats, Stats]:
    """The discounted probabilities and their errors: a row for each start, with the lower side and the upper."""
    found = _runner(starts)(core.hitting.run_values, problem, "first passage", progress, x=starts, discount=discount)
    if "warning" in found:
        warn(found["warning"], AccuracyWarning)
    return found["values"], found["errors"], stats_in(found)


def _runner(starts: Floats) -> Callable[..., Reply]:
    return run_soon if starts.size <= _FEW else run


def mean_time(problem: Request, starts: Floats, side: str, progress: bool | None) -> Floats:
    return np.asarray(run(core.hitting.run_mean, problem, "mean time", progress, x=starts, side=_SIDES[side])["mean"])


def sojourn(problem: Request, starts: Floats, side: str, within: Floats, progress: bool | None) -> Floats:
    asked = {"x": starts, "side": _SIDES[side], "within": within}
    return np.asarray(run(core.hitting.run_sojourn, problem, "sojourn", progress, **asked)["mean"])


def curve(problem: Request, start: float, focus: tuple[str, float] | None, progress: bool | None) -> Reply:
    """The "edges", "coefficients" and "floor" of fortran/passage/curve.f90. ``focus`` is a side and its floor."""
    side, floor = (_SIDES[focus[0]], focus[1]) if focus else (0, 1.0)
    return run(core.hitting.run_curve, problem, "hitting time", progress, x=start, side=side, floor=floor)


def quick_curves(problem: Request, starts: Floats, progress: bool | None) -> list[Reply | None]:
    """For each start, what ``curve`` gives, if the contour integral can find it."""
    found = _runner(starts)(core.hitting.run_quick_curves, problem, "hitting times", progress, x=starts)
    ends = np.cumsum(found["pieces"].astype(int)).tolist()
    return [
        {"edges": np.append(0.0, found["ends"][first:last]), "coefficients": found["coefficients"][..., first:last]}
        | {"floor": floor}
        if last > first
        else None
        for first, last, floor in zip([0, *ends], ends, found["floors"].T, strict=False)
    ]


def masses(problem: Request, start: float, times: Floats, progress: bool | None) -> list[Reply]:
    """A profile of fortran/marcher/profile.f90 for each of the ascending times."""
    profiles: list[Reply] = [{} for _ in times]
    for key, value in run(core.hitting.run_masses, problem, "density", progress, x=start, times=times).items():
        place, _, name = key.partition(":")
        profiles[int(place) - 1][name] = value
    return [
        {name: value for name, value in profile.items() if isinstance(value, float)}
        | {name: series_in(profile, name) for name in ("series", "slope_error")}
        for profile in profiles
    ]


def mass_values(profile: Request, x: Floats, tol: float) -> tuple[Floats, str | None]:
    """In three rows, the mass at or below each x, the density and its error; and a warning if some are rough."""
    found = np.empty((3, x.size))
    rows = dict(zip(("below", "density", "error"), found, strict=True))
    return found, call(core.hitting.mass_values, profile, x=x, tol=tol, **rows).get("warning")


def sample_values(profile: Request, levels: Floats, stopped: Floats, n: int) -> Floats:
    """The probability of each count. Besides those of the profile, paths have stopped at two levels."""
    chances = np.empty(n + 1)
    call(core.hitting.sample_values, profile, levels=levels, stopped=stopped, chances=chances)
    return chances


def population_warnings(problem: Request, starts: Floats) -> list[str]:
    return list(_runner(starts)(core.hitting.run_warnings, problem, "population", False, x=starts).values())


def curve_values(edges: Floats, coefficients: Floats, times: Floats) -> CurveValues:
    found = CurveValues(np.empty((times.size, 2)), np.empty(times.size), np.empty((times.size, 2)))
    outputs = {name: array.T for name, array in found._asdict().items()}
    plain(core.hitting.curve_values, edges=edges, coefficients=coefficients, t=times, **outputs)
    return found


def curve_quantiles(
    lower: tuple[Floats, Floats], upper: tuple[Floats, Floats], sides: NDArray[np.int32], levels: Floats
) -> Floats:
    """From the edges and coefficients of each side's curve; -1 for a level that is not reached."""
    times = np.empty(levels.size)
    curves = {"lower_edges": lower[0], "lower": lower[1], "upper_edges": upper[0], "upper": upper[1]}
    plain(core.hitting.curve_quantiles, **curves, sides=sides, levels=levels, times=times)
    return times


def plan_curves(
    accuracy: Request,
    driven: bool,
    x: float,
    p: Floats,
    errors: Floats,
    sides: NDArray[np.int32],
    plain_floors: Floats,
    levels: Floats,
) -> CurvePlan:
    """``accuracy`` holds the horizon, tol and any rtol."""
    known = {"x": x, "probability": p, "errors": errors, "sides": sides, "plain_floors": plain_floors}
    # Fortran takes no empty array, and a level of 0 needs nothing.
    found = call(core.hitting.plan_curves, accuracy, **known, driven=driven, levels=np.append(levels, 0.0))
    spared, certain = (found[name][:-1] > 0 for name in ("spared", "certain"))
    return CurvePlan(found["own_floors"], found["own_tol"], found["floors"].T[:-1], found["tol"], spared, certain)


def level_errors(accuracy: Request, driven: bool, levels: Floats) -> Floats:
    """Of the CDF from which the quantile at each level is read."""
    return np.asarray(call(core.hitting.level_errors, accuracy, driven=driven, levels=levels)["errors"])


def remedy(accuracy: Request, driven: bool, dashes: int) -> str:
    return str(call(core.hitting.advise, accuracy, driven=driven, dashes=dashes)["remedy"])
