"""A coefficient that changes in steps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import processes
from .._bridge.piecewise import Piecewise
from .._bridge.system import FOR_EVER
from .._support.arguments import Floats, Values, array, scalar_or_array, vector
from .._support.stored import stored
from .structured import Sampling, Structured


@stored()
@dataclass(frozen=True, init=False, repr=False)
class Epochs(Structured):
    """A coefficient or a threshold that changes in steps.

    The last value holds for ever, and the first must cover time 0.

    Parameters
    ----------
    epochs : dict
        The value that holds from each time on, under that time. The result can be called with times.

    Examples
    --------
    >>> Epochs({0: 1000, 200: 100, 300: 1000})([0, 250, 1e6]).tolist()
    [1000.0, 100.0, 1000.0]
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, epochs: Mapping[float, float]) -> None:
        if not isinstance(epochs, Mapping):
            raise TypeError(
                f"epochs must be a mapping of times to values, like {{0: 1000, 200: 100}}, got {epochs!r:.80}"
            )
        times = vector("the times of epochs", list(epochs))
        values = vector("the values of epochs", list(epochs.values()))
        order = np.argsort(times)
        processes.check_starts("epochs", times[order])
        processes.warn_if_past("these epochs", times, values)
        object.__setattr__(self, "times", tuple(times[order].tolist()))
        object.__setattr__(self, "values", tuple(values[order].tolist()))

    @overload
    def __call__(self, t: float) -> float: ...
    @overload
    def __call__(self, t: ArrayLike) -> Floats: ...
    def __call__(self, t: ArrayLike) -> Values:
        places = np.searchsorted(self.times, array("t", t), side="right") - 1
        return scalar_or_array(np.asarray(np.take(self.values, places, mode="clip")))

    def __repr__(self) -> str:
        return f"Epochs({dict(zip(self.times, self.values, strict=True))})"

    def check(self, name: str) -> None:
        processes.check_values(name, self.values)

    def series(self, sampling: Sampling) -> Piecewise:
        return Piecewise(np.array([*self.times, max(FOR_EVER, 2 * self.times[-1])]), np.array([self.values]))
