"""The p-values of a scan for selection, as -log10 p. NaN marks a locus without a test."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._support.arguments import Floats
from .._support.text import literal
from .axes import given_or_new

_FAMILY_LEVEL = 0.05
_MOST_LABELS = 30
_LABEL = r"$-\log_{10}\, p$"
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": ".", "markersize": 4, "rasterized": True}


def draw_along_genome(ax: Axes | None, surprise: Floats, chromosomes: Any, positions: Any) -> Axes:
    ax = given_or_new(ax)
    places = np.arange(surprise.size) if positions is None else np.asarray(positions) / 1e6
    numbers: dict[str, int] = {}
    group = np.array([numbers.setdefault(name, len(numbers)) for name in chromosomes or [""] * surprise.size])
    first, last = np.full(len(numbers), np.inf), np.full(len(numbers), -np.inf)
    np.minimum.at(first, group, places)
    np.maximum.at(last, group, places)
    lengths = last - first + 0.02 * (last - first).mean() + 1e-6
    shifts = np.cumsum(lengths) - lengths - first if len(numbers) > 1 else np.zeros(1)
    for parity, colour in enumerate(("C0", "C9")):
        ax.plot((places + shifts[group])[group % 2 == parity], surprise[group % 2 == parity], color=colour, **_DOTS)
    tests = max(int(np.isfinite(surprise).sum()), 1)
    ax.axhline(
        np.log10(tests / _FAMILY_LEVEL), color="C3", linestyle="--", linewidth=1, label=f"5% over all {tests:,} tests"
    )
    ax.set(xlabel="locus" if positions is None else "position (Mb)", ylabel=_LABEL, ylim=(0, None))
    if len(numbers) > 1:
        longest = np.sort(np.argsort(-lengths)[:_MOST_LABELS])
        ax.set_xticks((shifts + (first + last) / 2)[longest], np.array(list(map(literal, numbers)))[longest])
        ax.set_xlabel("chromosome")
    ax.legend(loc="upper left")
    return ax


def draw_against_null(ax: Axes | None, surprise: Floats) -> Axes:
    ax = given_or_new(ax)
    seen = np.sort(surprise[np.isfinite(surprise)])[::-1]
    expected = -np.log10((np.arange(seen.size) + 0.5) / max(seen.size, 1))
    ax.plot(expected, seen, **_DOTS)
    ax.plot(*[[0, expected.max(initial=1)]] * 2, color="gray", linewidth=1, label="without selection")
    ax.set(xlabel=f"expected {_LABEL}", ylabel=f"observed {_LABEL}", xlim=(0, None), ylim=(0, None))
    ax.legend(loc="upper left")
    return ax
