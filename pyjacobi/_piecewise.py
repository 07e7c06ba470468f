"""Piecewise Chebyshev polynomials, the form in which a user's function crosses to Fortran."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import array, scalar_or_array
from ._extension import core
from ._kernel import Floats, plain, unpack


@dataclass(frozen=True, eq=False, repr=False)
class Piecewise:
    """Piece k covers ``breaks[k] <= t < breaks[k + 1]`` and has the Chebyshev series ``coefficients[:, k]``."""

    breaks: Floats
    coefficients: Floats

    @classmethod
    def constant(cls, value: float) -> "Piecewise":
        return cls(np.array([0.0, 1.0]), np.array([[value]]))

    @classmethod
    def from_parcel(cls, handle: int) -> "Piecewise":
        breaks, _, _, coefficients = unpack(handle)
        return cls(breaks, coefficients[:, :, 0])

    def __call__(self, t: ArrayLike) -> Any:
        points = array("t", t)
        values = np.empty(points.size)
        plain(core.models.evaluate, self.breaks, self.coefficients, points.ravel(), values)
        return scalar_or_array(values.reshape(points.shape))

    def __repr__(self) -> str:
        return f"<piecewise polynomial with {len(self.breaks) - 1} pieces>"
