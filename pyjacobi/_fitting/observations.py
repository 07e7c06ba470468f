"""A user's series, in any of its forms, as checked arrays."""

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._support.arguments import Floats, vector
from .._support.dates import decimal_years
from .._support.stored import stored
from ..series import Series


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


def observed(times: Any, values: Any = None) -> tuple[Floats, Floats, Units]:
    """In order of time. Without ``values``, the first argument holds both."""
    units = Units()
    if values is None:
        times, values, units = _unpacked(times)
    times, dated = as_times("times", times)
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
    return times[order], values[order], replace(units, dated=dated or units.dated)


def _unpacked(data: Any) -> tuple[Any, Any, Units]:
    if isinstance(data, Series):
        return (
            data[0],
            data[1],
            Units(
                data.dated, data.percent, data.columns[1], data.skipped, data.clipped, data.spelling == "fiscal year"
            ),
        )
    if hasattr(data, "dropna") and data.ndim == 1 and hasattr(data, "index"):  # a pandas Series
        known = data.dropna()
        name = Units.name if data.name is None else str(data.name)
        return known.index, known.tolist(), Units(name=name, skipped=data.size - known.size)
    if isinstance(data, tuple | list) and len(data) == 2 and np.ndim(data[0]) > 0:
        return data[0], data[1], Units()
    raise TypeError(
        f"a series must be a pair (times, values), a pandas Series or the result of read_series, got {data!r:.80}"
    )


def as_times(name: str, times: Any) -> tuple[Any, bool]:
    """Dates become decimal years, and anything else stays as it is. The flag tells which."""
    kind = str(getattr(times, "dtype", ""))
    if kind.startswith(("float", "int")):
        return times, False
    given = np.asarray(times) if kind.startswith("datetime64") and "," not in kind else np.asarray(times, object)
    if given.dtype.kind != "M":
        moments = [getattr(item, "start_time", item) for item in given.flat]  # a pandas Period has one
        if not (moments and all(isinstance(item, datetime.date | np.datetime64) for item in moments)):
            return times, False
        given = np.reshape(_without_zones(moments), given.shape)
    if np.isnat(given).any():
        raise ValueError(f"{name} has a missing date (NaT); remove it first")
    return decimal_years(given), True


def _without_zones(moments: list[Any]) -> Any:
    """Local midnights stay midnights. Other times go to UTC, where no hour is repeated."""
    zoned = [item for item in moments if getattr(item, "tzinfo", None) is not None]
    local = len({item.time() for item in zoned}) == 1

    def naive(item: Any) -> Any:
        if getattr(item, "tzinfo", None) is None:
            return item if item == item else None
        return item.replace(tzinfo=None) - (datetime.timedelta() if local else item.utcoffset())

    return np.array([naive(item) for item in moments], "datetime64[us]")
