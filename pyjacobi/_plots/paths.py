"""Sample paths."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._support.arguments import Floats
from .axes import given_or_new

_MOST_PATHS = 200


def _draw_until_hits(ax: Axes | None, t: Floats, paths: Floats, hit_times: Floats) -> Axes:
    ax = given_or_new(ax)
    labels = {True: "hit", False: "no hit"}
    for path, hit_time in zip(paths[:_MOST_PATHS], hit_times, strict=False):
        hit = bool(hit_time < math.inf)
        shown = np.searchsorted(t, hit_time) + 1
        times = np.minimum(t[:shown], hit_time)
        ax.plot(times, path[:shown], color="C3" if hit else "C0", linewidth=0.8, alpha=0.7, label=labels.pop(hit, None))
    ax.legend(loc="lower right")
    return ax


def draw_driver(ax: Axes | None, t: Floats, paths: Floats, hit_times: Floats) -> Axes:
    ax = _draw_until_hits(ax, t, paths, hit_times)
    ax.set(xlabel="time t", ylabel="the driver Y")
    return ax


def draw_paths(
    ax: Axes | None, t: Floats, paths: Floats, hit_times: Floats, thresholds: tuple[Any, Any], title: str
) -> Axes:
    ax = _draw_until_hits(ax, t, paths, hit_times)
    for threshold in thresholds:
        if np.ndim(threshold):
            ax.plot(t, threshold, color="black", linestyle="--", linewidth=1)
        else:
            ax.axhline(threshold, color="black", linestyle="--", linewidth=1)
    ax.set(ylim=(-0.02, 1.02), xlabel="time t", ylabel="X", title=title)
    return ax
