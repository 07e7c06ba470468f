"""A first-passage problem as plain data, and the calls that solve it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._arguments import instance, option, real
from ._extension import core
from ._kernel import Floats, call, plain, run, unpack
from ._piecewise import Piecewise
from ._process import JacobiProcess, source_series

_SIDES = {"lower": (1, 0), "upper": (0, 1), "either": (1, 1)}


def side_weights(side: str) -> Any:
    """Which of (lower, upper) count."""
    if instance("side", side, str) not in _SIDES:
        raise ValueError(f"side must be one of 'lower', 'upper', 'either', got {side!r:.80}")
    return np.array(_SIDES[side], np.int32)


@dataclass(frozen=True, eq=False)
class Curve:
    """The hitting-time distribution of one start: see fortran/passage/curve.f90."""

    edges: Floats
    coefficients: Floats

    def at(self, times: Floats) -> Floats:
        """For each time: the CDF of each side, survival, and the density of each side."""
        values = np.empty((times.size, 5))
        plain(core.hitting.curve_values, self.edges, self.coefficients, times, values.T)
        return values

    def quantiles(self, levels: Floats, side: str) -> Floats:
        """-1 for a level that is not reached."""
        times = np.empty(levels.size)
        plain(core.hitting.curve_quantiles, self.edges, self.coefficients, side_weights(side), levels, times)
        return times


@dataclass(frozen=True, eq=False)
class HittingProblem:
    a: float
    b: Piecewise
    c: float
    horizon: float
    lower: float
    upper: float
    tol: float

    @classmethod
    def checked(
        cls, process: JacobiProcess, starts: Floats, horizon: Any, lower: Any, upper: Any, tol: Any
    ) -> "HittingProblem":
        instance("process", process, JacobiProcess)
        limits = [option("lower", lower), option("upper", upper), option("tol", tol)]
        numbers = np.array([real("horizon", horizon, infinite=True), *limits])
        call(core.hitting.resolve, numbers, starts.ravel(), isinstance(process.b, float))
        horizon, lower, upper, tol = numbers.tolist()
        return cls(process.a, source_series(process, horizon, tol), process.c, horizon, lower, upper, tol)

    def _run(self, routine: Any, *arguments: Any, label: str, progress: bool | None) -> Any:
        process = (np.array([self.a, self.c, self.lower, self.upper]), self.b.breaks, self.b.coefficients)
        return run(routine, *process, *arguments, label=label, progress=progress)

    def values(self, starts: Floats, discount: float, progress: bool | None) -> tuple[Floats, float]:
        """The discounted probability of each side, on a new last axis, and its error."""
        values = np.zeros((starts.size, 2), order="F")
        request = (self.horizon, discount, starts.ravel(), self.tol, values)
        error = self._run(core.hitting.run_values, *request, label="first passage", progress=progress)
        return values.reshape((*starts.shape, 2)), error

    def mean_times(self, starts: Floats, progress: bool | None) -> Floats:
        """On a new last axis: given the lower side, given the upper side, and of the first hit of either."""
        probabilities, means = (np.zeros((starts.size, width), order="F") for width in (2, 3))
        self._run(
            core.hitting.run_statistics, starts.ravel(), probabilities, means, label="mean time", progress=progress
        )
        return means.reshape((*starts.shape, 3))

    def curve(self, x: float, span: float, progress: bool | None = False) -> Curve:
        handle, _ = self._run(core.hitting.run_curve, span, x, self.tol, label="hitting time", progress=progress)
        edges, _, _, coefficients = unpack(handle)
        return Curve(edges, coefficients)
