"""A forecast's fan and its risks over time, and a backtest."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from .._support.arguments import Floats
from .axes import given_or_new
from .scales import Scales
from .series_axes import label_times, label_values, placed

Line = tuple[Floats, Floats, str]


def _with_data(ax: Axes | None, scales: Scales, data: tuple[Floats, Floats]) -> Axes:
    ax = given_or_new(ax)
    ax.plot(placed(scales, data[0]), data[1], ".-", color="0.25", markersize=3, linewidth=0.7, label="data")
    label_values(ax, scales, scales.name)
    return ax


def _legend_above(ax: Axes) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False, fontsize="small", columnspacing=1)


def titled(ax: Axes, title: str, warning: str = "") -> Axes:
    """Above the legend. A warning stands across the plot."""
    ax.set_title(textwrap.fill(title, 80), pad=26, fontsize="medium", parse_math=False)
    if warning:
        box = {"facecolor": "white", "edgecolor": "C3", "alpha": 0.9}
        ax.text(
            0.5, 0.5, textwrap.fill(warning, 60), transform=ax.transAxes, color="C3", ha="center", va="center", bbox=box
        )
    return ax


def draw_fan(
    ax: Axes | None,
    scales: Scales,
    data: tuple[Floats, Floats],
    times: Floats,
    fan: dict[float, Floats],
    thresholds: dict[str, Floats],
) -> Axes:
    scales = scales.reaching(times[-1])
    ax, ahead = _with_data(ax, scales, data), placed(scales, times)
    for low, high, shade in ((0.025, 0.975, 0.2), (0.25, 0.75, 0.4)):
        label = f"{high - low:.0%} range"
        ax.fill_between(ahead, fan[low], fan[high], color="C0", alpha=shade, linewidth=0, label=label)
    ax.plot(ahead, fan[0.5], color="C0", label="median")
    for label, threshold in thresholds.items():
        style: dict[str, Any] = {"color": "C3", "linestyle": "--", "linewidth": 1, "label": label}
        if np.ptp(threshold):
            ax.plot(ahead, threshold, **style)
        else:
            ax.axhline(threshold[0], **style)
    label_times(ax, scales)
    _legend_above(ax)
    return ax


def draw_risk(ax: Axes | None, scales: Scales, anytime: Line, band: Floats, level: str, observed: Line | None) -> Axes:
    scales = scales.reaching(anytime[0][-1])
    ax, times = given_or_new(ax), placed(scales, anytime[0])
    if observed is not None:
        dates, risks = np.append(anytime[0][0], observed[0]), np.append(0, observed[1])
        ax.step(placed(scales, dates), risks, where="post", color="C3", linewidth=2, label=observed[2])
    ax.plot(times, anytime[1], color="0.35", linewidth=1, label=anytime[2])
    ax.fill_between(times, *band, color="0.5", alpha=0.15, linewidth=0, label=f"its {level} interval")
    ax.set(ylabel="risk so far", ylim=(0, None))
    ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
    label_times(ax, scales)
    _legend_above(ax)
    return ax


def draw_backtest(
    ax: Axes | None, scales: Scales, data: tuple[Floats, Floats], forecasts: Sequence[Floats], label: str
) -> Axes:
    times, actual, median, low, high = forecasts
    scales = scales.reaching(times[-1])
    ax, missed = _with_data(ax, scales, data), (actual < low) | (actual > high)
    ax.vlines(placed(scales, times), low, high, color="C0", alpha=0.4, linewidth=3, label=label)
    ax.plot(placed(scales, times), median, "_", color="C0", label="median")
    ax.plot(placed(scales, times[missed]), actual[missed], "o", color="C3", fillstyle="none", label="outside it")
    label_times(ax, scales)
    _legend_above(ax)
    return ax


def draw_errors(ax: Axes | None, scales: Scales, errors: dict[str, Floats]) -> Axes:
    ax = given_or_new(ax)
    for method, error in errors.items():
        ax.plot(np.arange(error.size) + 1, error, ".-", label=method)
    ax.set(xlabel="observations ahead", ylim=(0, None))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    label_values(ax, scales, "error (mean CRPS)")
    _legend_above(ax)
    return ax
