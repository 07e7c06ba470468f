"""The hitting-time distribution of one start."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._bridge import hitting
from .._support.arguments import Floats, instance
from .._support.stored import stored

SIDES = ("lower", "upper")
_WEIGHTS = {"lower": (1, 0), "upper": (0, 1), "either": (1, 1)}


def side_weights(side: str) -> NDArray[np.int32]:
    """Which of (lower, upper) count."""
    if instance("side", side, str) not in _WEIGHTS:
        raise ValueError(f"side must be one of 'lower', 'upper', 'either', got {side!r:.80}")
    return np.array(_WEIGHTS[side], np.int32)


@stored()
@dataclass(frozen=True, eq=False)
class Curve:
    """See fortran/passage/curve.f90."""

    edges: Floats
    coefficients: Floats
    floor: Any = (1.0, 1.0)

    def at(self, times: Floats) -> hitting.CurveValues:
        return hitting.curve_values(self.edges, self.coefficients, times)

    def quantiles(self, levels: Floats, side: str) -> Floats:
        """-1 for a level that is not reached."""
        return CurvePair(self, self).quantiles(levels, side)


@dataclass(frozen=True, eq=False)
class CurvePair:
    """A curve that takes each side from a solve of its own."""

    lower: Curve
    upper: Curve

    @property
    def floor(self) -> tuple[float, float]:
        return self.lower.floor[0], self.upper.floor[1]

    def at(self, times: Floats) -> hitting.CurveValues:
        found, upper = self.lower.at(times), self.upper.at(times)
        found.cdf[:, 1], found.pdf[:, 1] = upper.cdf[:, 1], upper.pdf[:, 1]
        return found

    def quantiles(self, levels: Floats, side: str) -> Floats:
        lower, upper = ((curve.edges, curve.coefficients) for curve in (self.lower, self.upper))
        return hitting.curve_quantiles(lower, upper, side_weights(side), levels)
