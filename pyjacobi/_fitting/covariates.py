"""What is known of the past and the future, and bears on a series: holidays, bookings, a planned release."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.arguments import Floats, vector
from .._support.stored import stored
from .clock import Clock
from .observations import unpacked

_MOST_COVARIATES = 20
_EARLY = 0.01  # of a step: a row that is only so much later than a date counts for it


@stored()
@dataclass(frozen=True, eq=False)
class Covariate:
    """Each value holds from its time to the next."""

    name: str
    times: Floats
    values: Floats

    def at(self, clock: Clock, times: Floats) -> Floats:
        rows = np.searchsorted(self.times, times + _EARLY * clock.step, side="right") - 1
        if rows[0] < 0 or times[-1] > self.times[-1] + (1 - _EARLY) * max(clock.step, np.median(np.diff(self.times))):
            first, last, start, end = map(clock.label, (*self.times[[0, -1]], *times[[0, -1]]))
            raise ValueError(
                f"the covariate {self.name!r} runs from {first} to {last}, but it is needed from {start} to {end}; "
                "it must be known over the data and the horizon"
            )
        return np.asarray(self.values[rows])

    def going_on_as(self, other: "Covariate", clock: Clock) -> "Covariate":
        """After the last observation."""
        past, later = self.times <= (now := clock.origin + _EARLY * clock.step), other.times > now
        first = max(later.argmax() - 1, 0) if later.any() else later.size - 1  # its value holds into the future
        times = np.append(self.times[past], np.maximum(other.times[first:], np.nextafter(now, np.inf)))
        return Covariate(self.name, times, np.append(self.values[past], other.values[first:]))


def covariates_of(given: Any, clock: Clock) -> tuple[Covariate, ...]:
    if given is None:
        return ()
    if not (isinstance(given, Mapping) or hasattr(given, "columns")) or isinstance(given, tuple):
        raise TypeError(f"covariates must be a dict of series by name, or a DataFrame, got {given!r:.80}")
    found = tuple(_covariate(str(name), series, clock) for name, series in given.items())
    if len(found) > _MOST_COVARIATES:
        raise ValueError(f"there may be at most {_MOST_COVARIATES} covariates, got {len(found)}")
    return found


def _covariate(name: str, series: Any, clock: Clock) -> Covariate:
    times, values, _ = unpacked(series)
    of = f"of the covariate {name!r}"
    times = vector(f"the times {of}", clock.times_of(f"the times {of}", times))
    values = np.asarray(values)
    values = vector(f"the values {of}", values.astype(float) if values.dtype == bool else values)
    if times.size != values.size or times.size < 2:
        raise ValueError(f"the covariate {name!r} needs two or more times, and a value for each")
    order = np.argsort(times)
    if (repeated := np.diff(times[order]) == 0).any():
        raise ValueError(f"the covariate {name!r} has two values at {clock.label(times[order][repeated.argmax()])}")
    return Covariate(name, times[order], values[order])
