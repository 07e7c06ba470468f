"""A coefficient that follows the seasons."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import array, real, scalar_or_array, vector
from .._support.stored import stored


@stored()
@dataclass(frozen=True)
class Seasonal:
    """``b(t) = mean + sum_k (cos[k-1] cos(k w) + sin[k-1] sin(k w))`` with ``w = 2 pi (origin + t) / period``."""

    mean: float
    cos: tuple[float, ...]
    sin: tuple[float, ...]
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

    def __call__(self, t: ArrayLike) -> Any:
        turns = (self.origin % self.period + array("t", t)) / self.period
        angles = 2 * np.pi * np.multiply.outer(turns, np.arange(1, len(self.cos) + 1))
        return scalar_or_array(self.mean + np.cos(angles) @ self.cos + np.sin(angles) @ self.sin)
