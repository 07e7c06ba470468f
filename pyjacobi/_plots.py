"""The drawing behind each result's ``plot``. Only this module imports matplotlib."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

if TYPE_CHECKING:
    from ._estimate import Estimate, SamplePaths
    from ._forecast import Forecast
    from ._passage import FirstPassage
    from ._solution import Solution

_OUTLINE = [patheffects.withStroke(linewidth=2.5, foreground="black")]
_MOST_PIXELS = 1000


def _axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained").add_subplot()
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes, got {ax!r:.80}")
    return ax


def _quantity(solution: "Solution") -> str:
    return "hitting probability V" if (solution.payoff, solution.discount) == ("f1", 0) else "V"


def draw_solution(solution: "Solution", ax: Axes | None, risk: float | None, difference: str | None) -> Axes:
    if difference not in (None, "x", "z"):
        raise ValueError(f"difference must be 'x', 'z' or None, got {difference!r:.80}")
    levels = np.linspace(solution.model.rho, 1, 400)[1:]
    edge = None if risk is None else solution.safe_region(risk, levels)
    ax = _axes(ax)
    skip = math.ceil(solution.x.size / _MOST_PIXELS)
    axis, values, label = solution.x[::skip], solution.values[::skip, ::skip], _quantity(solution)
    if difference is not None:
        previous = solution.x[np.maximum(np.arange(solution.x.size) - 1, 0)][::skip]
        values = values - (
            solution(previous[:, None], axis) if difference == "x" else solution(axis[:, None], previous)
        )
        label = f"rise of V from the previous node in {difference}"
    # A difference is large only beside the boundary, which would hide everything else.
    top = np.quantile(values, 0.998) if difference else values.max()
    mesh = ax.pcolormesh(axis, axis, values.T, cmap="viridis", vmax=max(top, values.min() + 1e-12), rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="max" if top < values.max() else "neither")
    ax.axhline(solution.model.rho, color="white", linestyle="--", linewidth=1)
    ax.annotate(rf"$\rho$ = {solution.model.rho:.3g}", (0.02, solution.model.rho), xytext=(0, 4), color="white",
                textcoords="offset points")  # fmt: skip
    if edge is not None:
        ax.plot(
            np.where(edge >= 0, edge, np.nan), levels, "w", path_effects=_OUTLINE, label=f"safe below: V = {risk:g}"
        )
        ax.legend(loc="lower left")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="demand x", ylabel="net utility z")
    return ax


def draw_slice(solution: "Solution", z: float, ax: Axes | None, style: dict[str, Any]) -> Axes:
    values = solution(solution.x, z)
    ax = _axes(ax)
    ax.plot(solution.x, values, **{"label": solution.method, **style})
    ax.set(xlim=(0, 1), xlabel="demand x", ylabel=f"{_quantity(solution)} at z = {z:g}")
    return ax


def draw_paths(estimate: "Estimate", samples: "SamplePaths", ax: Axes | None) -> Axes:
    ax = _axes(ax)
    labels = {True: "hit", False: "no hit"}
    for path, hit_time in zip(samples.x[:200], samples.hit_times, strict=False):
        hit = bool(hit_time < math.inf)
        shown = np.searchsorted(samples.t, hit_time) + 1
        times = np.minimum(samples.t[:shown], hit_time)
        ax.plot(times, path[:shown], color="C3" if hit else "C0", linewidth=0.8, alpha=0.7, label=labels.pop(hit, None))
    for threshold in samples.thresholds:
        ax.axhline(threshold, color="black", linestyle="--", linewidth=1)
    title = f"estimate {estimate.mean:.5g} ± {estimate.stderr:.2g}"
    ax.set(ylim=(-0.02, 1.02), xlabel="time t", ylabel="X", title=title)
    ax.legend(loc="lower right")
    return ax


def draw_passage(passage: "FirstPassage", ax: Axes | None, density: bool) -> Axes:
    starts = np.ravel(passage.x)
    shown = np.unique(np.linspace(0, starts.size - 1, min(starts.size, 8)).astype(int))
    few = passage._for_starts(shown)
    end = few.horizon
    if end == math.inf:
        late = few.quantile(0.99, "either")
        end = late[np.isfinite(late)].max(initial=0.0) or 1.0
    times = np.linspace(0, end, 601)
    ax = _axes(ax)
    sides = [side for side, p in (("upper", few.p_upper), ("lower", few.p_lower)) if p.any()] or ["upper"]
    for side in sides:
        for k, curve in enumerate(few.pdf(times, side) if density else few.cdf(times, side)):
            label = f"hits {getattr(few, side):g} from x = {few.x[k]:g}"
            ax.plot(times, curve, color=f"C{k}", linestyle="-" if side == "upper" else "--", label=label)
    ax.set(
        xlim=(0, end), xlabel="time t", ylabel="density of the hitting time" if density else "probability of a hit by t"
    )
    ax.set_ylim(bottom=0)
    if starts.size:
        ax.legend()
    return ax


def draw_fan(forecast: "Forecast", ax: Axes | None) -> Axes:
    ax = _axes(ax)
    fit = forecast.fit
    recent = fit.times >= fit.origin - max(8 * forecast.horizon, fit.origin - fit.times[-min(60, fit.times.size)])
    ax.plot(fit.times[recent], fit.values[recent], ".-", color="0.25", markersize=3, linewidth=0.7, label="data")
    for low, high, shade in ((0.025, 0.975, 0.2), (0.25, 0.75, 0.4)):
        band = (forecast.times, forecast.fan[low], forecast.fan[high])
        ax.fill_between(*band, color="C0", alpha=shade, linewidth=0, label=f"{high - low:.0%} forecast")
    ax.plot(forecast.times, forecast.fan[0.5], color="C0", label="median")
    for threshold in (forecast.lower, forecast.upper):
        if threshold is not None:
            ax.axhline(threshold, color="C3", linestyle="--", linewidth=1, label=f"threshold {threshold:g}")
    ax.set(ylim=(-0.02, 1.02), xlabel="time", ylabel="value")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False, fontsize="small")
    return ax


def draw_risk(forecast: "Forecast", ax: Axes | None) -> Axes:
    ax = _axes(ax)
    label = f"{forecast.level:.0%} interval from the fit"
    ax.fill_between(forecast.times, *forecast.risk_band, color="C3", alpha=0.2, linewidth=0, label=label)
    ax.plot(forecast.times, forecast.risk_curve, color="C3", label=f"risk, {forecast.risk:.3g} at the horizon")
    ax.set(xlabel="time", ylabel="probability of touching\nthe threshold by then")
    ax.set_ylim(bottom=0)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.legend(loc="upper left", fontsize="small")
    return ax
