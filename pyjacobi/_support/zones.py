"""Times with a zone. They stand on one clock without jumps, and the zone turns that back into the wall clock."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from .dates import Dates
from .stored import stored

_DAYS_AHEAD = 3 * 366  # for which a named zone's changes are looked up


@stored()
@dataclass(frozen=True, eq=False)
class Zone:
    changes: Dates  # in UTC
    offsets: Any  # from UTC: before the first change, and after each

    def local(self, utc: Dates) -> Dates:
        return np.asarray(utc + self.offsets[np.searchsorted(self.changes, utc, side="right")])

    def utc(self, local: Dates) -> Dates:
        """An hour that is repeated counts as the later one."""
        return np.asarray(local - self.offsets[np.searchsorted(self.changes + self.offsets[1:], local, side="right")])


def on_one_clock(local: Dates, offsets: Any, rules: datetime.tzinfo | None = None) -> tuple[Dates, Zone | None]:
    """Those that all have one time of day stay as they are. Others go to UTC, where no hour is repeated."""
    if np.ptp(local - local.astype("datetime64[D]")) == np.timedelta64(0):
        return local, None
    utc = local - offsets
    order = np.argsort(utc, axis=None)
    moments, offsets = utc.ravel()[order], np.ravel(offsets)[order]
    if rules is not None and moments[-1] < np.datetime64("9990"):
        later = _around_changes(rules, moments[-1])
        moments, offsets = np.append(moments, later), np.append(offsets, _offsets_at(rules, later))
    changed = np.flatnonzero(offsets[1:] != offsets[:-1]) + 1
    return utc, Zone(moments[changed], offsets[[0, *changed]].astype("timedelta64[s]"))


def _offsets_at(rules: datetime.tzinfo, utc: Dates) -> Any:
    moments = (moment.replace(tzinfo=datetime.timezone.utc) for moment in utc.astype("datetime64[s]").tolist())
    return np.array([moment.astimezone(rules).utcoffset() for moment in moments], "timedelta64[s]")


def _around_changes(rules: datetime.tzinfo, start: np.datetime64) -> Dates:
    """Each half hour of the coming days on which the offset changes."""
    days = start.astype("datetime64[h]") + np.timedelta64(24, "h") * np.arange(_DAYS_AHEAD)
    offsets = _offsets_at(rules, days)
    halves = days[:-1][offsets[1:] != offsets[:-1], None] + np.timedelta64(30, "m") * np.arange(49)
    return np.asarray(halves[halves > start])
