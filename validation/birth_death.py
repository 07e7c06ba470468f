"""A reference that cannot leak: the diffusion as a chain that steps between neighbouring nodes in logit(x).

Its rates are Scharfetter and Gummel's (1969), from the exact scale density, so a barrier keeps its height on any grid.
Time goes by extrapolated implicit Euler steps, and nothing in their elimination is subtracted, so rounding loses no
paths either. The grid is halved until Romberg's table settles. No code or method is shared with the product.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy.special import expit, log_expit, logit

from pyjacobi._support.arguments import Floats

_ORDER = 6  # of the extrapolation in time
_STEP_ERROR = 3e-11
_TIME_ERROR = 10 * _STEP_ERROR  # of all the steps together
_SETTLED = 1e-9  # no finer grid is tried once the probabilities are this good
_MOST_WORK = 1e6  # nodes times steps of a grid, past which it is the last
_HOPELESS = 30 * _MOST_WORK  # past which it is not finished
_ROUGH_DENSITY = 0.02  # one that the last halving changed by more than this share is in the tail of a blur
_NEGLIGIBLE = 1e-200  # is added to every node, since subnormal numbers are slow
_FIRST_STEP, _STEPS_PER_LOG = 0.1, 60  # of weighed: beside the process's own time, and for each factor e in time

_compiled: Any = numba.njit(nogil=True, cache=True, error_model="numpy")


class Schedule(NamedTuple):
    """A row of a, b, c and s at each time, joined by straight lines. A time that stands twice is a jump."""

    times: Floats
    rows: Floats
    h: float


class Reference(NamedTuple):
    """A row for each time: the probability of a hit on the lower side, on the upper, and the density at each point."""

    values: Floats
    errors: Floats


class _Chain(NamedTuple):
    """State k + 1 is node k, and the outer two states are the ends of (0, 1)."""

    p: Floats  # of each state
    parts: Floats  # the change over each cell in s, and in the three terms of the potential
    variance: Floats
    kinds: Any  # of each side: 0 for a threshold, 1 for an end that stops paths, 2 for one that reflects

    @classmethod
    def on(cls, s: Floats, start: int, sides: tuple[Any, Any], h: float) -> "_Chain":
        x, p = expit(s), np.zeros(s.size + 2)
        p[start + 1] = 1
        kinds = np.array([2 if side == "reflect" else 1 if side in (0, 1) else 0 for side in sides])
        return cls(p, np.diff([s, log_expit(s), log_expit(-s), x * (h + (0.5 - h) * x)]), x * expit(-s), kinds)

    def hits(self) -> list[float]:
        return [self.p[: 1 + (self.kinds[0] == 0)].sum(), self.p[-1 - (self.kinds[1] == 0) :].sum()]


def potential(row: Floats, h: float, s: Floats) -> Floats:
    """The logarithm of the scale density in s = logit(x). Paths gather in its wells."""
    (a, b, c, selection), x = row, expit(s)
    pull = b * log_expit(s) + (a - b) * log_expit(-s) + selection * x * (h + (0.5 - h) * x)
    return np.asarray(log_expit(s) + log_expit(-s) - 2 * pull / c**2)


def turning_points(row: Floats, h: float) -> list[tuple[float, float]]:
    """s at each well and ridge of the potential, in order, and its curvature there, which is positive in a well."""
    (a, b, c, selection), x = row, np.polynomial.Polynomial([0, 1])
    slope = 1 - 2 * x - 2 * (b - a * x + selection * x * (1 - x) * (h + (1 - 2 * h) * x)) / c**2
    roots = sorted(root.real for root in slope.trim().roots() if root.imag == 0 and 1e-13 < root.real < 1 - 1e-13)
    return [(float(logit(root)), float(slope.deriv()(root) * root * (1 - root))) for root in roots]


def solve(
    schedule: Schedule, sides: tuple[Any, Any], x: float, times: Floats, points: Floats, extra: int = 0
) -> Reference:
    """A side is a threshold, an end of (0, 1), or "reflect". The points lie between them, and the times ascend.

    The grid is halved ``extra`` times more than seems needed.
    """
    return _refined(partial(_marched, schedule, times), schedule, sides, x, times, points, extra)


def discounted(schedule: Schedule, sides: tuple[Any, Any], x: float, discount: float, extra: int = 0) -> Reference:
    """With no horizon, for the coefficients of time 0. It has one row, and no points."""
    on_grid = partial(_resolved, schedule, discount)
    return _refined(on_grid, schedule, sides, x, np.array([1 / discount]), np.zeros(0), extra)


def _refined(
    on_grid: Callable[[_Chain, Any, float], tuple[Floats, int]],
    schedule: Schedule,
    sides: tuple[Any, Any],
    x: float,
    times: Floats,
    points: Floats,
    extra: int,
) -> Reference:
    edges = _first_grid(schedule, sides, x, float(times[0]), points)
    start, *places = np.abs(edges - np.clip(logit([x, *points]), edges[0], edges[-1])[:, None]).argmin(axis=1)
    cells = np.append([1.0, 1.0], (np.gradient(edges) * expit(edges) * expit(-edges))[places])
    table: list[list[Floats]] = []
    found = Reference(*(np.full((times.size, 2 + points.size), fill) for fill in (0.0, np.inf)))
    most_work = _HOPELESS * (1 + 2 * extra)
    for level in range(8 + extra):
        n = 2**level
        s = np.interp(np.arange(n * (edges.size - 1) + 1) / n, np.arange(edges.size), edges)
        chain, most_steps = _Chain.on(s, n * start, sides, schedule.h), most_work / s.size
        values, steps = on_grid(chain, n * np.array(places, int) + 1, most_steps)
        if steps > most_steps:
            break
        table.append([values])
        for k in range(min(level, 3)):
            table[-1].append(table[-1][k] + (table[-1][k] - table[-2][k]) / (4 ** (k + 1) - 1))
        if level >= 2:
            found = _judged(table, _TIME_ERROR / cells)
            settled = found.errors[:, :2].max() < _SETTLED and level >= (3 if points.size else 2)
            extra -= bool(settled or steps * s.size > _MOST_WORK)
            if extra < 0:
                break
    return found


def _judged(table: list[list[Floats]], time_error: Floats) -> Reference:
    """Until a cell is thinner than the drift's layer, the chain's own noise blurs a front, and nothing is known."""
    before, last = (np.abs(fine[0] - rough[0]) for rough, fine in pairwise(table[-3:]))
    errors = 4 * np.abs(table[-1][-1] - table[-2][-1]) + time_error
    errors += 4 * last * (last > before / 3)  # not yet of second order
    blurred = last > before / 1.8
    blurred[:, 2:] |= last[:, 2:] > _ROUGH_DENSITY * table[-1][-1][:, 2:]
    errors[blurred & (last > 3 * time_error)] = np.inf
    return Reference(table[-1][-1], errors)


def _first_grid(schedule: Schedule, sides: tuple[Any, Any], x: float, first: float, points: Floats) -> Floats:
    """Graded towards the start, the thresholds, and each well and ridge."""
    rows, h = schedule.rows, schedule.h
    noise, push = rows[:, 2].min() ** 2, np.abs(rows[:, [0, 1, 3]]).sum(axis=1).max() * (1 + abs(h))
    cut = 25 + math.log(1 + (push + 1 / first) / noise)
    ends = [way * cut if side in ("reflect", 0, 1) else logit(side) for way, side in zip((-1, 1), sides, strict=True)]
    marks = np.unique(np.clip([*ends, *logit([x, *points])], ends[0], ends[1]))
    few = rows[np.unique(np.linspace(0, len(rows) - 1, 8).astype(int))]
    features = [(s, abs(bend) ** -0.5) for row in few for s, bend in turning_points(row, h)]
    for s in (*ends, np.clip(logit(x), ends[0], ends[1])):
        slope = max(abs(np.diff(potential(row, h, s + np.array([-1e-6, 1e-6])))[0]) / 2e-6 for row in few)
        features.append((s, min(math.sqrt(noise * first / (expit(s) * expit(-s))), 2 / (slope + 1e-9))))
    centres, widths = np.transpose([feature for feature in features if abs(feature[0]) < cut] or [(0.0, 1.0)])

    def walk(s: float, last: float) -> Iterator[float]:
        while s < last:
            yield s
            step = min(0.15 + 0.05 * abs(s), float(np.min(0.5 * widths + 0.2 * np.abs(s - centres))))
            s = last if s + 1.3 * step > last else s + step

    return np.array([*(s for pair in pairwise(marks) for s in walk(*pair)), marks[-1]])


def _reversals(schedule: Schedule) -> Floats:
    """When the drift at an end changes sign. The end then starts or ceases to hold paths, which a step can miss."""
    a, b = schedule.rows.T[:2]
    inward = np.array([b, a - b])
    end, k = np.nonzero(inward[:, :-1] * inward[:, 1:] < 0)
    return np.asarray(schedule.times[k] + np.diff(schedule.times)[k] / (1 - inward[end, k + 1] / inward[end, k]))


def _marched(schedule: Schedule, times: Floats, chain: _Chain, states: Any, most_steps: float) -> tuple[Floats, int]:
    """The values of a Reference, with the density at these states, and the steps taken."""
    p, *grid = chain
    values, steps = [], 0
    knots = np.append(schedule.times, _reversals(schedule))
    for first, last in pairwise(np.unique([*knots[knots < times[-1]], *times])):
        k = np.searchsorted(schedule.times, first, "right")
        slope = (schedule.rows[k] - schedule.rows[k - 1]) / (schedule.times[k] - schedule.times[k - 1])
        row = schedule.rows[k - 1] + slope * (first - schedule.times[k - 1])
        steps += _advance(p, *grid, row, slope, last - first, most_steps - steps)
        if last in times:
            values.append([*chain.hits(), *(p[states] / _rates(*grid, row + slope * (last - first))[2][states])])
    return np.array(values), steps


def _resolved(schedule: Schedule, discount: float, chain: _Chain, *unused: Any) -> tuple[Floats, int]:
    """One implicit Euler step is the chain at a time that is exponential with the step as its mean."""
    p, *grid = chain
    _euler(p, *_rates(*grid, schedule.rows[0])[:2], 1 / discount, 1)
    return np.array([chain.hits()]), 1


@_compiled  # type: ignore[untyped-decorator]
def _rates(parts: Floats, variance: Floats, kinds: Any, row: Floats) -> Floats:
    """Of a step down and a step up, and the length in x that each node stands for."""
    a, b, c, selection = row
    n, scale = variance.size, 2 / c**2
    down, up, mass = found = np.zeros((3, n + 2))
    for k in range(n - 1):
        width = parts[0, k]
        rise = (1 - scale * b) * parts[1, k] + (1 - scale * (a - b)) * parts[2, k] - scale * selection * parts[3, k]
        steep = abs(rise)
        uphill = steep / math.expm1(min(steep, 400.0)) if steep > 0 else 1.0
        share = (1 - uphill) / steep if steep > 1e-3 else 0.5 - steep / 12
        up[k + 1], down[k + 2] = (uphill + max(-rise, 0.0)) / width, (uphill + max(rise, 0.0)) / width
        share = share if rise > 0 else 1 - share
        mass[k + 1] += width * share
        mass[k + 2] += width * (1 - share)
    for side, node, outward, inward in ((0, 1, down, scale * b), (1, n, up, scale * (a - b))):
        if kinds[side] == 1 and inward < 1:  # beyond the last node, both densities are exponentials
            outward[node] = 1 - inward
            mass[node] += 1
        else:
            mass[node] += 1 / inward if kinds[side] and inward > 0 else np.inf
    for k in range(1, n + 1):
        mass[k] *= variance[k - 1]
        down[k] /= scale * mass[k]
        up[k] /= scale * mass[k]
    return found


@_compiled  # type: ignore[untyped-decorator]
def _euler(p: Floats, down: Floats, up: Floats, dt: float, steps: int) -> None:
    """Each column of the system sums to 1, so a pivot is a sum of positive terms."""
    inverse, kept = np.ones(p.size), 1.0
    for k in range(1, p.size):
        kept = 1 + dt * down[k] * (kept * inverse[k - 1])
        inverse[k] = 1 / (kept + dt * up[k])
    for _ in range(steps):
        for k in range(1, p.size):
            p[k] = (p[k] + _NEGLIGIBLE) + (dt * up[k - 1] * inverse[k - 1]) * p[k - 1]
        for k in range(p.size - 2, -1, -1):
            p[k] = p[k] * inverse[k] + (dt * down[k + 1] * inverse[k]) * p[k + 1]


@_compiled  # type: ignore[untyped-decorator]
def _advance(
    p: Floats, parts: Floats, variance: Floats, kinds: Any, row: Floats, slope: Floats, length: float, most: float
) -> int:
    """Returns the number of steps tried, and gives up once that passes ``most``."""
    rates, varying = _rates(parts, variance, kinds, row), np.any(slope != 0)
    table, t, tries = np.zeros((_ORDER, p.size)), 0.0, 0
    dt = 1 / (abs(row[0]) + abs(row[1]) + row[2] ** 2 + abs(row[3]))  # a longer first step could pass over an escape
    while t < length and tries <= most:
        dt, tries = min(dt, length - t), tries + 1
        for j in range(_ORDER):
            table[j] = p
            for k in range(j + 1 if varying else 1):
                if varying:
                    rates = _rates(parts, variance, kinds, row + slope * (t + dt * (k + 1) / (j + 1)))
                _euler(table[j], rates[0], rates[1], dt / (j + 1), 1 if varying else j + 1)
            for k in range(j, 0, -1):
                for i in range(p.size):
                    table[k - 1, i] = table[k, i] + (table[k, i] - table[k - 1, i]) * (k / (j + 1 - k))
        overshoot = np.minimum(p, 0).sum() - np.minimum(table[0], 0).sum()  # which the two best orders can share
        error = max(np.abs(np.cumsum(table[0] - table[1])).max(), overshoot) / _STEP_ERROR
        if error <= 1:
            p[:] = table[0]
            t = length if dt >= length - t else t + dt
        dt *= min(0.85 / (error + 1e-9) ** (1 / _ORDER), 4.0) if error <= 1 else max(0.7 / error**0.3, 0.01)
    return tries


class Weighed(NamedTuple):
    """By a path's fate: a hit on the lower side, on the upper, at the arrival at the horizon, and any."""

    chance: Floats
    stay: Floats  # the mean time in a range, given that fate
    position: Floats  # the mean of X at a time, likewise


def weighed(
    schedule: Schedule, sides: tuple[Any, Any], x: float, marks: Floats, times: Floats, levels: int
) -> tuple[Weighed, Weighed]:
    """For a schedule of epochs, with the errors. The marks are a range and an arrival; the last time is the horizon.

    Plain implicit Euler steps keep the digits of a rare fate. Each level has half the cells and a quarter of the steps.
    """
    edges = _first_grid(schedule, sides, x, float(times[0]) / 20, marks)
    places = np.abs(edges - np.clip(logit([x, *marks]), edges[0], edges[-1])[:, None]).argmin(axis=1)
    table: list[list[Floats]] = []
    for level in range(levels):
        n = 2**level
        s = np.interp(np.arange(n * (edges.size - 1) + 1) / n, np.arange(edges.size), edges)
        table.append([_weighed_on(s, n * places, schedule, sides, times, 4**level)])
        for k in range(level):
            table[-1].append(table[-1][k] + (table[-1][k] - table[-2][k]) / (4 ** (k + 1) - 1))
    return Weighed(*table[-1][-1]), Weighed(*np.abs(table[-1][-1] - table[-2][-1]))


def _weighed_on(
    s: Floats, places: Any, schedule: Schedule, sides: tuple[Any, Any], times: Floats, parts: int
) -> Floats:
    (_, low, high, arrival), chain = places, _Chain.on(s, places[0], sides, schedule.h)
    cells = np.diff(s) * (np.arange(s.size - 1) >= low) * (np.arange(s.size - 1) < high)
    inside = np.pad(np.convolve(cells, [1, 1]) / np.convolve(np.diff(s), [1, 1]), 1)
    inside[[1, -2]] *= chain.kinds != 0
    masses = np.array([chain.p, 0 * chain.p, 0 * chain.p])  # and each path's mass times its stay, and times its X
    for first, last in pairwise(np.unique([*schedule.times[schedule.times < times[-1]], *times])):
        a, b, c, selection = row = schedule.rows[np.searchsorted(schedule.times, first, "right") - 1]
        down, up, _ = _rates(*chain[1:], row)
        own = min(1 / (a + abs(b) + c**2 + abs(selection)), last - first)
        count = int(_STEPS_PER_LOG * math.log1p((last - first) / (_FIRST_STEP * own)))
        for dt in np.diff(np.geomspace(_FIRST_STEP * own, _FIRST_STEP * own + last - first, count + 1)):
            _weigh_steps(masses, inside, down, up, dt / parts, parts)
        if last == times[0]:
            masses[2] = masses[0] * np.concatenate([[0], expit(s), [1]])
    fates = [[*chain._replace(p=p).hits(), p[arrival + 1], p.sum()] for p in masses]
    return np.array([fates[0], *np.divide(fates[1:], np.maximum(fates[0], _NEGLIGIBLE))])


@_compiled  # type: ignore[untyped-decorator]
def _weigh_steps(masses: Floats, inside: Floats, down: Floats, up: Floats, dt: float, steps: int) -> None:
    _euler(masses[2], down, up, dt, steps)
    for _ in range(steps):
        _euler(masses[0], down, up, dt, 1)
        masses[1] += dt * inside * masses[0]
        _euler(masses[1], down, up, dt, 1)
