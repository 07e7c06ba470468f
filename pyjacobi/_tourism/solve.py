"""Solves the Kolmogorov equation of the tourism model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._bridge import processes, solvers
from .._bridge.approximate import sample
from .._bridge.options import DEFAULTS, SOLVE_DEFAULTS, count_option, option, word, word_option
from .._bridge.piecewise import Piecewise
from .._support.arguments import Floats, instance, memory_for
from .._support.errors import AccuracyWarning, warn
from .._support.stats import Stats, stats_in
from .model import LARGEST_PAYOFF, Payoff, TourismModel, feedback_series, parameters, payoff_series
from .solution import Solution
from .surface import GridSurface, SeriesSurface, surface_from

_OF_THE_METHOD: dict[str, Callable[[str, Any], Any]] = {
    "tol": option,
    "n": count_option,
    "stride": count_option,
    "weight": option,
    "max_iterations": count_option,
    "solver": word_option,
}


@dataclass(frozen=True)
class Settings:
    """What a solve is asked for, checked and completed by Fortran. ``options`` are those that the method has."""

    method: str
    discount: float
    options: dict[str, Any]
    nodes: int

    @classmethod
    def resolve(cls, method: Any = SOLVE_DEFAULTS["method"], discount: Any = None, **given: Any) -> Settings:
        for name in given.keys() - _OF_THE_METHOD.keys():
            raise TypeError(f"{name} is not an option of solve")
        request = {"method": word("method", instance("method", method, str)), "discount": option("discount", discount)}
        found = solvers.resolve(request | {name: _OF_THE_METHOD[name](name, value) for name, value in given.items()})
        options = {
            name: int(found[name]) if kind is count_option else found[name]
            for name, kind in _OF_THE_METHOD.items()
            if name in found
        }
        return cls(found["method"], found["discount"], options, int(found.get("nodes", 0)))


def solve(
    model: TourismModel,
    payoff: Payoff = DEFAULTS["payoff"],
    discount: float = SOLVE_DEFAULTS["discount"],
    *,
    method: str = SOLVE_DEFAULTS["method"],
    tol: float | None = None,
    n: int | None = None,
    stride: int | None = None,
    solver: str | None = None,
    weight: float | None = None,
    max_iterations: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """Solve the tourism model for V, which by default is the probability of a hit, from every start.

    In general ``V(x, z) = E[f(Z at the hit) exp(-discount * time of the hit)]``.

    Parameters
    ----------
    model : TourismModel
        The linear model, or one with feedback.
    payoff : {"f1", "f2", "f3"} or callable of z
        The function f, which says what a hit counts for. "f1" is 1, which makes V the hitting probability. With
        ``s = 20 delta (z - rho)``, "f2" is ``min(1, s)`` and "f3" is ``s**2``. A callable may have kinks and jumps.
    discount : float
        The rate at which a later hit counts for less, at least 0. It is the paper's eta.
    method : {"spectral", "monotone", "filtered"}
        The last two are the paper's schemes, which converge slowly.
    tol : float, optional
        For the spectral method, the largest error, relative to ``max(1, max |f|)``. It is 1e-8 by default, and at least
        1e-10. It holds from 1e-3 above rho, and from 1e-7 above a jump of the payoff. For relaxation, it is the change
        at which the iteration of a row ends, 1e-12 by default.
    n, stride : int, optional
        For the paper's schemes: the number of cells along each axis (800 by default), and the step between the nodes
        that the solution keeps (1).
    solver : {"direct", "relaxation"}, optional
        How the paper's schemes solve each row; "direct" by default.
    weight, max_iterations : optional
        For relaxation: the weight of the old value (0.5 by default), and the most sweeps of a row (the greater of
        100,000 and 200 n).
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.

    Returns
    -------
    Solution
        Call it with x and z to evaluate V.

    Raises
    ------
    ConvergenceError
        If the tolerance cannot be reached.
    ValueError, TypeError
        For a bad argument, or an option that does not apply to the method.

    Warns
    -----
    AccuracyWarning
        Where a ``Feedback`` makes a shock.

    References
    ----------
    H. Yoshioka, Kolmogorov equations for evaluating the boundary hitting of degenerate diffusion with unsteady
    drift, arXiv:2501.02729.

    Examples
    --------
    >>> round(solve(TourismModel())(0.1, 1.0), 7)
    0.267987
    """
    instance("model", model, TourismModel)
    settings = Settings.resolve(
        method, discount, tol=tol, n=n, stride=stride, solver=solver, weight=weight, max_iterations=max_iterations
    )
    solution = solved(model, payoff, settings, progress)
    if solution.shock:
        warn(solution.shock, AccuracyWarning)
    return solution


def solved(model: TourismModel, payoff: Payoff, settings: Settings, progress: bool | None = None) -> Solution:
    """As ``solve``, without its warning."""
    method, options, discount = settings.method, settings.options, settings.discount
    if method == "spectral":
        series, boundary = payoff_series(model, payoff, options["tol"]), None
    else:
        series, boundary = _on_rows(model, payoff, options["n"])
    feedback = feedback_series(model, series)
    request = parameters(model) | feedback | options | {"payoff": series, "method": method, "discount": discount}
    surface: GridSurface | SeriesSurface
    if boundary is None:
        found = solvers.spectral(request, progress)
        surface, error, stats = surface_from(SeriesSurface, found), found["error"], stats_in(found)
    else:
        with memory_for(f"n = {options['n']}", "keep fewer nodes with stride"):
            values = np.zeros((settings.nodes, settings.nodes), order="F")
        found = solvers.sweep(request, boundary, values, progress)
        surface = surface_from(GridSurface, found | {"values": values, "cycled_rows": np.flatnonzero(found["cycled"])})
        error, stats = None, Stats(method, 1, options["n"])
    name = payoff if isinstance(payoff, str) else "callable"
    return Solution(model, method, name, discount, options, error, series, surface, stats, found.get("shock"), feedback)


def _on_rows(model: TourismModel, payoff: Payoff, n: int) -> tuple[Piecewise, Floats]:
    """The payoff as a sweep holds it, and its value on each row."""
    levels = np.arange(n + 1) / n
    if not callable(payoff):
        series = payoff_series(model, payoff, 0.0)
        return series, series(levels)
    # The schemes read the payoff at the nodes only, so it need not be smooth.
    on_gamma = levels > model.rho + 1e-15
    boundary = np.zeros(n + 1)
    boundary[on_gamma] = sample(payoff, levels[on_gamma], "payoff", LARGEST_PAYOFF)
    return processes.joined("payoff", levels, np.where(on_gamma, boundary, boundary[on_gamma][0])), boundary
