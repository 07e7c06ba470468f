"""Solves the Kolmogorov equation of the tourism model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._approximate import sample
from ._arguments import count_option, instance, memory_for, option, resolved, word
from ._extension import core
from ._kernel import Floats, call, plain, run, unpack
from ._model import LARGEST_PAYOFF, Payoff, TourismModel, packed, payoff_series
from ._piecewise import Piecewise
from ._solution import Solution
from ._surface import GridSurface, SeriesSurface

_NUMBERS = ("discount", "tol", "n", "stride", "weight", "max_iterations")  # in the facade's order
_COUNTS = ("n", "stride", "max_iterations")


@dataclass(frozen=True)
class Request:
    """The options of a solve, checked and completed by Fortran."""

    method: str
    solver: str
    numbers: Floats
    nodes: int

    @classmethod
    def resolve(cls, method: Any = "spectral", solver: Any = None, **given: Any) -> "Request":
        for name in given.keys() - _NUMBERS:
            raise TypeError(f"{name} is not an option of solve")
        numbers = np.array([(count_option if name in _COUNTS else option)(name, given.get(name)) for name in _NUMBERS])
        method = word("method", instance("method", method, str))
        nodes = call(core.solvers.resolve, method, word("solver", solver), numbers)
        return cls(method, solver or "direct", numbers, nodes)

    @property
    def options(self) -> dict[str, Any]:
        """Those that apply to the method."""
        values = {name: resolved(value) for name, value in zip(_NUMBERS[1:], self.numbers[1:], strict=True)}
        found = {name: int(value) if name in _COUNTS else value for name, value in values.items() if value is not None}
        return found if self.method == "spectral" else {**found, "solver": self.solver}


def solve(
    model: TourismModel,
    payoff: Payoff = "f1",
    discount: float = 0.0,
    *,
    method: str = "spectral",
    tol: float | None = None,
    n: int | None = None,
    stride: int | None = None,
    solver: str | None = None,
    weight: float | None = None,
    max_iterations: int | None = None,
    progress: bool | None = None,
) -> Solution:
    """Find ``V(x, z) = E[f(Z at the hit) exp(-discount * time of the hit)]`` for every start.

    Parameters
    ----------
    model : TourismModel
    payoff : {"f1", "f2", "f3"} or callable of z
        "f1" is 1, which makes V the hitting probability. A callable may have kinks and jumps.
    discount : float
        The paper's eta, at least 0.
    method : {"spectral", "monotone", "filtered"}
        The last two are the paper's schemes, which converge slowly.
    tol : float, optional
        Spectral: the largest error, relative to ``max(1, max |f|)``; 1e-8 by default, and at least 1e-10. It holds
        from 1e-3 above rho, and from 1e-7 above a jump of the payoff. Relaxation: the change that ends a row, 1e-12.
    n, stride : int, optional
        The paper's schemes: cells along each axis (800), and keep every stride-th node (1).
    solver : {"direct", "relaxation"}, optional
        How the paper's schemes solve each row; "direct" by default.
    weight, max_iterations : optional
        Relaxation: the weight of the old value (0.5), and the most sweeps of a row.
    progress : bool, optional
        By default a long run shows a bar on a terminal.

    Raises
    ------
    ConvergenceError
        If the tolerance cannot be reached.
    ValueError, TypeError
        For a bad argument, or an option that does not apply to the method.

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
    request = Request.resolve(
        method, solver, discount=discount, tol=tol, n=n, stride=stride, weight=weight, max_iterations=max_iterations
    )
    options, discount = request.options, float(request.numbers[0])
    surface: GridSurface | SeriesSurface
    if method == "spectral":
        series = payoff_series(model, payoff, options["tol"])
        surface, error = _spectral(model, series, discount, options["tol"], progress)
    else:
        series, surface = _sweep(model, payoff, request, progress)
        error = None
    name = payoff if isinstance(payoff, str) else "callable"
    return Solution(model, method, name, discount, options, error, series, surface)


def _spectral(
    model: TourismModel, payoff: Piecewise, discount: float, tol: float, progress: bool | None
) -> tuple[SeriesSurface, float]:
    problem = (packed(model), payoff.breaks, payoff.coefficients)
    handle, error = run(core.solvers.run_spectral, *problem, discount, tol, label="solve", progress=progress)
    times, last, edges, coefficients = unpack(handle)
    bounds = np.zeros(2)
    plain(core.models.payoff_bounds, *problem, bounds)
    return SeriesSurface(times, last.astype(np.int32), edges, coefficients, bounds), error


def _sweep(
    model: TourismModel, payoff: Payoff, request: Request, progress: bool | None
) -> tuple[Piecewise, GridSurface]:
    n = request.options["n"]
    with memory_for(f"n = {n}", "keep fewer nodes with stride"):
        values = np.zeros((request.nodes, request.nodes), order="F")
    levels = np.arange(n + 1) / n
    if callable(payoff):
        # The schemes read the payoff at the nodes only, so it need not be smooth.
        on_gamma = levels > model.rho + 1e-15
        boundary = np.zeros(n + 1)
        boundary[on_gamma] = sample(payoff, levels[on_gamma], "payoff", LARGEST_PAYOFF)
        joined = np.where(on_gamma, boundary, boundary[on_gamma][0])
        series = Piecewise.from_parcel(call(core.models.table, levels, joined))
    else:
        series = payoff_series(model, payoff, 0.0)
        boundary = series(levels)
    iterations, cycled = np.zeros((2, n + 1), np.int32)
    problem = (packed(model), request.method, request.solver, request.numbers, boundary)
    run(core.solvers.run_sweep, *problem, values, iterations, cycled, label="solve", progress=progress)
    axis = np.empty(request.nodes)
    plain(core.solvers.grid_axis, request.numbers, axis)
    return series, GridSurface(axis, values, iterations, np.flatnonzero(cycled).astype(np.int32))
