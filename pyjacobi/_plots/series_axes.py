"""Axes that show a series as its user wrote it: with dates, and in percent."""

from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from .._support.arguments import Floats
from .._support.dates import dates_of, decimal_years
from .scales import Scales


class _YearLocator(ticker.Locator):
    """Ticks on round dates, for an axis in decimal years."""

    def __call__(self) -> Any:
        assert self.axis is not None
        ends = dates_of(np.clip(sorted(self.axis.get_view_interval()), 1, 9000)).tolist()
        ticks = dates.num2date(_locator().tick_values(*ends))
        return decimal_years([tick.replace(tzinfo=None) for tick in ticks])


class _YearFormatter(ticker.Formatter):
    def __init__(self) -> None:
        self._dates = dates.ConciseDateFormatter(_locator())

    def __call__(self, x: float, pos: int | None = None) -> str:
        return str(dates_of(x))

    def format_ticks(self, values: Any) -> list[str]:
        return list(self._dates.format_ticks(dates.date2num(dates_of(np.asarray(values)))))

    def get_offset(self) -> str:
        return str(self._dates.get_offset())


def _locator() -> Any:
    return dates.AutoDateLocator(minticks=4, maxticks=9, interval_multiples=True)


def placed(scales: Scales, times: Floats) -> Any:
    """Dates stay dates and numbers stay numbers, so that users can draw their own data on the same axes."""
    if not scales.dated:
        return times
    return scales.zone.local(dates_of(times)) if scales.zone else dates_of(times)


def label_times(ax: Axes, scales: Scales) -> None:
    if not scales.in_years:
        ax.set_xlabel("time")
        ax.ticklabel_format(axis="x", useOffset=False)
        return
    ax.xaxis.set_major_locator(_locator() if scales.dated else _YearLocator())
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(_locator()) if scales.dated else _YearFormatter())


def label_values(ax: Axes, scales: Scales, label: str) -> None:
    ax.set_ylabel(label, parse_math=False)
    if scales.percent:
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
