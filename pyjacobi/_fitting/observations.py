"""A user's series, in any of its forms, as checked arrays."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol
from zoneinfo import ZoneInfo

import numpy as np

from .._support.arguments import Floats, is_pandas_series, vector
from .._support.calls import wrong_type
from .._support.dates import Dates, decimal_years
from .._support.stored import stored
from .._support.text import printable
from .._support.zones import Zone, on_one_clock
from ..series import Series


class PandasSeries(Protocol):
    def to_frame(self) -> object: ...


class PandasFrame(Protocol):
    def iterrows(self) -> object: ...


Data = tuple[object, object] | list[object] | PandasSeries  # one series: see ``unpacked``
Covariates = Mapping[str, Data] | PandasFrame
Moment = float | str | datetime.date | np.datetime64
Horizon = Moment | datetime.timedelta | np.timedelta64
Stretches = Sequence[tuple[Moment, Moment]] | tuple[Moment, Moment]


@stored()
@dataclass(frozen=True)
class Units:
    """How the user wrote the series, and so how a report speaks of it."""

    dated: bool = False
    percent: bool = False
    name: str = "value"
    skipped: int = 0
    clipped: int = 0
    fiscal: bool = False
    zone: Zone | None = None
    excluded: int = 0
    note: str = ""


def observed(times: Any, values: Any = None) -> tuple[Floats, Floats, Units]:
    """In order of time. Without ``values``, the first argument holds both."""
    units = Units()
    if values is None:
        times, values, units = unpacked(times)
    if (moments := moments_of("times", times)) is not None:
        local, offsets, rules = moments
        dates, zone = (local, None) if offsets is None else on_one_clock(local, offsets, rules)
        times, units = decimal_years(dates), replace(units, dated=True, zone=zone)
    times, values = vector("times", times), vector("values", values)
    if times.size != values.size:
        raise ValueError(f"there are {times.size} times but {values.size} values")
    outside = np.flatnonzero((values < 0) | (values > 1))
    if outside.size:
        raise ValueError(f"values must lie in [0, 1], but values[{outside[0]}] is {values[outside[0]]}")
    order = np.argsort(times)
    gaps = np.diff(times[order])
    if (gaps == 0).any():
        raise ValueError(f"times must be distinct, but {times[order][gaps.argmin()]} is repeated")
    if (gaps < 1e-10).any() or gaps.sum() > 1e11:
        raise ValueError("times must be at least 1e-10 apart and span at most 1e11; change their unit")
    return times[order], values[order], units


def unpacked(data: Any) -> tuple[Any, Any, Units]:
    if isinstance(data, Series):
        fiscal = data.spelling == "fiscal year" and not data.note
        units = Units(data.dated, data.percent, data.columns[1], data.skipped, data.clipped, fiscal, data._zone)
        return data[0], data[1], replace(units, note=data.note)
    if is_pandas_series(data):
        known = data.dropna()
        name = Units.name if data.name is None else printable(str(data.name))
        return known.index, known.tolist(), Units(name=name, skipped=data.size - known.size)
    if isinstance(data, tuple | list) and len(data) == 2 and np.ndim(data[0]) > 0:
        return data[0], data[1], Units()
    rule = "a series must be a pair (times, values), a pandas Series or the result of read_series"
    raise wrong_type(rule, "series", data)


def moments_of(name: str, times: Any) -> tuple[Dates, Any, datetime.tzinfo | None] | None:
    """The wall clock, with its offsets from UTC and their rules if it has a zone. None if these are not dates."""
    kind, offsets, rules = str(getattr(times, "dtype", "")), None, None
    if kind.startswith(("float", "int")):
        return None
    if kind.startswith("datetime64") and "," in kind:  # pandas', with a zone
        zoned = getattr(times, "dt", times)
        local, rules = np.asarray(zoned.tz_localize(None)), zoned.tz
        offsets = local - np.asarray(zoned.tz_convert(None))
    elif kind.startswith("datetime64"):
        local = np.asarray(times)
    elif kind.startswith("Datetime") or str(getattr(times, "type", "")).startswith("timestamp"):  # polars, pyarrow
        local = np.asarray(times)
        if zone := getattr(getattr(times, "dtype", None), "time_zone", None) or getattr(
            getattr(times, "type", None), "tz", None
        ):
            return moments_of(name, [_in_zone(moment, zone) for moment in local.astype("datetime64[us]").tolist()])
    else:
        given = np.asarray(times, object)
        items = [getattr(item, "start_time", item) for item in given.flat]  # a pandas Period has one
        if not (items and all(isinstance(item, datetime.date | np.datetime64) for item in items)):
            return None
        zones = [getattr(item, "tzinfo", None) for item in items]
        naive = [item.replace(tzinfo=None) if zone else item for item, zone in zip(items, zones, strict=True)]
        local = np.array([item if item == item else None for item in naive], "datetime64[us]").reshape(given.shape)
        if any(zones):
            shifts = [item.utcoffset() if zone else 0 for item, zone in zip(items, zones, strict=True)]
            offsets, rules = np.array(shifts, "timedelta64[s]").reshape(given.shape), zones[-1]
    if np.isnat(local).any():
        raise ValueError(f"{name} has a missing date (NaT); remove it first")
    return local, offsets, rules


def _in_zone(utc: datetime.datetime | None, zone: str) -> datetime.datetime | np.datetime64:
    """The zone is a name, or an offset like +02:00."""
    rules = datetime.datetime.strptime(zone, "%z").tzinfo if zone[0] in "+-" else ZoneInfo(zone)
    return np.datetime64("NaT") if utc is None else utc.replace(tzinfo=datetime.timezone.utc).astimezone(rules)
