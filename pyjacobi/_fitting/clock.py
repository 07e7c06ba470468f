"""The times of a series: their spacing, the dates that come next, and horizons as people write them."""

import datetime
import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._support.arguments import Floats, real
from .._support.dates import Dates, dates_of, decimal_years
from .._support.stored import stored
from .._support.tabular import Columns
from .._support.zones import Zone
from ..series._dates import to_moment
from ..series._spellings import is_date
from .lengths import DAY, YEAR, Length, length_in
from .observations import moments_of
from .pattern import closed_places

_MOST_SLOTS = 200_000  # of the past, from which the pattern of dates is taken


@stored()
@dataclass(frozen=True, eq=False)
class Clock:
    times: Floats
    dated: bool
    zone: Zone | None = None  # with one, the times are UTC

    @property
    def origin(self) -> float:
        return float(self.times[-1])

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    @cached_property
    def in_years(self) -> bool:
        """Plain numbers count as years if they all lie in ours."""
        return self.dated or bool(self.times[0] >= 1800 and self.times[-1] <= 2200)

    @cached_property
    def _usual_gaps(self) -> Floats:
        """Those near the median, or none if the spacing is irregular."""
        gaps = np.diff(self.times)
        usual = gaps[np.abs(gaps / np.sort(gaps)[(gaps.size - 1) // 2] - 1) < 0.2]
        return np.asarray(usual if 2 * usual.size >= gaps.size else [])

    @cached_property
    def step(self) -> float:
        """The usual time between observations; the mean, if the spacing is irregular."""
        return float(self._usual_gaps.mean()) if self._usual_gaps.size else self.span / (self.times.size - 1)

    @cached_property
    def _dates(self) -> Dates | None:
        """If the times came from a calendar. Numbers did if they all fall on midnights."""
        if not self.in_years:
            return None
        dates = dates_of(self.times)
        return dates if self.dated or (dates == dates.astype("datetime64[D]")).all() else None

    @cached_property
    def _months(self) -> int:
        """In a step, or 0 if that is not a whole number of them."""
        months = round(12 * self.step) if self.in_years and self._usual_gaps.size else 0
        return months if abs(12 * self.step - months) < 0.03 else 0

    def dates_within(self, horizon: float, exact: bool, every: int = 1) -> Floats:
        """The coming observation dates. Months are not twelfths of a year, so the last may be a little past a horizon,
        unless that is exact: found on the calendar."""
        slack = min(float(np.ptp(self._usual_gaps)) * 1.01, self.step / 9) if self._usual_gaps.size else 0.0
        if exact:
            slack = 0.0 if self._dates is not None else 0.009 if self._months else slack
        dates = self._coming(every * np.arange(1, 1.01 * horizon / self.step // every + 2, dtype=np.int64))
        dates = dates[dates - self.origin <= horizon + slack + 1e-6 * self.step]
        for places_of, closed in self._closed:
            dates = dates[~np.isin(places_of(self._calendar(dates)), closed)]
        return dates

    def is_open_before(self, leads: Floats) -> Any:
        """For each of these but the first: whether the series is observed at its usual spacing since the one before."""
        gaps = np.diff(leads)
        return (np.abs(gaps / max(gaps.min(), self.step) - 1) < 0.5) | (not self._closed)

    @cached_property
    def _closed(self) -> list[Any]:
        if not (self._usual_gaps.size and (self._dates is not None or self._months)):
            return []
        grid = self._coming(np.arange(-min(int(1.003 * self.span / self.step), _MOST_SLOTS), 1))
        grid = grid[grid > self.times[0] - self.step / 2]
        nearest = self.times[np.searchsorted(self.times, grid - self.step / 2)]
        seen = nearest < grid + self.step / 2
        return [] if seen.all() else closed_places(self._calendar(grid), seen)

    def _calendar(self, times: Floats) -> Dates:
        """A month stands at its start, though it may be written as its end, or as a twelfth of a year."""
        if not self._months:
            return self.wall(times)
        return np.asarray(self.wall(times + 0.01 * (self._dates is None)).astype("datetime64[M]"), "datetime64[s]")

    def wall(self, times: Any) -> Dates:
        """What a clock on the spot shows."""
        return self.zone.local(dates_of(times)) if self.zone else dates_of(times)

    def times_of(self, name: str, given: Any) -> Any:
        """Dates on this clock; those without a zone are in the data's. Anything else stays as it is."""
        if isinstance(given, str):
            given = self._moment(name, given.strip())
        if (moments := moments_of(name, given)) is None:
            return given
        self._need_years(name, given)
        local, offsets, _ = moments
        return decimal_years(local if not self.zone else self.zone.utc(local) if offsets is None else local - offsets)

    @staticmethod
    def _moment(name: str, text: str) -> Any:
        if re.fullmatch(r"\d{4}", text, re.ASCII):
            return np.datetime64(text)
        try:
            return to_moment(text)
        except ValueError as error:
            raise ValueError(f"{name} must be a real date, written like 2030-06-30, got {text!r:.80}") from error

    def _coming(self, steps: Any) -> Floats:
        if self._dates is None or not self._usual_gaps.size or np.max(np.abs(steps), initial=0) * self.step > 1e5:
            return np.asarray(self.origin + self.step * steps)
        if self._months:
            return self._months_later(self._dates, self._months * steps)
        gaps = np.sort(np.diff(self._dates))
        gap = gaps[(gaps.size - 1) // 2]
        if abs(gap / np.timedelta64(1, "s") / YEAR / self.step - 1) > 0.005:  # such as twice a month
            return np.asarray(self.origin + self.step * steps)
        return decimal_years(self._dates[-1] + gap * steps)

    @staticmethod
    def _months_later(dates: Dates, months: Any) -> Floats:
        """On the same day of the month, or its last if the series is at month ends or the month is too short."""
        day, one = np.timedelta64(1, "D"), np.timedelta64(1, "M")
        recent = dates[-3:]
        starts = recent.astype("datetime64[M]")
        at_ends = ((recent + day).astype("datetime64[M]") > starts).all()
        days, time = divmod(recent[-1] - starts[-1], day)
        month = starts[-1] + months * one
        last = (month + one).astype("datetime64[D]") - day
        return decimal_years((last if at_ends else np.minimum(month.astype("datetime64[D]") + days * day, last)) + time)

    def length_of(self, horizon: Any) -> tuple[float, bool]:
        """The time from the last observation, and whether it was found on the calendar. A number stays as it is."""
        if isinstance(horizon, np.timedelta64) and not horizon.astype(np.int64) > 0:
            raise ValueError(f"horizon must be a positive length of time, got {horizon}")
        length = length_in(horizon) if isinstance(horizon, str | datetime.timedelta | np.timedelta64) else None
        if length is not None:
            self._need_years("horizon", horizon)
            end = self._after(length)
        elif isinstance(horizon, str) and not is_date(horizon.strip()):
            raise ValueError(
                f"horizon must be a number, a length like 18months, 6m, 90d or 2y, or a date, got {horizon!r:.80}"
            )
        elif (end := self.times_of("horizon", horizon)) is horizon or np.ndim(end):
            return real("horizon", horizon), False
        if end <= self.origin:
            raise ValueError(f"horizon must end after the last observation, {self.label(self.origin)}, got {horizon!s}")
        return float(end - self.origin), True

    def _after(self, length: Length) -> float:
        if length.seconds:
            whole, rest = divmod(length.seconds, 1)
            return float(decimal_years(dates_of(self.origin) + np.timedelta64(int(whole), "s"))) + rest / YEAR
        if self._dates is None or length.months != round(length.months) or length.months > 1e6:
            return self.origin + length.months / 12
        return float(self._months_later(self._dates, round(length.months)))

    def _need_years(self, name: str, given: Any) -> None:
        if not self.in_years:
            unix = "; read Unix times with --time-format unix" * bool(self.times[0] > 1e8)
            raise ValueError(f"{name} must be a plain number, as the series has no dates, got {given!s:.80}{unix}")

    def label(self, time: float) -> str:
        """As exact as the spacing: "2024", "2024 Q3", "Mar 2024", "3 Mar 2024" or "3 Mar 2024 14:00"."""
        if not self.in_years or not 1 <= time < 9999 or (self.step > 0.99 and self._dates is None):
            return f"{round(time, 2 - math.floor(math.log10(self.step))):.15g}"
        moment: Any = self.wall(time).item()
        month = moment + datetime.timedelta(days=3 * (self._dates is None))  # twelfths of a year are not months
        if self._months and month.day <= (7 if self._dates is None else 1):
            if self._months % 12 == 0 and month.month == 1:
                return str(month.year)
            if self._months % 3 == 0 and month.month % 3 == 1:
                return f"{month.year} Q{month.month // 3 + 1}"
            return f"{month:%b} {month.year}"
        seconds = self.step * YEAR
        clock = "" if seconds > 0.9 * DAY else " %H:%M" if seconds > 55 else " %H:%M:%S"
        return f"{moment.day} {moment:%b} {moment.year}{moment.strftime(clock)}"

    def written(self, time: Any) -> Any:
        """As a file or an argument would have it; for an array, in one form."""
        if not self.dated:
            return np.round(time, 4 - math.floor(math.log10(self.step))).tolist()
        wall = self.wall(time)
        unit: Any = next((unit for unit in "Dm" if (wall == wall.astype(f"datetime64[{unit}]")).all()), "s")
        return np.datetime_as_string(wall, "m" if unit == "D" and self.step * YEAR < 0.9 * DAY else unit).tolist()

    def column(self, times: Floats) -> Columns:
        return {"date" if self.dated else "time": self.written(times)}

    @property
    def spacing(self) -> str:
        """In words."""
        if not self._usual_gaps.size:
            return "unevenly spaced"
        if self._months:
            return {1: "monthly", 3: "quarterly", 12: "yearly"}.get(self._months, f"{self._months} months apart")
        if not self.in_years:
            return f"{self.step:.3g} apart"
        days = self.step * YEAR / DAY
        if self._dates is not None:  # a year's length varies
            days = float(np.median(np.diff(self._dates) / np.timedelta64(1, "D")))
        for name, length in {"weekly": 7, "daily": 1, "hourly": 1 / 24, "by the minute": 1 / 1440}.items():
            if abs(days / length - 1) < 0.01:
                return name
        return f"{days:.3g} days apart" if days > 1 else f"{24 * 60 * days:.3g} minutes apart"
