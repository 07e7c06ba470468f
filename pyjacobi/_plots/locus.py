"""One locus: its frequency over time, and its likelihood against s."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from .._support.arguments import Floats
from .._support.text import literal
from .axes import given_or_new


class Band(NamedTuple):
    """Of one replicate: the low, middle and high quantile at each time, and the samples."""

    replicate: str | None
    times: Floats
    quantiles: Floats
    sampled: Floats
    counts: Any
    sizes: Any


def draw_frequency(ax: Axes | None, bands: Sequence[Band], level: float, title: str) -> Axes:
    ax = given_or_new(ax)
    largest = max(max(band.sizes.max() for band in bands), 1)
    for k, band in enumerate(bands):
        low, middle, high = band.quantiles.T
        label = (
            f"median and {100 * level:g}% band" if band.replicate is None else literal(f"replicate {band.replicate}")
        )
        ax.fill_between(band.times, low, high, color=f"C{k}", alpha=0.2, linewidth=0)
        ax.plot(band.times, middle, color=f"C{k}", label=label)
        seen = band.sizes > 0
        look: dict[str, Any] = {"color": f"C{k}", "edgecolor": "black", "linewidth": 0.5, "zorder": 3, "clip_on": False}
        label = "samples, with area by size" if k == len(bands) - 1 else "_"
        areas = 4 + 60 * band.sizes[seen] / largest
        ax.scatter(band.sampled[seen], band.counts[seen] / band.sizes[seen], areas, label=label, **look)
    ax.set(xlabel="generation", ylabel="frequency of the allele", ylim=(0, 1), title=literal(title))
    ax.legend()
    return ax


def draw_likelihoods(ax: Axes | None, curves: Mapping[str, tuple[Floats, Floats]], floor: float, title: str) -> Axes:
    """The interval is where a curve lies above the floor."""
    ax = given_or_new(ax)
    for label, (s, values) in curves.items():
        ax.plot(s, values, label=literal(label) or None)
    ax.axhline(floor, color="gray", linestyle="--", label="limit of the 95% interval")
    if ax.get_xlim()[0] < 0 < ax.get_xlim()[1]:
        ax.axvline(0, color="gray", linewidth=0.6)
    top = max(float(np.max(values)) for _, values in curves.values())
    ax.set(xlabel="s", ylabel="log-likelihood", ylim=(max(ax.get_ylim()[0], top - 8), top + 0.4), title=literal(title))
    ax.locator_params("x", nbins=6)
    ax.legend(loc="lower center")
    return ax
