"""The probability of a hit over the starts of X and of its driver."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._support.arguments import Floats
from .axes import given_or_new


def draw_start_map(ax: Axes | None, x: Floats, y: Floats, values: Floats, error: float, side: str) -> Axes:
    """``values[i, j]`` is at ``(x[i], y[j])``. No two levels are closer than the error."""
    ax = given_or_new(ax)
    levels = MaxNLocator(10).tick_values(0, min(max(values.max(), 20 * error, 1e-12), 1))
    bands = ax.contourf(x, y, np.minimum(values.T, levels[-1]), levels, cmap="viridis")
    ax.figure.colorbar(bands, ax=ax, label=f"probability of a hit ({side} side)")
    ax.set(xlabel="start of X", ylabel="start of the driver Y")
    return ax
