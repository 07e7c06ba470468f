"""The thresholds of a forecast, which may move. Their time 0 is the last observation, as for ``first_passage``."""

from typing import Any, NamedTuple

import numpy as np

from .._bridge import hitting, processes
from .._process.sides import as_side
from .._process.varying import Varying, checked_varying, is_number, value_at
from .._support.arguments import Floats, is_pandas_series, real
from ..series import Series
from .clock import Clock
from .observations import moments_of, unpacked

_OUT_OF_REACH = (-1.0, 2.0)
_PROBES = 1001


class Thresholds(NamedTuple):
    lower: Varying | None = None
    upper: Varying | None = None

    @classmethod
    def checked(cls, lower: Any, upper: Any, clock: Clock, horizon: float, x: float) -> "Thresholds":
        found = cls(_threshold("lower", lower, clock, horizon), _threshold("upper", upper, clock, horizon))
        still = {name: side if is_number(side) else None for name, side in found._asdict().items()}
        hitting.resolve({"horizon": horizon} | still, np.array([x]))
        low, high = found.at(leads := np.linspace(0, horizon, _PROBES))
        if (low >= high).any():
            raise ValueError(f"lower must stay below upper, but they meet at t = {leads[(low >= high).argmax()]:.6g}")
        return found

    @property
    def exist(self) -> bool:
        return any(side is not None for side in self)

    def at(self, leads: Floats) -> Floats:
        """By side and lead; out of reach where there is none."""
        levels = np.repeat(_OUT_OF_REACH, leads.size).reshape(2, -1)
        for row, (name, side) in zip(levels, self._asdict().items(), strict=True):
            if side is not None:
                row[:] = value_at(name, side, leads)
                processes.check_values(name, row)
        return levels


def _threshold(name: str, value: Any, clock: Clock, horizon: float) -> Varying | None:
    value = as_side(name, value)
    if value is None or isinstance(value, str):  # an end that is no threshold reflects
        return None
    if is_number(value):
        return real(name, value)
    if is_pandas_series(value) or (isinstance(value, tuple | list) and len(value) == 2 and np.ndim(value[0])):
        times, levels, units = unpacked(value)
        if (isinstance(value, Series) and units.dated) or moments_of(name, times) is not None:
            return _dated_table(name, clock.times_of(name, times), levels, clock, horizon)
        value = times, levels
    side = checked_varying(name, value)
    if isinstance(side, tuple):
        processes.check_span(name, np.array(side[0]), horizon)
    return side


def _dated_table(name: str, times: Floats, levels: Any, clock: Clock, horizon: float) -> Varying:
    """It may start on the first date to come."""
    leads, slack = times - clock.origin, 0.1 * clock.step
    if leads[0] > clock.step + slack or leads[-1] < horizon - slack:
        raise ValueError(
            f"the table of {name} runs from {clock.label(times[0])} to {clock.label(times[-1])}, but it is needed from "
            f"{clock.label(clock.origin)} to {clock.label(clock.origin + horizon)}"
        )
    leads[[0, -1]] = min(leads[0], 0), max(leads[-1], horizon)
    return checked_varying(name, (leads, levels))


def beyond(samples: Floats, levels: Floats) -> Any:
    """By side, path and date: whether the value is on or past the threshold."""
    return np.array([samples <= levels[0], samples >= levels[1]])


def passed(samples: Floats, levels: Floats) -> Any:
    """By date and path: whether a value up to that date is on or past either."""
    return np.logical_or.accumulate(beyond(samples, levels).any(axis=0), axis=1).T
