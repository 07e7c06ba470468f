"""Where the paths that have not yet hit are."""

import numpy as np
from matplotlib.axes import Axes

from .._support.arguments import Floats
from .axes import given_or_new

_STYLES = ("-", "--", ":", "-.")


def draw_densities(
    ax: Axes | None, x: Floats, starts: Floats, times: Floats, densities: Floats, masses: Floats
) -> Axes:
    """``densities`` is by start, time and x, and ``masses`` by start and time."""
    ax = given_or_new(ax)
    for i, start in enumerate(starts):
        for k, time in enumerate(times):
            origin = f" from x = {start:g}" if starts.size > 1 else ""
            label = f"t = {time:.4g}{origin}: mass {masses[i, k]:.3g}"
            ax.plot(x, densities[i, k], color=f"C{k}", linestyle=_STYLES[i % len(_STYLES)], label=label)
    # A spike at an end would flatten everything else.
    top = np.max(densities[..., (x > 0.02) & (x < 0.98)], initial=0.0)
    ax.set(xlim=(0, 1), xlabel="x", ylabel="density of the paths still running")
    ax.set_ylim(0, 1.15 * top if top > 1e-3 * np.max(masses, initial=0.0) else None)
    if densities.size:
        ax.legend()
    return ax


def draw_sojourns(ax: Axes | None, edges: Floats, starts: Floats, by_side: dict[str, Floats]) -> Axes:
    """Each side's times are by start and range."""
    ax = given_or_new(ax)
    for k, (side, times) in enumerate(by_side.items()):
        for start, row, style in zip(starts, times, _STYLES, strict=False):
            label = "all paths" if side == "either" else f"given the {side} side"
            label += f" from x = {start:g}" if starts.size > 1 else ""
            if np.isfinite(row).all():
                ax.stairs(row, edges, baseline=None, color=f"C{k}", linestyle=style, linewidth=1.5, label=label)
    ax.set(xlim=edges[[0, -1]], ylim=(0, None), xlabel="x", ylabel="mean time in each range")
    if ax.patches:
        ax.legend()
    return ax
