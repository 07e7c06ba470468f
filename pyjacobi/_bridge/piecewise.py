"""Piecewise Chebyshev polynomials, the form in which a user's function crosses to Fortran."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Floats, array, scalar_or_array
from .._support.stored import stored
from .extension import core, plain


@stored()
@dataclass(frozen=True, eq=False, repr=False)
class Piecewise:
    """Piece k covers ``breaks[k] <= t < breaks[k + 1]`` and has the Chebyshev series ``coefficients[:, k]``."""

    breaks: Floats
    coefficients: Floats

    @classmethod
    def constant(cls, value: float) -> "Piecewise":
        return cls(np.array([0.0, 1.0]), np.array([[value]]))

    def __call__(self, t: ArrayLike) -> Any:
        points = array("t", t)
        values = np.empty(points.size)
        plain(
            core.processes.evaluate, breaks=self.breaks, coefficients=self.coefficients, t=points.ravel(), values=values
        )
        return scalar_or_array(values.reshape(points.shape))

    def __repr__(self) -> str:
        return f"<piecewise polynomial with {len(self.breaks) - 1} pieces>"
