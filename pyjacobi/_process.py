"""The general Jacobi diffusion."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._approximate import approximate, sample
from ._arguments import array, real, scalar_or_array, vector
from ._extension import core
from ._kernel import call
from ._piecewise import Piecewise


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


@dataclass(frozen=True)
class JacobiProcess:
    """``dX = (b(t) - a X) dt + c sqrt(X (1 - X)) dB`` on [0, 1].

    The end 0 can be hit while ``b < c**2 / 2``, and the end 1 while ``a - b < c**2 / 2``.

    Parameters
    ----------
    a : float
        Mean reversion, at least 0.
    b : float, callable or (times, values)
        The source. A table is joined by straight lines and never extrapolated; a time given twice is a jump.
        A callable is sampled at 4097 or more times, so give a pulse shorter than that spacing as a table.
    c : float
        Noise intensity, positive.
    """

    a: float
    b: float | Callable[[Any], Any] | tuple[ArrayLike, ArrayLike]
    c: float

    def __post_init__(self) -> None:
        for name in ("a", "c"):
            object.__setattr__(self, name, real(name, getattr(self, name)))
        values = np.zeros(1)
        if isinstance(self.b, tuple | list) or np.ndim(self.b) > 0:  # type: ignore[arg-type]
            rows: Any = self.b
            if len(rows) != 2:
                raise ValueError(f"a table of b must be a pair (times, values), got {len(rows)} items")
            times, values = vector("the times of b", rows[0]), vector("the values of b", rows[1])
            if len(times) != len(values):
                raise ValueError(f"the table of b has {len(times)} times but {len(values)} values")
            Piecewise.from_parcel(call(core.models.table, times, values))
            object.__setattr__(self, "b", (tuple(times.tolist()), tuple(values.tolist())))
        elif not callable(self.b):
            values[0] = real("b", self.b)
            object.__setattr__(self, "b", float(values[0]))
        call(core.models.check_process, self.a, values, self.c)


def source_series(process: JacobiProcess, horizon: float, tol: float) -> Piecewise:
    """b on [0, horizon]: exact for a number or a table, and fitted well within ``tol`` for a callable."""
    b = process.b
    if isinstance(b, Piecewise):
        return b
    if isinstance(b, tuple):
        times, values = np.array(b)
        call(core.models.covers, times[0], times[-1], horizon)
        return Piecewise.from_parcel(call(core.models.table, times, values))
    if not callable(b):
        return Piecewise.constant(b)
    values_at = b if isinstance(b, Seasonal) else partial(sample, b, name="b", largest=1e12)
    probes = np.linspace(0, horizon, int(np.clip(200 * horizon * (process.a + process.c**2), 4097, 200_001)))
    series = approximate(values_at, probes, max(1e-4 * min(tol, 1e-6), 2e-14), "b")
    call(core.models.check_process, process.a, series.coefficients[0], process.c)
    return series
