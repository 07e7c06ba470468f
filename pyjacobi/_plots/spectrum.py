"""Frequency spectra."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._support.arguments import Floats
from .axes import given_or_new

_MOST_ROWS, _MOST_MARKED = 8, 60
_DEPTH = 1e-8  # of the largest entry: no data show less


def draw_spectra(ax: Axes | None, rows: Floats, s: Floats | None, folded: bool) -> Axes:
    """Each row starts at 0 copies."""
    ax = given_or_new(ax)
    copies = np.arange(1, rows.shape[1])
    for i in np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_ROWS)).astype(int)):
        sites = np.where(rows[i, 1:] > _DEPTH * rows.max(), rows[i, 1:], np.nan)
        label = None if s is None else f"s = {s[i]:.3g}"
        ax.plot(copies, sites, marker="o" if copies.size <= _MOST_MARKED else None, markersize=4, label=label)
    ax.set(xlabel=f"copies of the {'rarer' if folded else 'new'} allele in the sample", ylabel="sites", yscale="log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if s is not None and len(rows):
        ax.legend()
    return ax
