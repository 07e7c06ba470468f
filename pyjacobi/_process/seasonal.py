"""A coefficient that follows the seasons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import Floats, Values, array, real, scalar_or_array, vector
from .._support.stored import stored


@stored()
@dataclass(frozen=True)
class Seasonal:
    """A coefficient or a threshold that follows the seasons. It can be called with times, and pickles.

    Its value is ``mean + sum_k (cos[k-1] cos(k w) + sin[k-1] sin(k w))``, with ``w = 2 pi (origin + t) / period``.

    Parameters
    ----------
    mean : float
        The average over a period.
    cos, sin : sequence of float
        The amplitudes of the first, second and further harmonics. Both have the same length.
    period : float
        The length of one cycle, in the process's unit of time.
    origin : float
        How far into the cycle time 0 is.

    Examples
    --------
    >>> inflow = Seasonal(0.8, cos=[0.0], sin=[0.25])
    >>> inflow([0, 0.25, 0.75]).round(2).tolist()
    [0.8, 1.05, 0.55]
    """

    mean: float
    cos: Sequence[float]
    sin: Sequence[float]
    period: float = 1.0
    origin: float = 0.0

    def __post_init__(self) -> None:
        for name in ("mean", "period", "origin"):
            object.__setattr__(self, name, real(name, getattr(self, name)))
        for name in ("cos", "sin"):
            object.__setattr__(self, name, tuple(vector(name, getattr(self, name)).tolist()))
        if len(self.cos) != len(self.sin):
            raise ValueError(f"cos and sin must have the same length, got {len(self.cos)} and {len(self.sin)}")
        if self.period <= 0:
            raise ValueError(f"period must be positive, got {self.period}")

    @overload
    def __call__(self, t: float) -> float: ...
    @overload
    def __call__(self, t: ArrayLike) -> Floats: ...
    def __call__(self, t: ArrayLike) -> Values:
        turns = (self.origin % self.period + array("t", t)) / self.period
        angles = 2 * np.pi * np.multiply.outer(turns, np.arange(1, len(self.cos) + 1))
        return scalar_or_array(self.mean + np.cos(angles) @ self.cos + np.sin(angles) @ self.sin)
