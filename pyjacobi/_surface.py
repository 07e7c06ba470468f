"""The two forms in which V(x, z) is held: values on a grid, and piecewise Chebyshev series."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._extension import core
from ._kernel import Floats, plain
from ._model import TourismModel, packed
from ._piecewise import Piecewise

_MOST_DEGREE, _MOST_STAGES = 16, 7  # the sizes of the Fortran evaluator's scratch arrays


@dataclass(frozen=True, eq=False)
class GridSurface:
    """The nodes that a sweep kept."""

    axis: Floats
    values: Floats
    iterations: NDArray[np.int32]
    cycled_rows: NDArray[np.int32]

    def evaluate(self, model: TourismModel, payoff: Piecewise, x: Floats, z: Floats, out: Floats) -> None:
        plain(core.solvers.grid_values, packed(model), self.axis, self.values, x, z, out)

    def is_consistent(self) -> bool:
        return (
            self.axis.ndim == self.iterations.ndim == self.cycled_rows.ndim == 1
            and self.values.shape == (self.axis.size, self.axis.size)
            and _ascends(self.axis)
            and (self.axis[0], self.axis[-1]) == (0, 1)
        )


@dataclass(frozen=True, eq=False)
class SeriesSurface:
    """The steps and elements of the spectral solver: see fortran/spectral/field.f90."""

    times: Floats
    last: NDArray[np.int32]
    edges: Floats
    coefficients: Floats
    bounds: Floats

    @cached_property
    def axis(self) -> Floats:
        return np.arange(201) / 200

    def evaluate(self, model: TourismModel, payoff: Piecewise, x: Floats, z: Floats, out: Floats) -> None:
        series = (self.bounds, self.times, self.last, self.edges, self.coefficients)
        plain(core.solvers.spectral_values, packed(model), payoff.breaks, payoff.coefficients, *series, x, z, out)

    def is_consistent(self) -> bool:
        """Whether Fortran can index these arrays safely."""
        if not (_ascends(self.times) and _ascends(self.last) and self.coefficients.ndim == 3):
            return False
        nodes, stages, elements = self.coefficients.shape
        steps = self.times.size - 1
        return (
            2 <= nodes <= _MOST_DEGREE + 1
            and 2 <= stages <= _MOST_STAGES + 1
            and (self.last.size, self.last[0], self.last[-1]) == (steps + 1, 0, elements)
            and self.edges.shape == (elements + steps,)
            and all(map(_ascends, np.split(self.edges, self.last[1:-1] + np.arange(1, steps))))
            and self.bounds.shape == (2,)
        )


def payoff_is_consistent(payoff: Piecewise) -> bool:
    shape = payoff.coefficients.shape
    return _ascends(payoff.breaks) and len(shape) == 2 and shape[0] > 0 and shape[1] == payoff.breaks.size - 1


def _ascends(values: NDArray[Any]) -> bool:
    return values.ndim == 1 and values.size > 1 and bool((values[1:] > values[:-1]).all())
