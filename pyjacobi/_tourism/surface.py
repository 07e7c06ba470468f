"""The two forms in which V(x, z) is held: values on a grid, and piecewise Chebyshev series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._bridge import models, solvers
from .._bridge.parcels import Request
from .._bridge.piecewise import Piecewise
from .._bridge.system import MOST_DEGREE, MOST_STAGES, SPECTRAL_NODES
from .._support.arguments import Floats, Values, array, broadcast, scalar_or_array
from .._support.errors import AccuracyWarning, warn
from .._support.stored import stored

_POINTS_PER_CALL = 1_000_000  # Ctrl-C is seen between calls


def even_axis() -> Floats:
    """On which a spectral solution or a policy is drawn and tabulated, in x and in z."""
    return np.arange(SPECTRAL_NODES) / (SPECTRAL_NODES - 1)


def on_square(
    evaluate: Callable[[Floats, Floats], tuple[Floats, str | None]], x: ArrayLike, z: ArrayLike, quietly: bool = False
) -> Values:
    """From a function of flat arrays that also gives any warning."""
    xs, zs = broadcast(x=array("x", x), z=array("z", z))
    values = np.empty(xs.size)
    for first in range(0, xs.size, _POINTS_PER_CALL):
        part = slice(first, first + _POINTS_PER_CALL)
        points = (xs.flat[part], zs.flat[part])
        models.check_square(*points)
        values[part], message = evaluate(*points)
        if message and not quietly:
            warn(message, AccuracyWarning)
            quietly = True
    return scalar_or_array(values.reshape(xs.shape))


@stored()
@dataclass(frozen=True, eq=False)
class GridSurface:
    """The nodes that a sweep kept."""

    axis: Floats
    values: Floats
    iterations: NDArray[np.int32]
    cycled_rows: NDArray[np.int32]

    def evaluate(self, model: Request, series: Request, x: Floats, z: Floats) -> tuple[Floats, str | None]:
        """The values, and any warning about them. ``series`` are the payoff and any functions of the feedback."""
        return solvers.grid_values(model, self.axis, self.values, x, z), None

    def is_consistent(self) -> bool:
        return (
            self.axis.ndim == self.iterations.ndim == self.cycled_rows.ndim == 1
            and self.values.shape == (self.axis.size, self.axis.size)
            and _ascends(self.axis)
            and (self.axis[0], self.axis[-1]) == (0, 1)
        )


@stored()
@dataclass(frozen=True, eq=False)
class SeriesSurface:
    """The steps and elements of the spectral solver: see fortran/solve/field.f90."""

    times: Floats
    last: NDArray[np.int32]
    edges: Floats
    coefficients: Floats
    bounds: Floats

    @cached_property
    def axis(self) -> Floats:
        return even_axis()

    def evaluate(self, model: Request, series: Request, x: Floats, z: Floats) -> tuple[Floats, str | None]:
        # Only the end needs the feedback, which takes time to prepare.
        needed = series if x.max() == 1 else {"payoff": series["payoff"]}
        return solvers.spectral_values({**model, **needed}, arrays_of(self), x, z)

    def is_consistent(self) -> bool:
        """Whether Fortran can index these arrays safely."""
        if not (_ascends(self.times) and _ascends(self.last) and self.coefficients.ndim == 3):
            return False
        nodes, stages, elements = self.coefficients.shape
        steps = self.times.size - 1
        return (
            2 <= nodes <= MOST_DEGREE + 1
            and 2 <= stages <= MOST_STAGES + 1
            and (self.last.size, self.last[0], self.last[-1]) == (steps + 1, 0, elements)
            and self.edges.shape == (elements + steps,)
            and all(map(_ascends, np.split(self.edges, self.last[1:-1] + np.arange(1, steps))))
            and self.bounds.shape == (2,)
        )


Surface = TypeVar("Surface", GridSurface, SeriesSurface)


def arrays_of(surface: GridSurface | SeriesSurface) -> dict[str, Any]:
    return {item.name: getattr(surface, item.name) for item in fields(surface)}


def surface_from(form: type[Surface], arrays: Mapping[str, NDArray[Any]]) -> Surface:
    """From arrays by name, of any numeric type."""
    counts = ("last", "iterations", "cycled_rows")
    kinds = {item.name: np.int32 if item.name in counts else np.float64 for item in fields(form)}
    typed: dict[str, Any] = {name: np.asarray(arrays[name], dtype=kind, order="F") for name, kind in kinds.items()}
    return form(**typed)


def series_is_consistent(series: Piecewise) -> bool:
    shape = series.coefficients.shape
    return _ascends(series.breaks) and len(shape) == 2 and shape[0] > 0 and shape[1] == series.breaks.size - 1


def _ascends(values: NDArray[Any]) -> bool:
    return values.ndim == 1 and values.size > 1 and bool((values[1:] > values[:-1]).all())
