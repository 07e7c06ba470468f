"""V where mean-field paths read it, or the speed where paths follow a policy."""

import pickle
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from .._bridge import sampling
from .._support.arguments import Floats
from .._tourism.best_policy import Policy
from .._tourism.model import parameters
from .._tourism.solution import Solution


class ValueTable:
    """It travels as its solution or policy where that is smaller, and each process then fills the table once."""

    def __init__(self, source: Solution | Policy | Floats | None) -> None:
        self._source = np.zeros((0, 0)) if source is None else source

    @cached_property
    def values(self) -> Floats:
        if not isinstance(self._source, Solution | Policy):
            return self._source
        axes = sampling.value_axes(parameters(self._source.model))
        at = partial(self._source._at, "speed") if isinstance(self._source, Policy) else self._source._at
        return np.asfortranarray(at(axes["x"][:, None], axes["z"]))

    @cached_property
    def _packed(self) -> bytes:
        return min(pickle.dumps(self._source), pickle.dumps(self.values), key=len)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._packed,)


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> ValueTable:
    return ValueTable(pickle.loads(packed))
