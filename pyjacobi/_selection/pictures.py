"""What the plots of one locus need computed."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._bridge import alleles
from .._bridge.system import STRONGEST
from .._plots.locus import Band, draw_frequency, draw_likelihoods
from .._support.arguments import Floats, Values, fraction
from .batches import Effort
from .counts import AlleleCounts, samples_of
from .joint import JointProblem, Point, Profile
from .likelihood import evaluated
from .model import CountModel
from .profile import DEFAULT_LEVEL, drop_at, searched

_TIMES, _CURVE_POINTS, _PROFILE_POINTS = 120, 121, 15
_POOLS = 15
_VISIBLE = 1e-3  # in a log-likelihood


def frequency_band(data: AlleleCounts, model: CountModel, level: float, replicate: str | None = None) -> Band:
    own = np.array([label == replicate for label in data.replicates or [None] * data.times.size])
    times, counts, sizes = data.times[own], data.counts[own], data.sizes[own]
    carried = times >= model.origin
    extra = np.linspace(model.origin, model.last, _TIMES)
    order = np.argsort(when := np.append(times[carried], extra), kind="stable")
    filled = AlleleCounts(when[order], *(np.append(part[carried], 0 * extra)[order] for part in (counts, sizes)))
    shares = 0.5 + fraction("level", level) * np.array([-0.5, 0, 0.5])
    quantiles = alleles.quantiles(model.request, samples_of(filled), shares)
    return Band(replicate, filled.times, quantiles, *_pooled(times, counts, sizes))


def _pooled(times: Floats, counts: Any, sizes: Any) -> tuple[Floats, Any, Any]:
    """Many small samples, such as single genomes, show nothing until they are added up."""
    if np.count_nonzero(sizes) <= 2 * _POOLS:
        return times, counts, sizes
    pool = np.digitize(times, np.linspace(times.min(), times.max(), _POOLS + 1)[1:-1])
    weighted, counts, sizes = (np.bincount(pool, part) for part in (times * sizes, counts, sizes))
    return weighted / np.maximum(sizes, 1), counts, sizes


def frequency_picture(ax: Axes | None, data: AlleleCounts, model: CountModel, level: float) -> Axes:
    bands = [frequency_band(data, model, level, label) for label in dict.fromkeys(data.replicates or [None])]
    return draw_frequency(ax, bands, level, data.names[0] if data.names else "")


def _around(s: float, low: float, high: float, points: int) -> Floats:
    """Somewhat past the interval, and as far on a side that has no end."""
    width = max((abs(value) for value in (s - low, high - s) if np.isfinite(value)), default=STRONGEST)
    if abs(s) >= STRONGEST and np.isfinite([low, high]).any():
        s = low if np.isfinite(low) else high
        width = 4 * max(abs(s), 1e-3)
    ends = [
        end + (end - s) / 2 if np.isfinite(end) and end != s else s + way * width for way, end in ((-1, low), (1, high))
    ]
    return np.linspace(max(ends[0], -STRONGEST), min(ends[1], STRONGEST), points)


def likelihood_picture(ax: Axes | None, data: AlleleCounts, model: CountModel) -> Axes:
    model = model.with_s(0.0)
    found = searched(data, model, Effort(_VISIBLE))
    s, low, high, best = (float(found[name][0]) for name in ("s", "low", "high", "best"))
    each_s = _around(s, low, high, _CURVE_POINTS)
    values = evaluated(model, data, Effort(_VISIBLE), each_s)[0, :, 0]
    return draw_likelihoods(
        ax, {"": (each_s, values)}, best - drop_at(DEFAULT_LEVEL), data.names[0] if data.names else ""
    )


def profile_picture(ax: Axes | None, problem: JointProblem, best: Point, ends: tuple[Values, Values]) -> Axes:
    curves = {}
    for k, (low, high) in enumerate(np.array(ends).reshape(2, -1).T):
        each_s = np.union1d(_around(best.at[k], low, high, _PROFILE_POINTS), best.at[k])
        profile = Profile(problem, best, k)
        found = {s: profile(s).value for s in sorted(each_s.tolist(), key=lambda s: abs(s - best.at[k]))}
        curves[f"epoch {k + 1}" if problem.changes else ""] = (each_s, np.array([found[s] for s in each_s]))
    return draw_likelihoods(ax, curves, best.value - drop_at(DEFAULT_LEVEL), (problem.data.names or [""])[0])
