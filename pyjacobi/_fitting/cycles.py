"""The cycles of a series: as people write them, as its calendar suggests them, and as its spectrum shows them."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support.arguments import Floats, real
from .._support.dates import dates_of
from .._support.stored import stored
from .clock import Clock
from .lengths import DAY, YEAR, length_in

AUTO = "auto"
Period = float | str | datetime.timedelta | np.timedelta64
Periods = Period | Sequence[Period] | None

LEAST_TURNS = 1.4  # with fewer, a cycle cannot be told from a wandering level
_MOST_CYCLES = 4
_YEARS_DIFFER = 0.004  # so 1 / 365 and 1 / 366 are both a day
_FALSE_ALARMS = 0.002
_TESTED_HARMONICS = range(1, 7)  # the seventh of a week is the day
_NEIGHBOURS, _PADDING, _MOST_SLOTS = 21, 4, 100_000
_LEAST_FOUND_TURNS = 3  # of a cycle that no calendar suggests
_MULTIPLES = range(7, 1, -1)  # of the strongest peak's period, that may be the true one


@stored()
@dataclass(frozen=True, order=True)
class Cycle:
    """One that is given in seconds follows the wall clock, since a day is no fixed share of a year."""

    length: float  # on the data's clock
    seconds: float = 0.0

    @classmethod
    def of_seconds(cls, seconds: float, clock: Clock) -> "Cycle":
        year = np.diff(dates_of(math.floor(clock.origin) + np.arange(2.0)))[0] / np.timedelta64(1, "s")
        return cls(seconds / float(year), seconds)

    def turns(self, clock: Clock, times: Floats) -> Floats:
        """The share of a turn at each time."""
        if not self.seconds:
            return np.asarray(times % self.length / self.length)
        return np.asarray(clock.wall(times).astype(np.int64) % self.seconds / self.seconds)

    def holds(self, other: "Cycle", clock: Clock) -> bool:
        """Whether the other is about this one, or one of its harmonics in a series without a calendar."""
        ratio = self.length / other.length
        return (
            abs(ratio - (1 if clock.in_years else max(round(ratio), 1))) < max(0.01, self.length / clock.span / 2) < 0.3
        )

    @property
    def written(self) -> str | float:
        """As ``period`` takes it."""
        for unit, seconds in (("d", DAY), ("h", 3600), ("min", 60)):
            if self.seconds and (self.seconds % seconds == 0 or unit == "min"):
                return f"{self.seconds / seconds:g}{unit}"
        return self.length

    def name(self, clock: Clock) -> str:
        if self.seconds:
            return {DAY: "daily cycle", 7 * DAY: "weekly cycle"}.get(round(self.seconds), f"cycle of {self.written}")
        if clock.in_years:
            return "yearly cycle" if self.length == 1 else f"cycle of {self.length:.4g} years"
        return f"cycle of {self.length:.4g}"


def is_auto(period: Periods) -> bool:
    return isinstance(period, str) and period.strip().lower() == AUTO


def cycles_of(period: Periods, clock: Clock, values: Floats) -> tuple[Cycle, ...]:
    """From the shortest. With "auto", the calendar's are only candidates."""
    if is_auto(period):
        return tuple(calendar_cycles(clock) if clock.in_years else shown_cycles(clock, np.diff(values)))
    listed: Any = [] if period is None else period if isinstance(period, list | tuple | np.ndarray) else [period]
    if len(listed) > _MOST_CYCLES:
        raise ValueError(f"period may list at most {_MOST_CYCLES} cycles, got {len(listed)}")
    return tuple(sorted({_cycle(item, clock) for item in listed}))


def _cycle(period: Any, clock: Clock) -> Cycle:
    if isinstance(period, str | datetime.timedelta | np.timedelta64):
        if (length := length_in(period)) is None:
            raise ValueError(
                f"period must be a number, a length like 1d, 7d or 1y, or 'auto' alone, got {period!r:.80}"
            )
        if not clock.in_years:
            raise ValueError(f"period must be a plain number, as the series has no dates, got {period!s:.80}")
        found = Cycle.of_seconds(length.seconds, clock) if length.seconds else Cycle(length.months / 12)
    else:
        found = Cycle(real("period", period))
        for seconds in (DAY, 7 * DAY) if clock.dated and clock.step < found.length / 2 else ():
            found = Cycle(found.length, seconds) if abs(found.length * YEAR / seconds - 1) < _YEARS_DIFFER else found
    if not 1e-12 <= found.length <= 1e15:
        raise ValueError(f"period must lie in [1e-12, 1e15], got {period}")
    return found


def calendar_cycles(clock: Clock) -> list[Cycle]:
    """The day, the week and the year, if the data's spacing and span can show them."""
    days = [Cycle.of_seconds(seconds, clock) for seconds in (DAY, 7 * DAY) if clock.step * YEAR < seconds]
    return [cycle for cycle in (*days, Cycle(1.0)) if 1.9 * clock.step < cycle.length < clock.span / LEAST_TURNS]


def shown_cycles(clock: Clock, surprises: Floats) -> list[Cycle]:
    """Those that stand out in the spectrum of what each value after the first added, from the strongest."""
    excess, size = _excess_power(clock, surprises)

    def strength(steps: float, harmonics: Sequence[int]) -> float:
        """Above 0 if it is beyond chance."""
        bins = [min(round(size * k / steps), excess.size - 1) for k in harmonics if k < steps / 2 + 0.01]
        return float(excess[bins].max(initial=0)) + math.log(_FALSE_ALARMS / (len(bins) or 1))

    if clock.in_years:
        found = {cycle: strength(cycle.length / clock.step, _TESTED_HARMONICS) for cycle in calendar_cycles(clock)}
        return sorted((cycle for cycle in found if found[cycle] > 0), key=found.__getitem__, reverse=True)
    excess[: _LEAST_FOUND_TURNS * _PADDING] = 0
    if excess.max() < math.log(size / _FALSE_ALARMS):
        return []
    steps = size / int(excess.argmax())
    steps = round(steps) if abs(steps - round(steps)) < steps**2 / size else steps
    longer = [
        k * steps
        for k in _MULTIPLES
        if k * steps < size / _PADDING / _LEAST_FOUND_TURNS and strength(k * steps, (1, k - 1, k + 1)) > 0
    ][:1]
    return [Cycle(float(f"{each * clock.step:.9g}")) for each in (steps, *longer)]


def _excess_power(clock: Clock, surprises: Floats) -> tuple[Floats, int]:
    """The periodogram over its level nearby, which is exponential without a cycle; and the length of its transform."""
    from scipy.ndimage import median_filter

    back = np.rint((clock.origin - clock.times[1:]) / clock.step)
    recent = back < _MOST_SLOTS
    centred = surprises[recent] - surprises[recent].mean()
    limit = 5 * np.mean(np.abs(centred))
    series = np.bincount(back[recent].astype(int), np.clip(centred, -limit, limit))
    power = np.abs(np.fft.rfft(series, size := _PADDING * series.size)) ** 2
    nearby = median_filter(power[::_PADDING], _NEIGHBOURS, mode="mirror").repeat(_PADDING)[: power.size] / math.log(2)
    overall = np.minimum(power, 10 * np.median(power)).mean()  # without the peaks
    return power / (np.maximum(nearby, overall) + 1e-300), size
