"""A first-passage problem as plain data, and the calls that solve it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._bridge import hitting
from .._bridge.options import option, word
from .._bridge.parcels import Reply
from .._bridge.piecewise import Piecewise
from .._bridge.system import FOR_EVER, LONGEST_HORIZON
from .._process.driver import names_of
from .._process.jacobi import JacobiProcess, coefficients_of, sampling_for
from .._process.sides import sides_for_fortran
from .._support.arguments import Floats, T, instance, real
from .._support.errors import ConvergenceError
from .._support.stats import Stats
from .._support.stored import State, stored
from .curve import Curve  # pickles of release 0.1.0 look for it here

_MOST_KEPT = 64  # solves for the density, and curves of rare sides


def _upgraded(version: int, state: State) -> State:
    if "options" in state:
        return state
    # Release 0.1.0 had an attribute for each coefficient and option.
    numbers = {"a": state.pop("a"), "c": state.pop("c"), "s": 0.0}
    coefficients = {name: Piecewise.constant(value) for name, value in numbers.items()} | {"b": state.pop("b")}
    return {"coefficients": coefficients, "options": state}


@stored(upgrade=_upgraded)
@dataclass(frozen=True, eq=False)
class HittingProblem:
    """Both fields hold values by the names that Fortran knows. The options are checked and complete."""

    coefficients: dict[str, Any]
    options: dict[str, Any]

    @classmethod
    def checked(
        cls,
        process: JacobiProcess,
        starts: Floats,
        horizon: Any,
        still: dict[str, Any],
        others: dict[str, Any],
        tol: Any,
        rtol: Any = None,
        method: Any = "auto",
    ) -> "HittingProblem":
        """The sides are as ``split_sides`` gives them."""
        instance("process", process, JacobiProcess)
        given = still | {"tol": option("tol", tol), "horizon": real("horizon", horizon, infinite=True)}
        given |= {"rtol": option("rtol", rtol), "method": word("method", method)}
        options = hitting.resolve(given | names_of(process.driver), starts.ravel())
        # A tail magnifies the error of a function's fit by the square of its logarithm.
        accuracy = options["horizon"], min(options["tol"], 1e-3 * options.get("rtol", 1.0))
        return cls(
            coefficients_of(process, *accuracy), options | sides_for_fortran(others, sampling_for(process, *accuracy))
        )

    @cached_property
    def _kept(self) -> dict[tuple[Any, ...], Any]:
        return {}

    @property
    def is_driven(self) -> bool:
        return "driver_rate" in self.coefficients

    @property
    def accuracy(self) -> dict[str, Any]:
        return {name: self.options.get(name) for name in ("horizon", "tol", "rtol")}

    def remedy(self, dashes: int = 0) -> str:
        """What to do for the digits of a probability that is below its error. A command's options have two dashes."""
        return hitting.remedy(self.accuracy, self.is_driven, dashes)

    @property
    def _request(self) -> dict[str, Any]:
        return self.coefficients | self.options

    def values(self, starts: Floats, discount: float, progress: bool | None) -> tuple[Floats, Floats, Stats]:
        """The discounted probability of each side, on a new last axis, with its error and the work done."""
        values, errors, stats = hitting.values(self._request, starts.ravel(), discount, progress)
        return values.reshape((*starts.shape, 2)), errors.reshape((*starts.shape, 2)), stats

    def mean_time(self, starts: Floats, side: str, progress: bool | None) -> Floats:
        return hitting.mean_time(self._request, starts.ravel(), side, progress).reshape(starts.shape)

    def sojourn(self, starts: Floats, side: str, low: float, high: float, progress: bool | None = False) -> Floats:
        return hitting.sojourn(self._request, starts, side, np.array([low, high]), progress)

    def curve(self, x: float, span: float, progress: bool | None = False) -> Curve:
        """By the marcher."""
        return Curve(**hitting.curve(self._request | {"horizon": span}, x, None, progress))

    def quick_curves(self, starts: Floats, span: float, progress: bool | None) -> list[Curve | None]:
        """Those that can be had all at once."""
        found = hitting.quick_curves(self._request | {"horizon": span}, starts, progress)
        return [None if parts is None else Curve(**parts) for parts in found]

    def rare_curve(self, x: float, span: float, side: str, floor: float, tol: float) -> Curve:
        """This side's CDF is accurate to tol, relative to its value plus the floor."""
        request = self._request | {"horizon": span, "tol": tol}
        return self._once((x, span, side, floor, tol), lambda: Curve(**hitting.curve(request, x, (side, floor), False)))

    def masses(self, x: float, times: Floats, progress: bool | None = False) -> list[Reply]:
        """For each of the ascending times, what ``hitting.mass_values`` reads."""
        return self._once((x, times.tobytes()), lambda: hitting.masses(self._request, x, times, progress))

    def _once(self, key: tuple[Any, ...], solve: Callable[[], T]) -> T:
        found: T | None = self._kept.get(key)
        if found is None:
            found = solve()
            if len(self._kept) >= _MOST_KEPT:
                self._kept.clear()
            self._kept[key] = found
        return found

    def span(self, needed: float) -> float:
        """The horizon; or without one, a time from a fixed ladder, so that no answer depends on earlier ones."""
        if self.options["horizon"] < np.inf:
            return float(self.options["horizon"])
        a, b, c, s = (self.coefficients[name](FOR_EVER) for name in "abcs")
        span = float(4 / (a + c**2 + abs(b) + abs(s)))
        while span < needed:
            span *= 16
        if span > LONGEST_HORIZON:
            raise ConvergenceError(f"the hitting-time curve cannot be followed as far as time {needed:g}")
        return span
