"""V at one start, over a grid of model parameters."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._bridge import models
from .._bridge.options import DEFAULTS, SOLVE_DEFAULTS
from .._bridge.parallel import completed
from .._support.arguments import Floats, array, instance, integer
from .._support.errors import ConvergenceError, ExecutorError
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat
from .feedback import functions_of
from .model import Payoff, TourismModel, checked_start, feedback_series, from_parameters, parameters, payoff_series
from .solve import Settings, solve

_MOST_POINTS = 1_000_000


@stored()
@dataclass(frozen=True, eq=False)
class Scan(Tabular):
    """The result of ``scan``: V at one start, over a grid of parameters.

    Attributes
    ----------
    axes : dict of ndarray
        The values of each scanned parameter, in the order of the arrays' axes.
    values, errors : ndarray
        V and its error estimate. Both are NaN at a failed point; ``errors`` also for the paper's schemes.
    failures : dict
        The reason for each failed point, by its index.

    Examples
    --------
    >>> grid = scan(TourismModel(), R=[0.2, 0.4], c=[0.4, 1.5], tol=1e-5)
    >>> grid.values.round(3).tolist()  # the model does not allow c = 1.5
    [[0.268, nan], [0.0, nan]]
    >>> sorted(grid.failures)
    [(0, 1), (1, 1)]
    """

    axes: dict[str, Floats]
    values: Floats
    errors: Floats
    failures: dict[tuple[int, ...], str]

    def table(self) -> Columns:
        """Columns with a row for each point: the scanned parameters, "value", "error" and "failure"."""
        reasons = np.full(self.values.shape, "", object)
        for index, reason in self.failures.items():
            reasons[index] = reason
        grid = dict(zip(self.axes, np.ix_(*self.axes.values()), strict=True))
        return flat(**grid, value=self.values, error=self.errors, failure=reasons)


class PointResult(NamedTuple):
    value: float = math.nan
    error: float = math.nan
    failure: str = ""


def scan(
    model: TourismModel,
    *,
    x: float = DEFAULTS["x"],
    z: float = DEFAULTS["z"],
    payoff: Payoff = DEFAULTS["payoff"],
    executor: Executor | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **keywords: Any,
) -> Scan:
    """Evaluate V(x, z) for every combination of some of the model's parameters.

    Parameters
    ----------
    model : TourismModel
        Gives the parameters that are not scanned.
    x, z : float
        The starting demand and net utility, each from 0 to 1.
    payoff : {"f1", "f2", "f3"} or callable of z
        What a hit counts for, as in ``solve``.
    executor : concurrent.futures.Executor or dask Client, optional
        Where to solve the points. By default they are solved on threads of this process.
    threads : int, optional
        How many of those. By default there is one for each processor that the process may use.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.
    **keywords
        The values to scan for any of ``delta``, ``c``, ``R``, ``kappa`` and ``center``, one axis each.
        The other keywords are options of ``solve``.

    Returns
    -------
    Scan
        V at each point, with one axis for each scanned parameter.

    Raises
    ------
    ExecutorError
        If the executor fails. A point that cannot be solved is no error, and is listed in ``failures``.

    Examples
    --------
    >>> scan(TourismModel(), R=[0.1, 0.2, 0.4], c=[0.3, 0.4]).values.shape
    (3, 2)
    """
    base = parameters(instance("model", model, TourismModel))
    axes = {name: np.atleast_1d(array(name, keywords.pop(name))) for name in list(keywords) if name in base}
    points = grid_points(model, base, axes, payoff)
    shape = tuple(axis.size for axis in axes.values())
    result = Scan(axes, np.full(shape, np.nan), np.full(shape, np.nan), {})
    try:
        with evaluating(points, x, z, payoff, keywords, executor, threads, progress) as finishing:
            for place, point in finishing:
                index = tuple(map(int, np.unravel_index(place, shape)))
                result.values[index], result.errors[index] = point.value, point.error
                if point.failure:
                    result.failures[index] = point.failure
    except ExecutorError as error:
        error.scan = result
        raise
    return result


def grid_points(
    model: TourismModel, base: dict[str, Any], axes: dict[str, Floats], payoff: Payoff
) -> list[dict[str, Any]]:
    """The parameters of each point, with the last axis running fastest, and the model's "feedback"."""
    if not axes:
        raise ValueError(f"give the values to scan for at least one of {', '.join(base)}")
    for name, axis in axes.items():
        if axis.ndim != 1:
            raise ValueError(f"{name} must be a one-dimensional sequence, got shape {axis.shape}")
    if "center" in axes and "kappa" not in axes and base["kappa"] is None:
        raise ValueError("center applies only to the mean-field model; give kappa too")
    if "kappa" in axes:
        from_parameters({"kappa": DEFAULTS["kappa"]}, model.feedback)
    if functions_of(model.feedback) and not axes.keys() & {"delta", "c"}:  # its conditions are the same at each point
        series = payoff_series(model, payoff, SOLVE_DEFAULTS["tol"])
        models.value_span(parameters(model) | feedback_series(model, series) | {"payoff": series})
    integer("the number of points", math.prod(axis.size for axis in axes.values()), 0, _MOST_POINTS)
    combinations = itertools.product(*(axis.tolist() for axis in axes.values()))
    return [base | {"feedback": model.feedback} | dict(zip(axes, values, strict=True)) for values in combinations]


def check_request(x: float, z: float, payoff: Payoff, options: dict[str, Any]) -> Settings:
    """What is wrong for every point is an error of the call, not a failure of each point."""
    checked_start(x, z)
    if not callable(payoff):
        payoff_series(TourismModel(), payoff, 0.0)
    return Settings.resolve(**options)


@contextmanager
def evaluating(
    points: Sequence[dict[str, Any]],
    x: float,
    z: float,
    payoff: Payoff,
    options: dict[str, Any],
    executor: Executor | None,
    threads: int | None,
    progress: bool | None,
) -> Iterator[Iterator[tuple[int, PointResult]]]:
    """Gives each point's index and result as it finishes. A fault of the executor is raised after all of those."""
    check_request(x, z, payoff, options)
    if executor is not None and threads is not None:
        raise ValueError("threads does not apply when an executor is given")

    def results(finishing: Iterator[tuple[int, Future[PointResult]]]) -> Iterator[tuple[int, PointResult]]:
        faults = []
        for index, future in finishing:
            if (fault := future.exception()) is None:
                yield index, future.result()
            else:
                faults.append(fault)
        if faults:
            cause = f"{type(faults[0]).__name__}: {faults[0]}"
            advice = "; a payoff or a feedback for other processes must be defined at the top of a module" * (
                "pickle" in cause.lower()
            )
            raise ExecutorError(
                f"the executor did not finish {len(faults)} of {len(points)} points ({cause}){advice}"
            ) from faults[0]

    task = partial(_evaluate, x=x, z=z, payoff=payoff, options=options)
    with completed(task, points, "scan", progress, executor, threads) as finishing:
        yield results(finishing)


def _evaluate(point: dict[str, Any], x: float, z: float, payoff: Payoff, options: dict[str, Any]) -> PointResult:
    try:
        solution = solve(from_parameters(point, point["feedback"]), payoff, progress=False, **options)
    except (ValueError, ConvergenceError) as error:
        return PointResult(failure=str(error))
    except (TypeError, MemoryError) as error:
        return PointResult(failure=f"{type(error).__name__}: {error}")
    return PointResult(solution(x, z), math.nan if solution.error is None else solution.error)
