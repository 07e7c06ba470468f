"""Decisions that follow from the tourism model: how fast a policy must act, and what V is sensitive to."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from .._bridge import solvers
from .._bridge.options import DEFAULTS, SOLVE_DEFAULTS
from .._bridge.system import RHO_MARGIN
from .._support.arguments import Floats, fraction, instance
from .._support.errors import ConvergenceError, NoSafeRateError
from .feedback import functions_of
from .model import Payoff, TourismModel, checked_start, parameters, payoff_series
from .solve import Settings, solve, solved

DEFAULT_RISK = 0.05
_SLOWEST, _FASTEST = 1e-6, 1e6  # the rates searched
_LEAST_RISK = 1e-7
_CEILING_TOL = 1e-4  # V on the end is a root of its exponent, which any solve gives to rounding
SENSITIVITY_TOL = 1e-5
_FINEST_TOL = 1e-10
_FIRST_STEP = 0.04  # of a finite difference, as a share of the parameter


def required_rate(
    model: TourismModel, x: float = DEFAULTS["x"], z: float = DEFAULTS["z"], risk: float = DEFAULT_RISK
) -> float:
    """The smallest policy rate R that keeps the hitting probability from (x, z) at or under ``risk``.

    The model's own R is only the first guess. The result is 0 if every rate is safe, as it is for ``z <= rho``.

    Parameters
    ----------
    model : TourismModel
        Gives delta, c and any feedback.
    x, z : float
        The starting demand and net utility, each from 0 to 1.
    risk : float
        The largest hitting probability that is acceptable, at least 1e-7 away from 0 and 1.

    Returns
    -------
    float
        The rate R.

    Raises
    ------
    NoSafeRateError
        If no rate up to 1e6 is safe, as for a start at x = 1. It is a ValueError.

    Examples
    --------
    >>> round(required_rate(TourismModel(), x=0.1, z=1.0, risk=0.05), 4)
    0.2552
    """
    from scipy.optimize import brentq

    instance("model", model, TourismModel)
    x, z = checked_start(x, z)
    if fraction("risk", risk) < _LEAST_RISK or risk > 1 - _LEAST_RISK:
        raise ValueError(f"risk must be at least {_LEAST_RISK:g} away from 0 and 1, got {risk}")
    if replace(model, feedback=None).time_to_rho(z) == 0:
        return 0.0
    # Feedback on X can hold V on the end below 1, at a level that does not depend on R.
    if functions_of(model.feedback).keys() - {"speed"} and _probability(model, 1.0, z, _CEILING_TOL) <= risk:
        return 0.0
    if x == 1:
        raise NoSafeRateError(f"no rate R keeps the hitting probability under {risk}: a start at x = 1 has already hit")
    tol = float(np.clip(1e-6 * min(risk, 1 - risk), 1e-10, 1e-8))

    @cache
    def probability(log_rate: float) -> float:
        """To tol where it is close to the risk, and else only well enough to tell that it is not."""
        at_rate = replace(model, R=math.exp(log_rate))
        rough = _probability(at_rate, x, z, 1000 * tol)
        return rough if abs(rough - risk) > 1003 * tol else _probability(at_rate, x, z, tol)

    def excess(log_rate: float) -> float:
        """In log odds, which are nearly straight. It aims below the risk, so that the true probability is under it."""
        found, aim = probability(log_rate), risk - 2 * tol
        return 0.0 if abs(found - aim) < tol / 2 else _log_odds(found) - _log_odds(aim)

    near = math.log(min(max(model.R, _SLOWEST), _FASTEST))
    unsafe = excess(near) > 0
    limit, step = math.log(_FASTEST if unsafe else _SLOWEST), 0.5
    while near != limit:
        far = min(near + step, limit) if unsafe else max(near - step, limit)
        if (excess(far) > 0) != unsafe:
            return math.exp(brentq(excess, near, far, xtol=1e-10))
        near, step = far, 1.6 * step
    if unsafe:
        raise NoSafeRateError(
            f"no rate R up to {_FASTEST:g} keeps the hitting probability under {risk}: "
            f"at that rate it is still {probability(limit):.4g}"
        )
    raise ConvergenceError(f"even R = {_SLOWEST:g} keeps the risk under {risk}; slower rates are not searched")


def _probability(model: TourismModel, x: float, z: float, tol: float) -> float:
    if model.feedback is None:
        with suppress(ConvergenceError):
            return float(solvers.at_point(parameters(model), "f1", 0.0, x, z, tol, slopes=False)["value"])
    return float(solved(model, "f1", Settings.resolve(tol=tol))(x, z))


def _log_odds(probability: float) -> float:
    inside = min(max(probability, 1e-12), 1 - 1e-12)
    return math.log(inside / (1 - inside))


def sensitivity(
    model: TourismModel,
    x: float = DEFAULTS["x"],
    z: float = DEFAULTS["z"],
    payoff: Payoff = DEFAULTS["payoff"],
    discount: float = SOLVE_DEFAULTS["discount"],
) -> dict[str, float]:
    """The derivatives of V(x, z) by "delta", "c" and "R", to 1e-5 (relative to the derivative, if it is above 1).

    "f2" and "f3" are defined through delta and c, and the derivatives include that dependence.

    Parameters
    ----------
    model : TourismModel
        The parameters at which to take the derivatives.
    x, z : float
        The starting demand and net utility, each from 0 to 1.
    payoff : {"f1", "f2", "f3"} or callable of z
        What a hit counts for, as in ``solve``. By default V is the hitting probability.
    discount : float
        The rate at which a later hit counts for less.

    Returns
    -------
    dict
        The derivative of V by each parameter, under its name.

    Raises
    ------
    ConvergenceError
        If a derivative does not settle, or z is within 1e-3 of rho, where V is not smooth in the parameters.

    Examples
    --------
    >>> slopes = sensitivity(TourismModel(), x=0.1, z=1.0)
    >>> round(slopes["R"], 3)  # raising R by 0.001 lowers the risk by about 0.007
    -6.852
    """
    instance("model", model, TourismModel)
    x, z = checked_start(x, z)
    if abs(z - model.rho) < RHO_MARGIN * (1 - 1e-9):
        raise ConvergenceError(f"z = {z} is within {RHO_MARGIN} of rho = {model.rho:.6g}, where V has a corner")
    names = ("delta", "c", "R")
    if z < model.rho:
        solve(model, payoff, discount, tol=0.1)  # only to check the arguments: V is 0 here for all nearby models
        return dict.fromkeys(names, 0.0)
    if model.feedback is None and isinstance(payoff, str) and x < 1:
        payoff_series(model, payoff, 0.0)  # checks the name
        rate = Settings.resolve("spectral", discount).discount
        with suppress(ConvergenceError):
            return solvers.at_point(parameters(model), payoff, rate, x, z, SENSITIVITY_TOL, slopes=True)
    return {name: _derivative(model, name, x, z, payoff, discount) for name in names}


def _derivative(model: TourismModel, name: str, x: float, z: float, payoff: Payoff, discount: float) -> float:
    """By differences of whole solves, which works for any model and payoff."""
    from scipy.differentiate import derivative

    @cache
    def value(parameter: float) -> float:
        moved = replace(model, **{name: parameter})  # type: ignore[arg-type]
        return float(solved(moved, payoff, Settings.resolve(discount=discount, tol=tol))._at(x, z))

    def values(points: Floats) -> Floats:
        return np.reshape([value(float(parameter)) for parameter in np.ravel(points)], np.shape(points))

    # A step must keep condition (7), and must not carry rho up to z.
    here = getattr(model, name)
    half_square = model.c**2 / 2
    low, high, rho_slope = {
        "delta": (half_square, 1 - half_square, half_square / (2 * model.delta**2)),
        "c": (0.0, math.sqrt(2 * min(model.delta, 1 - model.delta)), model.c / (2 * model.delta)),
        "R": (0.0, math.inf, 1e-300),
    }[name]
    # With weak noise, V can rise and fall again within a change of about c in log delta or log R.
    share = _FIRST_STEP if name == "c" else min(_FIRST_STEP, model.c)
    step = min(share * min(here, 1 - here if name == "delta" else here), 0.25 * abs(z - model.rho) / rho_slope)
    step = min(step, 0.9 * max(here - low, high - here))
    direction = 0 if low < here - step and here + step < high else (1 if high - here > here - low else -1)
    # A kink in a feedback puts the finest tol out of reach. The error at one point is far below tol, so this is enough.
    tol = max(SENSITIVITY_TOL * step, _FINEST_TOL) if functions_of(model.feedback) else _FINEST_TOL
    tolerances = {"atol": SENSITIVITY_TOL / 2, "rtol": SENSITIVITY_TOL / 2}
    found = derivative(values, here, order=6, initial_step=step, step_direction=direction, tolerances=tolerances)
    if not found.success:
        raise ConvergenceError(f"dV/d{name} does not settle to {SENSITIVITY_TOL:g} at x = {x}, z = {z}")
    return float(found.df)
