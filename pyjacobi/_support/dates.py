"""Dates as decimal years, and back."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import Floats

Dates = NDArray[np.datetime64]


def decimal_years(dates: Any) -> Floats:
    """The year, plus the share of it that has passed."""
    moments = np.asarray(dates, "datetime64[us]")
    known = moments[~np.isnat(moments)].view(np.int64)
    first, last = np.array([known.min(), known.max()] if known.size else [0, 0], moments.dtype).astype("datetime64[Y]")
    years = np.arange(first, last + np.timedelta64(2, "Y"))  # NumPy's calendar is slow, so it sees each year once
    starts = years.astype(moments.dtype)
    k = np.searchsorted(starts.view(np.int64), moments.view(np.int64), "right") - 1
    return np.asarray(years.astype(np.int64)[k] + 1970 + (moments - starts[k]) / np.diff(starts)[k])


def dates_of(times: ArrayLike) -> Dates:
    """To the nearest second."""
    years = np.floor(times)
    start, length = _extent((years - 1970).astype(np.int64).astype("datetime64[Y]"))
    seconds = np.rint((times - years) * (length / np.timedelta64(1, "s")))
    return np.asarray(start + seconds.astype(np.int64).astype("timedelta64[s]"))


def _extent(years: Any) -> tuple[Any, Any]:
    start = years.astype("datetime64[D]")
    return start, (years + np.timedelta64(1, "Y")).astype("datetime64[D]") - start
