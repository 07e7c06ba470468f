"""``first_passage``."""

from __future__ import annotations

from typing import Any, overload

from numpy.typing import ArrayLike

from .._bridge.options import PASSAGE_DEFAULTS
from .._process.epochs import Epochs
from .._process.jacobi import JacobiProcess
from .._process.sides import Side, split_sides
from .._support.arguments import Floats, array, scalar_or_array
from .._support.calls import also_takes
from .discrete import warn_of_population
from .problem import HittingProblem
from .result import FirstPassage


@overload
def first_passage(
    process: JacobiProcess,
    x: float,
    horizon: float,
    lower: Side | None = None,
    upper: Side | None = None,
    tol: float | None = None,
    *,
    rtol: float | None = None,
    progress: bool | None = None,
    method: str = ...,
) -> FirstPassage[float]: ...
@overload
def first_passage(
    process: JacobiProcess,
    x: ArrayLike,
    horizon: float,
    lower: Side | None = None,
    upper: Side | None = None,
    tol: float | None = None,
    *,
    rtol: float | None = None,
    progress: bool | None = None,
    method: str = ...,
) -> FirstPassage[Floats]: ...
@also_takes(model="process")
def first_passage(
    process: JacobiProcess,
    x: ArrayLike,
    horizon: float,
    lower: Side | None = None,
    upper: Side | None = None,
    tol: float | None = None,
    *,
    rtol: float | None = None,
    progress: bool | None = None,
    method: str = PASSAGE_DEFAULTS["method"],
) -> FirstPassage:
    """Find whether a process hits a threshold by the horizon, which one first, and when.

    Parameters
    ----------
    process : JacobiProcess
        The diffusion. ``wright_fisher`` makes one from a population, and ``Fit.process`` is one from data.
    x : float or array
        The starts. One on or past a threshold that is attainable at time 0 has hit at time 0.
    horizon : float
        The last time at which a hit counts. It may be ``math.inf`` if the coefficients and thresholds become constant,
        as numbers and ``Epochs`` do, and there is no driver.
    lower, upper : float, str, callable, table or Epochs, optional
        The thresholds, as fractions or like "90%". By default they are the ends 0 and 1, which can be hit only while
        the drift allows it. One that moves is a callable of t, a table ``(times, values)`` or ``Epochs``. "reflect"
        stops no paths: they go on from that end of (0, 1), or stay on it while the drift there points outward.
    tol : float, optional
        The largest absolute error of a probability: 1e-7 by default, or 1e-5 with a driver, and at least 1e-10.
    rtol : float, optional
        Also hold the error of each probability, for each side and start, to this share of it: from 1e-10 to 0.1. So
        are ``discounted``, and ``cdf`` as a share of its side's probability. That reaches 1e-50, and often further.
        Beyond its reach, a side is 0 with a bound as its error, or draws an ``AccuracyWarning``; the call fails only
        if nothing else can be hit. It is not offered with a driver.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.
    method : {"auto", "contour", "march"}
        Allow only the contour integrals, or only the other routes, for the probabilities and the curves. That makes
        an independent check of an answer. "contour" is refused where it does not apply or does not converge.

    Returns
    -------
    FirstPassage
        The probability of each side, with methods for the time of the hit and for the paths before it.

    Raises
    ------
    ConvergenceError
        If a tolerance cannot be reached.

    Examples
    --------
    >>> drift = JacobiProcess(a=0.0, b=0.0, c=1.0)
    >>> round(first_passage(drift, x=0.25, horizon=float("inf")).p_upper, 9)
    0.25
    """
    starts = array("x", x)
    still, others = split_sides(lower, upper)
    problem = HittingProblem.checked(process, starts, horizon, still, others, tol, rtol, method)
    values, errors, stats = problem.values(starts, 0.0, progress)
    if process._is_population:
        warn_of_population(problem.coefficients | problem.options, starts)
    tables: dict[str, Any] = {name: side for name, side in others.items() if isinstance(side, tuple | Epochs)}
    return FirstPassage(
        x=scalar_or_array(starts),
        p_lower=scalar_or_array(values[..., 0]),
        p_upper=scalar_or_array(values[..., 1]),
        error=float(errors.sum(axis=-1).max(initial=0.0)),
        error_lower=scalar_or_array(errors[..., 0]),
        error_upper=scalar_or_array(errors[..., 1]),
        stats=stats,
        _problem=problem,
        _progress=progress,
        **problem.options | tables,
    )
